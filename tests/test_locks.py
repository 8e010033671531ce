"""Locks among threads and users, a saved file's owner and mode, and forks."""

import asyncio
import os
import signal
import stat
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import defboost
from defboost import DefendedForecaster, DefensiveBooster, InputError
from defboost.forecasting.state import files

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="it has no fork and no owners"),
    pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning"),
]
NOBODY = 65_534
as_root = pytest.mark.skipif(sys.platform == "win32" or os.geteuid() != 0, reason="only root can be another user")


def succeeds_in_a_child(work):
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(20)
    try:
        work()
        os._exit(0)
    finally:
        os._exit(1)


def take(path):
    with defboost.locked(path, wait=0):
        pass


def test_no_thread_s_update_is_lost(tmp_path):
    path = tmp_path / "state"
    DefensiveBooster(monitor=False).save(path)

    def update(_):
        with defboost.locked(path, wait=30):
            model = defboost.load(path)
            model.learn_one({"x": 1.0}, 1)
            model.save(path)

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(update, range(80)))
    assert defboost.load(path).certificate().rounds == 80


def test_neither_a_thread_nor_a_process_can_enter(tmp_path):
    with defboost.locked(tmp_path / "state"), ThreadPoolExecutor(1) as thread:
        with pytest.raises(InputError, match="is locked"):
            thread.submit(take, tmp_path / "state").result()
        assert not succeeds_in_a_child(lambda: take(tmp_path / "state"))
    assert succeeds_in_a_child(lambda: take(tmp_path / "state"))


def test_a_holder_may_save_from_a_thread_of_its_own_task(tmp_path):
    with defboost.locked(tmp_path / "state"):
        asyncio.run(asyncio.to_thread(DefensiveBooster().save, tmp_path / "state"))
        assert not succeeds_in_a_child(lambda: take(tmp_path / "state"))


def test_an_interrupt_leaves_the_state_unlocked(tmp_path):
    with pytest.raises(KeyboardInterrupt), defboost.locked(tmp_path / "state"):
        raise KeyboardInterrupt
    assert succeeds_in_a_child(lambda: take(tmp_path / "state"))


def test_a_missing_folder_is_not_made(tmp_path):
    with pytest.raises(FileNotFoundError):
        DefensiveBooster().save(tmp_path / "typo" / "state")


@as_root
def test_another_user_s_lock_file_blocks_nothing():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o777)
        take(Path(folder, "state"))
        assert succeeds_in_a_child(lambda: (os.setuid(NOBODY), take(Path(folder, "state"))))


@as_root
def test_a_state_keeps_its_owner_and_its_mode(tmp_path):
    path = tmp_path / "state"
    path.touch(0o600)
    os.chown(path, NOBODY, NOBODY)
    with files.replacing(path) as draft:
        assert stat.S_IMODE(os.fstat(draft.fileno()).st_mode) == 0o600
    DefensiveBooster().save(path)
    assert (path.stat().st_uid, path.stat().st_gid, stat.S_IMODE(path.stat().st_mode)) == (NOBODY, NOBODY, 0o600)


def test_one_descriptor_locks_and_writes_the_draft_and_the_folder_is_synced(tmp_path, monkeypatch):
    locked, synced = [], []
    monkeypatch.setattr(files, "lock_descriptor", lambda descriptor, blocking: locked.append(descriptor))
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(stat.S_ISDIR(os.fstat(descriptor).st_mode)))
    with files.replacing(tmp_path / "state") as draft:
        assert locked == [draft.fileno()]
    assert synced == [False, True]


def test_a_fork_while_a_thread_predicts():
    is_inside, may_leave = threading.Event(), threading.Event()

    def base(row):
        is_inside.set()
        may_leave.wait(0.3)
        return 0.5

    model = DefendedForecaster(base, refine_base=False)
    with ThreadPoolExecutor(1) as thread:
        thread.submit(model.predict_one, {"x": 1.0})
        is_inside.wait()
        assert succeeds_in_a_child(lambda: model.predict_one({"x": 1.0}))
