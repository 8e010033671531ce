"""Watch our forecasts and a user's base for bias: each served row is bet on in every group that it belongs to."""

import math
from typing import Any, NamedTuple

import numpy as np

from defboost.audit.bets import Bets, Wager, bets, set_odds, settle
from defboost.audit.groups import (
    ALL_ROWS,
    BASE,
    CATEGORY,
    FAMILIES,
    FIRST_COLUMN,
    FIRST_VALUES,
    GROUPS,
    OURS,
    RANK,
    Groups,
    find,
    groups,
    note_value,
    range_group,
    ranges_of,
    sight,
)
from defboost.audit.standing import fold
from defboost.features.hashing import Terms
from defboost.kernels.compiler import Floats, Integers, Scratch, inline, kernel
from defboost.kernels.events import Events, takes_in
from defboost.kernels.weights import BOUNDED

PERIODS = 16
_COLUMNS_AT_ONCE = 40  # the columns of a wider table take turns
_ALL_WATCHED = 20_000  # rows, before a quick method's are thinned out
SERVED, _KNOWN, DOUBLINGS = range(3)
_ROW, _KNOWN_THEN, WATCH = range(3)


class Monitor(NamedTuple):
    middle: float
    thinning: int  # of so many later rows, about one is watched
    groups: Groups
    bets: Bets
    clock: Integers
    history: Floats  # [group, period, forecaster, (weight, forecasts, outcomes)]; the periods double in length
    members: Scratch  # the groups of the row at hand


class Watched(NamedTuple):
    """A batch of rows, with signed forecasts."""

    terms: Terms
    events: Events
    weights: Floats
    forecasts: Floats
    advice: Floats
    kept: Floats


def monitor(binary: bool, middle: float, thinning: int) -> Monitor:
    history, members = np.zeros((GROUPS, PERIODS, 2, 3)), np.zeros(FAMILIES * (_COLUMNS_AT_ONCE + 2) + 1, np.int64)
    return Monitor(middle, thinning, groups(), bets(binary), np.zeros(3, np.int64), history, members)


@inline
def _column(columns: Any, row: int, turn: int) -> int:
    return turn if len(columns) <= _COLUMNS_AT_ONCE else (row * _COLUMNS_AT_ONCE + turn) % len(columns)


@inline
def _serve(model: Monitor, columns: Any, rows: Watched, t: int, forecasts: tuple[float, float]) -> None:
    model.clock[SERVED] += 1
    row = model.clock[SERVED]
    while (row - 1) >> model.clock[DOUBLINGS] >= PERIODS:
        model.clock[DOUBLINGS] += 1
        for group in range(GROUPS):
            if model.groups.facts[group, RANK]:
                fold(model.history[group])
    is_watched = row <= _ALL_WATCHED or ((row * 0x9E3779B1) >> 16) % model.thinning == 0
    rows.kept[t, _ROW], rows.kept[t, _KNOWN_THEN] = row * is_watched, model.clock[_KNOWN]
    for forecaster in range(2 * is_watched):
        note_value(model.groups, forecaster, forecasts[forecaster])
    for turn in range(min(len(columns), _COLUMNS_AT_ONCE) * is_watched):
        c = _column(columns, row, turn)
        source, key = FIRST_COLUMN + columns[c].arrival, rows.terms.keys[t, c]
        if key == columns[c].number_key and source < len(model.groups.filled):
            note_value(model.groups, source, rows.terms.numbers[t, c])
        elif key != 0 and key != columns[c].number_key:
            sight(model.groups, key, source, CATEGORY, t)


@inline
def _join_ranges(model: Monitor, count: int, source: int, value: float) -> int:
    if source >= len(model.groups.filled) or model.groups.filled[source] < FIRST_VALUES or not abs(value) < 1e300:
        return count
    for number in ranges_of(model.groups, source, value):
        model.members[count] = range_group(model.groups, source, number, value)
        count += 1
    return count


@inline
def _find_members(model: Monitor, columns: Any, terms: Terms, t: int, row: int, forecasts: tuple[float, float]) -> int:
    model.members[0], count = range_group(model.groups, ALL_ROWS, 0, 0.0), 1
    shown = min(len(columns), _COLUMNS_AT_ONCE)
    for turn in range(2 + shown):
        c = _column(columns, row, max(turn - 2, 0))
        if turn < 2 or terms.keys[t, c] == columns[c].number_key:
            source = turn if turn < 2 else FIRST_COLUMN + columns[c].arrival
            count = _join_ranges(model, count, source, forecasts[turn] if turn < 2 else terms.numbers[t, c])
        elif terms.keys[t, c] != 0:
            group = find(model.groups, terms.keys[t, c])
            model.members[count] = group if group >= 0 and model.groups.facts[group, RANK] else -1
            count += 1
    return count


@kernel
def run_monitor(model: Monitor, columns: Any, rows: Watched) -> None:
    events = rows.events
    for e in range(len(events.rows)):
        t, y = events.rows[e], model.middle + events.labels[e] / 2
        forecasts = model.middle + rows.forecasts[t] / 2, model.middle + rows.advice[t] / 2
        if takes_in(events, e):
            _serve(model, columns, rows, t, forecasts)
        if math.isnan(y):
            continue
        row, weight = int(rows.kept[t, _ROW]), rows.weights[t, BOUNDED]
        wager = Wager(y, weight, float(row), rows.kept[t, _KNOWN_THEN], float(model.clock[_KNOWN]))
        model.clock[_KNOWN] += 1
        if row <= 0 or weight == 0:
            continue
        count, period = (
            _find_members(model, columns, rows.terms, t, row, forecasts),
            (row - 1) >> model.clock[DOUBLINGS],
        )
        for forecaster in (OURS, BASE):
            p = forecasts[forecaster]
            set_odds(model.bets, forecaster, p, y)
            for group in model.members[: 0 if math.isnan(p) else count]:
                if group >= 0:
                    settle(model.bets, group, model.groups.facts[group, RANK], forecaster, p, wager)
                    sums = model.history[group, period & (PERIODS - 1), forecaster]
                    sums[0], sums[1], sums[2] = sums[0] + weight, sums[1] + weight * p, sums[2] + weight * y
