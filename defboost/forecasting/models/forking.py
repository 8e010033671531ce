"""A lock for each model, which a fork waits for. Otherwise a child could get a model half-way through a row, locked."""

import os
import sys
import threading
import weakref
from typing import Any

_PATIENCE = 10  # seconds, in case a model's base is itself waiting for the fork

_locks: "weakref.WeakSet[Any]" = weakref.WeakSet()
_registering = threading.RLock()
_taken: list[Any] = []


def new_lock() -> Any:
    lock = threading.RLock()
    with _registering:
        _locks.add(lock)
    return lock


def _take_all() -> None:
    _registering.acquire()
    _taken.extend([lock for lock in list(_locks) if lock.acquire(timeout=_PATIENCE)])


def _give_back() -> None:
    while _taken:
        _taken.pop().release()
    _registering.release()


if sys.platform != "win32":
    os.register_at_fork(before=_take_all, after_in_parent=_give_back, after_in_child=_give_back)
