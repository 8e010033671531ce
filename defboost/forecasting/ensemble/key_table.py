"""A hash table that numbers its keys as they come, so that the arrays beside it need a place only for each key."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from defboost.forecasting.staging.stages import with_length
from defboost.kernels.compiler import Integers, Keys, inline

BUCKETS, PROBES = 2**16, 4
NO_ENTRY = 0  # no key has it
State = TypeVar("State", bound=Any)


class KeyTable(NamedTuple):
    entries: NDArray[np.int32]  # [bucket]
    keys: Keys  # [entry]
    used: Integers  # the last entry that has been given out

    def check(self) -> None:
        """Kernels check no bounds."""
        if not 0 <= self.entries.min() <= self.entries.max() <= self.used[0] == np.count_nonzero(self.entries):
            raise ValueError("its table of terms is out of range")
        if self.used[0] >= len(self.keys):
            raise ValueError("its table of terms is too short")


def new_key_table() -> KeyTable:
    return KeyTable(np.zeros(BUCKETS, np.int32), np.zeros(1, np.uint64), np.zeros(1, np.int64))


def with_entries(state: State, terms: int, *fields: str) -> State:
    """With room for so many terms in these arrays of [entry, ...]."""
    return state._replace(**{name: with_length(getattr(state, name), 1 + terms) for name in fields})


@inline
def probe(key: int, attempt: int, buckets: int) -> Any:
    """Where a table, whose size is a power of two, may keep this key."""
    return (np.int64(key) + attempt) & (buckets - 1)


@inline
def find(table: KeyTable, key: int) -> Any:
    """The key's entry, or `NO_ENTRY`."""
    for attempt in range(PROBES):
        entry = np.int64(table.entries[probe(key, attempt, BUCKETS)])
        if table.keys[entry] == key:
            return entry
    return NO_ENTRY


@inline
def admit(table: KeyTable, key: int, counts: Any, is_kept: Any) -> int:
    """A new entry, or else the rarest near it that is not kept, which the caller clears. `NO_ENTRY` if all are kept."""
    rarest: Any = NO_ENTRY
    for attempt in range(PROBES):
        bucket = probe(key, attempt, BUCKETS)
        entry = np.int64(table.entries[bucket])
        if entry == NO_ENTRY:
            table.used[0] += 1
            rarest = table.entries[bucket] = table.used[0]
            break
        if not is_kept[entry] and (rarest == NO_ENTRY or counts[entry] < counts[rarest]):
            rarest = entry
    if rarest != NO_ENTRY:
        table.keys[rarest] = key
    return rarest
