"""The groups of rows that the monitor watches: all rows, each category, and ranges of each number and forecast."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from defboost.forecasting.staging.structs import Many, One, Struct
from defboost.kernels.compiler import Floats, Integers, Keys, inline

GROUPS, _PROBES = 2**12, 8
# A number's ranges come from its first values: its tenths, then the tenths that straddle those, then its halves.
FIRST_VALUES, TENTHS = 200, 10
_STRADDLING, _HALVES, RANGES = TENTHS, 2 * TENTHS + 1, 2 * TENTHS + 3
FAMILIES = 3
SIGHTINGS = 8  # before a group is watched, so that ids take no room
# What a group is made from. A column's source is FIRST_COLUMN plus its place in order of arrival.
OUR_FORECAST, BASE_FORECAST, ALL_ROWS, FIRST_COLUMN = range(4)
DISAGREEMENT = -1  # our forecast less the base's. Its two groups are the rows where that is below and above zero
NO_RANGE = -1  # in place of a range's number


class GroupFacts(Struct):
    source: int
    number: int  # of its range
    sighted: int
    rank: int  # from 1 in order of being watched, and 0 until then
    example: int  # 1 + the slot of a row in it, until it has been named


class ValueRange(Struct):
    least: float
    greatest: float


class GroupCounts(Struct):
    watched: int
    unnamed: int


class Groups(NamedTuple):
    keys: Keys
    facts: Many[GroupFacts]
    extents: Many[ValueRange]  # of a range's values
    counts: One[GroupCounts]
    first_values: Floats  # [source], in rising order
    filled: Annotated[Integers, range(FIRST_VALUES + 1)]  # [source]

    def ranks(self, groups: Any) -> Integers:
        return self.facts["rank"][groups]


def new_groups() -> Groups:
    table = np.zeros(GROUPS, np.uint64), GroupFacts.zeros(GROUPS), ValueRange.zeros(GROUPS), GroupCounts.zeros()
    return Groups(*table, np.zeros((FIRST_COLUMN, FIRST_VALUES)), np.zeros(FIRST_COLUMN, np.int64))


@inline
def find_group(groups: Groups, key: Any) -> Any:
    """The group, or else the rarest near it that is not being watched; −1 if all are."""
    rarest: Any = -1
    for attempt in range(_PROBES):
        group = (np.int64(key) + attempt) & (GROUPS - 1)
        if groups.keys[group] == key:
            return group
        if groups.facts[group].rank == 0 and (rarest < 0 or groups.facts[group].sighted < groups.facts[rarest].sighted):
            rarest = group
    return rarest


@inline
def sight(groups: Groups, key: Any, source: int, number: int, t: int) -> int:
    """Count one more row of the group, and return it if it is being watched."""
    group = find_group(groups, key)
    if group < 0 or groups.facts[group].rank:
        return group
    facts = groups.facts[group]
    facts.sighted = facts.sighted + 1 if groups.keys[group] == key else 1
    groups.keys[group], facts.source, facts.number = key, source, number
    if facts.sighted < SIGHTINGS and number == NO_RANGE:
        return -1
    groups.counts[0].watched += 1
    facts.rank, groups.extents[group].least, groups.extents[group].greatest = groups.counts[0].watched, 1e300, -1e300
    if number == NO_RANGE:
        facts.example, groups.counts[0].unnamed = t + 1, groups.counts[0].unnamed + 1
    return group


@inline
def note_value(groups: Groups, source: int, value: float) -> None:
    place, values = groups.filled[source], groups.first_values[source]
    if place == FIRST_VALUES or not math.isfinite(value):
        return
    groups.filled[source] += 1
    while place > 0 and values[place - 1] > value:
        values[place] = values[place - 1]
        place -= 1
    values[place] = value


@inline
def ranges_of(groups: Groups, source: int, value: float) -> tuple[int, int, int]:
    """The value's range in each family."""
    twentieth = 0
    for edge in range(1, 2 * TENTHS):
        twentieth += value > groups.first_values[source, edge * (FIRST_VALUES // (2 * TENTHS)) - 1]
    return twentieth // 2, _STRADDLING + (twentieth + 1) // 2, _HALVES + twentieth // TENTHS


@inline
def range_group(groups: Groups, source: int, number: int, value: float) -> int:
    key = np.uint64(1 + source * RANGES + number) * np.uint64(0x9E3779B97F4A7C15)
    group = sight(groups, key, source, number, 0)
    if group >= 0:
        groups.extents[group].least = min(groups.extents[group].least, value)
        groups.extents[group].greatest = max(groups.extents[group].greatest, value)
    return group
