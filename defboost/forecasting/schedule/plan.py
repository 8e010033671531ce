"""From a table and the pending rows, the order in which rows are served and resolved. Nothing is changed."""

import copy
from collections import Counter
from typing import Any, Literal, NamedTuple

import numpy as np

from defboost.errors import InputError
from defboost.forecasting.schedule.matching import Matches, match
from defboost.forecasting.schedule.maturity import Maturity
from defboost.forecasting.schedule.pending import HELD, MOST_PENDING, PendingRows, described, release_places, serves_all
from defboost.forecasting.staging.events import Events, at_once
from defboost.forecasting.tables.cells import Floats, Integers, Table
from defboost.forecasting.tables.durations import Duration
from defboost.forecasting.tables.schema import Schema
from defboost.options import spell

# To replay a stream; to forecast and change nothing; to forecast and remember; to learn now from pending rows.
Aim = Literal["learn", "predict", "serve", "resolve"]


class Holding(NamedTuple):
    """What follows from outcomes that came out of order."""

    maturity: Maturity
    slots: Integers  # of the pending rows that are held from now on


class Plan(NamedTuple):
    """In `events`, a new row is known by its place, and a pending one by −1 − its slot. Labels are outcomes."""

    table: Table  # the new rows, with the outcomes that this batch gives them
    events: Events
    rows: Any  # the new rows as they would wait, unless none does and none has a time
    matches: Matches | None = None
    answered: Any = None  # slots, outcomes and known times, for the pending rows that this batch answers
    holding: Holding | None = None

    def counts(self) -> Counter[str]:
        """A row is late if it was served while others were pending."""
        late = np.count_nonzero(self.events.others[self.events.taken_in()])
        return (self.matches.counts() if self.matches else Counter()) + Counter(late=int(late))


class _Turns(NamedTuple):
    """When rows are resolved: first the pending rows that have outcomes, and then the new rows that are taken in."""

    rows: Integers  # as in a plan's events
    serials: Integers
    outcomes: Floats
    places: Integers  # the new row that each precedes. One past the last is the batch's end, and more is later
    ranks: tuple[Any, ...]  # among those of one place

    def in_order(self, which: Any) -> Integers:
        chosen = np.flatnonzero(which)
        return chosen[np.lexsort([rank[chosen] for rank in (self.places, *self.ranks)][::-1])]


def _merged(served: Events, turns: _Turns, resolved: Integers, pending: int) -> Events:
    no = np.zeros(len(resolved), bool)
    others = (turns.rows[resolved], no, no, turns.outcomes[resolved])
    merged = [np.insert(own, turns.places[resolved], other) for own, other in zip(served[:4], others, strict=True)]
    serves, holds = merged[1:3]
    after = pending + np.cumsum(holds.astype(np.int64) - ~serves)
    if len(after) and after.max() > MOST_PENDING:
        raise InputError(
            f"more than {MOST_PENDING:,} rows would be pending at once. Give their outcomes, drop old ones with "
            f"{spell('expire')}, or give a shorter {spell('delay')}."
        )
    return Events(*merged, others=(after - holds).astype(np.float64))  # type: ignore[misc]


def _with_ids(table: Table, pending: PendingRows, aim: Aim, corrects: bool) -> tuple[Table, Matches, Any, Any, Any]:
    """The new rows, and what is answered: the pending rows' slots, outcomes and known times, and all by place."""
    assert table.outcomes is not None
    found = match(table, pending, reuses_ids=aim == "serve", missing_answers=aim == "resolve", corrects=corrects)
    places, givers = found.places_of_answers()
    new = table if len(found.new) == table.rows else table.take(np.array(found.new, np.int64))
    known_at = np.full(table.rows, np.nan) if table.known_at is None else table.known_at
    outcomes, times = np.full((2, new.rows), np.nan)
    is_new = places >= 0
    outcomes[places[is_new]], times[places[is_new]] = table.outcomes[givers[is_new]], known_at[givers[is_new]]
    answered = -1 - places[~is_new], table.outcomes[givers[~is_new]], known_at[givers[~is_new]]
    # An outcome is not known before the row that gives it.
    earliest = np.searchsorted(found.new, givers, side="right")
    return new._replace(outcomes=outcomes, known_at=times), found, answered, places, earliest


def _matured(
    turns: _Turns, pending: PendingRows, serials: Integers, all_vary: bool, new_vary: bool
) -> tuple[_Turns, Maturity, Integers] | None:
    """The turns once uneven delays are allowed for, and those that are held at the end. None if all come in order.

    Delays can vary for rows with ids, and for all if there are known times.
    """
    is_old, later = turns.rows < 0, len(serials)
    varies = np.where(is_old, all_vary, new_vary)
    varies[is_old] |= np.not_equal(pending.ids[-1 - turns.rows[is_old]], None)  # type: ignore[call-overload]
    if not varies.any():
        return None
    arrivals, awaited, held = turns.in_order(turns.places < later), pending.awaited(all_vary), pending.held()
    expected = np.append(awaited, turns.serials[varies & ~is_old])
    come = turns.serials[arrivals[varies[arrivals]]]
    is_in_order = np.array_equal(come, expected[: len(come)]) and (come[:1] > pending.maturity.furthest).all()
    if not len(come) or (is_in_order and not len(held)):
        return None

    was_held = np.flatnonzero(np.isin(turns.rows, -1 - held))
    known_as = zip(turns.serials[was_held].tolist(), was_held.tolist(), strict=True)
    gate = pending.gate(copy.copy(pending.maturity), awaited.tolist(), known_as)
    coming, learned, learned_at = expected[len(awaited) :].tolist()[::-1], list[int](), list[int]()
    facts = (varies, turns.serials, turns.outcomes, turns.places)
    for turn, may_vary, serial, outcome, place in zip(
        arrivals.tolist(), *(f[arrivals].tolist() for f in facts), strict=True
    ):
        served = serials.item(place)
        while coming and coming[-1] < served:
            gate.expect(coming.pop())
        now = gate.arrive(turn, serial, outcome, served) if may_vary else [turn]
        learned += now
        learned_at += [place] * len(now)
    places, ranks = np.full(len(turns.rows), later), np.zeros(len(turns.rows), np.int64)
    places[learned], ranks[learned] = learned_at, np.arange(len(learned))
    still_held = turns.rows[[turn for _, turn in gate.held]]
    return turns._replace(places=places, ranks=(ranks,)), gate.maturity, still_held


def plan(table: Table, pending: PendingRows, schema: Schema, delay: Duration | None, aim: Aim) -> Plan:
    """A row without an outcome is only predicted, unless it has an id or the schema has outcomes come late."""
    found, answered = None, (np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
    places = given_at = answered[0]
    serves_every_row = table.ids is not None or serves_all(schema, delay)
    if table.ids is not None and aim != "predict":
        table, found, answered, places, given_at = _with_ids(table, pending, aim, schema.corrections)
    assert table.outcomes is not None
    count, outcomes = table.rows, table.outcomes
    if found is None and table.times is None and not serves_every_row and not pending.answered:
        return Plan(table, at_once(outcomes, len(pending)), None)

    rows, earliest = described(table, pending.served, delay), np.arange(1, count + 1)
    rows["outcome"], rows["answered"] = outcomes, found is None
    rows["answered"][places[places >= 0]], earliest[places[places >= 0]] = True, given_at[places >= 0]
    taken = np.full(count, aim != "predict") if serves_every_row else ~np.isnan(outcomes)
    serials = pending.served + np.append(0, np.cumsum(taken))
    rows["serial"] = serials[:-1]

    slots = np.concatenate([pending.held() if aim == "resolve" else pending.slots(answered=True), answered[0]])
    old, is_fresh = pending.rows[slots], slice(len(slots) - len(answered[0]), None)
    old["outcome"][is_fresh], old["due_time"][is_fresh] = answered[1], np.fmax(old["due_time"][is_fresh], answered[2])
    old_earliest = np.zeros(len(slots), np.int64)
    old_earliest[is_fresh] = given_at[places < 0]

    times = rows["time"]
    old_release = release_places(old, old_earliest, times, serials)
    release = np.where(rows["answered"], release_places(rows, earliest, times, serials), count + 1)
    own = {name: np.concatenate([old[name], rows[name][taken]]) for name in ("serial", "outcome", "due_time")}
    ranks: tuple[Any, ...] = own["due_time"], own["serial"]
    if aim == "resolve":  # now, and in the order given
        old_release[is_fresh], ranks = 0, (np.arange(len(old)),)
    who, when = np.concatenate([-1 - slots, np.flatnonzero(taken)]), np.concatenate([old_release, release[taken]])
    turns, holding = _Turns(who, own["serial"], own["outcome"], when, ranks), None
    has_known_times = schema.known_at is not None
    if matured := _matured(turns, pending, serials, has_known_times, has_known_times or found is not None):
        turns, maturity, held = matured
        rows["due_serial"][held[held >= 0]], holding = HELD, Holding(maturity, -1 - held[held < 0])

    # A row that is the only one resolved before the next is served needs no event of its own for that.
    is_alone = np.bincount(turns.places, minlength=count + 2)[turns.places] == 1
    is_prompt = (turns.rows >= 0) & (turns.places == turns.rows + 1) & is_alone & ~np.isnan(turns.outcomes)
    holds = taken.copy()
    holds[turns.rows[is_prompt]] = False
    served = Events(np.arange(count), np.ones(count, bool), holds, np.where(holds, np.nan, outcomes), np.zeros(count))
    events = _merged(served, turns, turns.in_order(~is_prompt & (turns.places <= count)), len(pending))
    return Plan(table, events, rows, found, answered, holding)
