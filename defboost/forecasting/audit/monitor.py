"""Watch our forecasts and a base model's for bias: each served row is bet on in every group that it belongs to."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from defboost.forecasting.audit.e_processes import EProcesses, Wager, count_outcome, new_bets, set_odds, settle_bets
from defboost.forecasting.audit.groups import (
    ALL_ROWS,
    BASE_FORECAST,
    DISAGREEMENT,
    FAMILIES,
    FIRST_COLUMN,
    FIRST_VALUES,
    GROUPS,
    NO_RANGE,
    OUR_FORECAST,
    RANGES,
    Groups,
    find_group,
    new_groups,
    note_value,
    range_group,
    ranges_of,
    sight,
)
from defboost.forecasting.audit.leakage import watched_columns
from defboost.forecasting.audit.running_scores import fold, top_class
from defboost.forecasting.features.encoder import Encoder, Terms
from defboost.forecasting.staging.events import Events, Weight, takes_in
from defboost.forecasting.staging.stages import Field, Growth, Role, Sizes, Stage, number_per_event, with_length
from defboost.forecasting.staging.structs import Many, One, Struct
from defboost.forecasting.tables.given import spelled
from defboost.kernels.compiler import Floats, Scratch, inline, stage_kernel

PERIODS = 16
_COLUMNS_AT_ONCE = 40  # the columns of a wider table take turns
_ALL_WATCHED = 20_000  # rows, before a quick method's are thinned out
_LONGEST_LABEL = 60


class MonitorClock(Struct):
    served: int
    known: int  # outcomes
    doublings: int  # of a period's length


class WatchedRow(Struct):
    """Of a served row."""

    row: float  # its number, or 0 if it is not watched
    known_then: float


class PeriodSums(Struct):
    weight: float
    forecasts: float
    outcomes: float


class Monitor(NamedTuple):
    middle: float
    thinning: int  # of so many later rows, about one is watched
    groups: Groups
    bets: EProcesses
    clock: One[MonitorClock]
    history: Any  # `PeriodSums` by [rank, period, forecaster]; the periods double in length
    members: Scratch  # the groups of the row at hand

    def rows(self) -> int:
        return int(self.clock[0].served)


class Watched(NamedTuple):
    """The events and the records of their rows, with signed forecasts."""

    terms: Terms
    events: Events
    weights: Many[Weight]
    forecasts: Floats
    base: Floats
    watch: Many[WatchedRow]


def _new_monitor(binary: bool, middle: float, thinning: int) -> Monitor:
    history, members = PeriodSums.zeros(1, PERIODS, 2), np.zeros(FAMILIES * (_COLUMNS_AT_ONCE + 2) + 2, np.int64)
    return Monitor(middle, thinning, new_groups(), new_bets(binary), MonitorClock.zeros(), history, members)


@inline
def _column(columns: Any, row: int, turn: int) -> int:
    return turn if len(columns) <= _COLUMNS_AT_ONCE else (row * _COLUMNS_AT_ONCE + turn) % len(columns)


@inline
def _serve(model: Monitor, columns: Any, watched: Watched, t: int, forecasts: tuple[float, float]) -> None:
    model.clock[0].served += 1
    row = model.clock[0].served
    while (row - 1) >> model.clock[0].doublings >= PERIODS:
        model.clock[0].doublings += 1
        for rank in range(1, 1 + model.groups.counts[0].watched):
            fold(model.history[rank])
    is_watched = row <= _ALL_WATCHED or ((row * 0x9E3779B1) >> 16) % model.thinning == 0
    watched.watch[t].row, watched.watch[t].known_then = row * is_watched, model.clock[0].known
    for forecaster in range(2 * is_watched):
        note_value(model.groups, forecaster, forecasts[forecaster])
    for turn in range(min(len(columns), _COLUMNS_AT_ONCE) * is_watched):
        c = _column(columns, row, turn)
        source, key = FIRST_COLUMN + columns[c].arrival, watched.terms.keys[t, c]
        if key == columns[c].number_key and source < len(model.groups.filled):
            note_value(model.groups, source, watched.terms.numbers[t, c])
        elif key != 0 and key != columns[c].number_key:
            sight(model.groups, key, source, NO_RANGE, t)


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
    gap = forecasts[OUR_FORECAST] - forecasts[BASE_FORECAST]
    if abs(gap) > 0:  # a bias that takes many columns shows here
        model.members[count] = range_group(model.groups, DISAGREEMENT, int(gap > 0), gap)
        count += 1
    shown = min(len(columns), _COLUMNS_AT_ONCE)
    for turn in range(2 + shown):
        c = _column(columns, row, max(turn - 2, 0))
        if turn < 2 or terms.keys[t, c] == columns[c].number_key:
            source = turn if turn < 2 else FIRST_COLUMN + columns[c].arrival
            count = _join_ranges(model, count, source, forecasts[turn] if turn < 2 else terms.numbers[t, c])
        elif terms.keys[t, c] != 0:
            group = find_group(model.groups, terms.keys[t, c])
            model.members[count] = group if group >= 0 and model.groups.facts[group].rank else -1
            count += 1
    return count


@stage_kernel
def run_monitor(model: Monitor, columns: Any, watched: Watched) -> None:
    events = watched.events
    for e in range(len(events.rows)):
        t, y = events.rows[e], model.middle + events.labels[e] / 2
        forecasts = model.middle + watched.forecasts[t] / 2, model.middle + watched.base[t] / 2
        if takes_in(events, e):
            _serve(model, columns, watched, t, forecasts)
        if math.isnan(y):
            continue
        row, weight = int(watched.watch[t].row), watched.weights[t].bounded
        wager = Wager(y, weight, float(row), watched.watch[t].known_then, float(model.clock[0].known))
        model.clock[0].known += 1
        if row <= 0 or weight == 0:
            continue
        count = _find_members(model, columns, watched.terms, t, row, forecasts)
        period = (row - 1) >> model.clock[0].doublings
        for forecaster in (OUR_FORECAST, BASE_FORECAST):
            p = forecasts[forecaster]
            set_odds(model.bets, forecaster, p, y)
            for group in model.members[: 0 if math.isnan(p) else count]:
                if group >= 0:
                    rank = model.groups.facts[group].rank
                    settle_bets(model.bets, rank, forecaster, p, wager)
                    sums = model.history[rank, period & (PERIODS - 1), forecaster]
                    sums.weight += weight
                    sums.forecasts += weight * p
                    sums.outcomes += weight * y
        count_outcome(model.bets, y)


def _most_new_groups(sizes: Sizes, rows: int, distinct: int) -> int:
    """Beside the categories, each source has its ranges and its missing value."""
    of_a_row = FAMILIES * (FIRST_COLUMN + min(sizes.columns, _COLUMNS_AT_ONCE))
    return min(rows * of_a_row, distinct + (RANGES + 1) * (FIRST_COLUMN + sizes.columns))


_WATCHED_GROUPS = Growth("groups", GROUPS, 64, _most_new_groups)


def _in_use(model: Monitor) -> dict[Growth, Any]:
    return {_WATCHED_GROUPS: model.groups.counts["watched"]}


def _with_room(model: Monitor, sizes: Sizes) -> Monitor:
    groups, bets = model.groups, model.bets
    sources, ranks = FIRST_COLUMN + watched_columns(sizes.columns), 1 + sizes.groups
    return model._replace(
        groups=groups._replace(
            first_values=with_length(groups.first_values, sources), filled=with_length(groups.filled, sources)
        ),
        bets=bets._replace(runs=with_length(bets.runs, ranks), errors=with_length(bets.errors, ranks)),
        history=with_length(model.history, ranks),
    )


def _check(model: Monitor, records: Mapping[str, Any], total_delay: int) -> None:
    """Kernels check no bounds."""
    ranks = model.groups.facts["rank"]
    if not 0 <= ranks.min() <= ranks.max() == model.groups.counts[0].watched == np.count_nonzero(ranks):
        raise ValueError("the ranks of its monitor's groups are out of range")


def monitor_stage(is_probability: bool, middle: float, thinning: int) -> Stage:
    monitor, records = _new_monitor(is_probability, middle, thinning), {"watch": Field(dtype=WatchedRow.dtype)}
    return Stage(
        "monitor", run_monitor, monitor, records, role=Role.MONITOR, with_room=_with_room, in_use=_in_use, resume=_check
    )


@stage_kernel
def run_top_label(events: Events, probabilities: Floats, forecasts: Floats, hits: Floats) -> None:
    """The likeliest label's probability for each row, and for each event whether it was right, both signed."""
    for e in range(len(events.rows)):
        t, best = events.rows[e], top_class(probabilities[events.rows[e]])
        forecasts[t] = 2 * probabilities[t, best] - 1 if probabilities[t, best] > 0 else math.nan
        hits[e] = math.nan if math.isnan(events.labels[e]) else 2.0 * (best == events.labels[e]) - 1


def top_label_monitor_stages() -> list[Stage]:
    """In multiclass, the likeliest label is watched as a binary forecast."""
    top_label = Stage("top_label", run_top_label, passes={"hits": number_per_event}, role=Role.MONITOR)
    return [top_label, replace(monitor_stage(True, 0.5, 1), wiring={"labels": "hits"})]


def new_group_names(groups: Groups, encoder: Encoder, cell: Callable[[str, int], Any]) -> dict[int, str]:
    """For the categories that have just come to be watched. `cell` gives a column's cell in a slot, as written."""
    found, names = {}, encoder.names()
    for group in np.flatnonzero(groups.facts["example"]).tolist():
        name = names[groups.facts[group].source - FIRST_COLUMN]
        is_missing_value = groups.keys[group] == encoder.columns["missing_key"][encoder.positions[name]]
        written = None if is_missing_value else cell(name, int(groups.facts[group].example) - 1)
        found[group], groups.facts[group].example = spelled(written).strip()[:_LONGEST_LABEL], 0
    groups.counts[0].unnamed = 0
    return found
