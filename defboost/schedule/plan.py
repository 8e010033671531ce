"""From a table and the pending rows, the order in which rows are served and resolved. Nothing is changed."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from defboost.errors import InputError, listed, warn
from defboost.kernels.events import Events, at_once
from defboost.options import spell
from defboost.schedule.pending import MOST_PENDING, PendingRows, described, release_places
from defboost.tables.cells import Floats, Integers, Table
from defboost.tables.durations import Duration

# To replay a stream; to forecast and change nothing; to forecast and remember; to learn now from pending rows.
Aim = Literal["learn", "predict", "serve", "resolve"]


@dataclass
class Matches:
    """A new row is known by its place among the `new` ones, and a pending one by −1 − its slot."""

    new: list[int] = field(default_factory=list)
    refers_to: dict[int, int] = field(default_factory=dict)  # for each other row whose forecast was served earlier
    answers: dict[int, int] = field(default_factory=dict)  # the row that gives the outcome, for each that is answered
    outcomes: dict[str, float] = field(default_factory=dict)
    strays: dict[str, list[str]] = field(default_factory=lambda: {"unknown_id": [], "repeated_id": []})

    def counts(self) -> Counter[str]:
        return Counter({code: len(ids) for code, ids in self.strays.items()})


def _check_repeat(table: Table, row: int, given_id: str, outcome: float, earlier: float) -> None:
    if outcome != earlier and not (math.isnan(outcome) or math.isnan(earlier)):
        number = table.batch.row_numbers()[row] if table.batch else row
        raise InputError(f"row {number}: the id {given_id!r} has the outcome {outcome:g}, but had {earlier:g} before")


def match(table: Table, outcomes: Floats, pending: PendingRows, reuses_ids: bool, missing_answers: bool) -> Matches:
    """With `reuses_ids`, a resolved id may start a new row. With `missing_answers`, a missing outcome closes a row."""
    found, opened = Matches(), dict[str, int]()
    had_pending = bool(pending.slot_of)
    for row, (given_id, outcome) in enumerate(zip(table.ids, outcomes.tolist(), strict=True)):  # type: ignore[arg-type]
        earlier = found.outcomes.get(given_id, pending.outcome_of.get(given_id))
        gives = missing_answers or not math.isnan(outcome)
        if given_id in opened or given_id in pending.slot_of:
            place = found.refers_to[row] = opened[given_id] if given_id in opened else -1 - pending.slot_of[given_id]
            if given_id in found.outcomes:
                _check_repeat(table, row, given_id, outcome, found.outcomes[given_id])
            elif gives:
                found.answers[place], found.outcomes[given_id] = row, outcome
                continue
            elif table.only_outcomes:  # its outcome is still to come
                continue
            found.strays["repeated_id"].append(given_id)
        elif earlier is not None and not reuses_ids:
            _check_repeat(table, row, given_id, outcome, earlier)
            found.strays["repeated_id"].append(given_id)
        elif table.only_outcomes:
            found.strays["unknown_id"].append(given_id)
        else:
            opened[given_id] = len(found.new)
            found.new.append(row)
            if gives:
                found.answers[opened[given_id]], found.outcomes[given_id] = row, outcome
                found.strays["unknown_id"] += [given_id] * had_pending
    return found


def warn_of_strays(found: Matches, only_outcomes: bool) -> None:
    if unknown := found.strays["unknown_id"]:
        fate = "They were not learned from" if only_outcomes else "They were forecast now, and learned from as new rows"
        warn("unknown_id", f"some outcomes are for ids that are not pending, such as {listed(unknown[:3])}. {fate}.")
    if repeated := found.strays["repeated_id"]:
        warn("repeated_id", f"some ids were given before, such as {listed(repeated[:3])}. Each counts only once.")


def places_of_answers(found: Matches) -> tuple[np.ndarray, np.ndarray]:
    """What is answered, and by which row."""
    return np.array(list(found.answers), np.int64), np.array(list(found.answers.values()), np.int64)


class Plan(NamedTuple):
    table: Table  # the new rows, with the outcomes that this batch gives them
    events: (
        Events  # a new row is known by its place in the table, and a pending one by −1 − its slot; labels are outcomes
    )
    rows: Any  # the new rows as they would wait, unless none does and none has a time
    matches: Matches | None = None
    answered: Any = None  # slots, outcomes and known times, for the pending rows that this batch answers

    def counts(self) -> Counter[str]:
        """A row is late if it was served while others were pending."""
        late = np.count_nonzero(self.events.others[self.events.taken_in()])
        return (self.matches.counts() if self.matches else Counter()) + Counter(late=int(late))


def _in_order(served: Events, rows: Integers, outcomes: Floats, ranks: tuple[Any, ...], pending: int) -> Events:
    """Merge the serving of new rows with the resolving of others, whose first rank is the row that they precede."""
    order = np.lexsort(ranks[::-1])
    places = ranks[0][order]
    no = np.zeros(len(rows), bool)
    resolved = (rows[order], no, no, outcomes[order])
    merged = [np.insert(own, places, other) for own, other in zip(served[:4], resolved, strict=True)]
    serves, holds = merged[1:3]
    after = pending + np.cumsum(holds.astype(np.int64) - ~serves)
    if len(after) and after.max() > MOST_PENDING:
        raise InputError(
            f"more than {MOST_PENDING:,} rows would be pending at once. Give their outcomes, drop old ones with "
            f"{spell('expire')}, or give a shorter {spell('delay')}."
        )
    return Events(*merged, others=(after - holds).astype(np.float64))  # type: ignore[misc]


def _with_ids(table: Table, pending: PendingRows, aim: Aim) -> tuple[Table, Matches, Any, Integers, Integers]:
    """The new rows, and what is answered: the pending rows' slots, outcomes and known times, and all by place."""
    assert table.outcomes is not None
    found = match(table, table.outcomes, pending, reuses_ids=aim == "serve", missing_answers=aim == "resolve")
    warn_of_strays(found, table.only_outcomes)
    places, givers = places_of_answers(found)
    new = table if len(found.new) == table.rows else table.take(np.array(found.new, np.int64))
    known_at = np.full(table.rows, np.nan) if table.known_at is None else table.known_at
    outcomes, times = np.full((2, new.rows), np.nan)
    is_new = places >= 0
    outcomes[places[is_new]], times[places[is_new]] = table.outcomes[givers[is_new]], known_at[givers[is_new]]
    answered = -1 - places[~is_new], table.outcomes[givers[~is_new]], known_at[givers[~is_new]]
    # An outcome is not known before the row that gives it.
    earliest = np.searchsorted(found.new, givers, side="right")
    return new._replace(outcomes=outcomes, known_at=times), found, answered, places, earliest


def plan(table: Table, pending: PendingRows, delay: Duration | None, aim: Aim, serves_every_row: bool) -> Plan:
    """With `serves_every_row` every row is served. Otherwise a row without an outcome is only predicted."""
    found, answered = None, (np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
    places = given_at = answered[0]
    if table.ids is not None and aim != "predict":
        table, found, answered, places, given_at = _with_ids(table, pending, aim)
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

    slots = np.concatenate([pending.slots(answered=True) if aim != "resolve" else answered[0][:0], answered[0]])
    old, is_fresh = pending.rows[slots], slice(len(slots) - len(answered[0]), None)
    old["outcome"][is_fresh], old["due_time"][is_fresh] = answered[1], np.fmax(old["due_time"][is_fresh], answered[2])
    old_earliest = np.zeros(len(slots), np.int64)
    old_earliest[is_fresh] = given_at[places < 0]

    times = rows["time"]
    if aim == "resolve":  # now, and in the order given
        old_release, old["due_time"], old["serial"] = old_earliest, -np.inf, np.arange(len(old))
    else:
        old_release = release_places(old, old_earliest, times, serials)
    release = np.where(rows["answered"], release_places(rows, earliest, times, serials), count + 1)
    # A row that is the only one resolved before the next is served needs no event of its own for that.
    sharing = np.bincount(np.concatenate([old_release, release[taken]]), minlength=count + 2)
    is_prompt = (release == np.arange(1, count + 1)) & (sharing[release] == 1) & ~np.isnan(outcomes)
    holds = taken & ~is_prompt
    served = Events(np.arange(count), np.ones(count, bool), holds, np.where(holds, np.nan, outcomes), np.zeros(count))
    late, due = np.flatnonzero(holds & (release <= count)), old_release <= count
    resolved = np.concatenate([old[due], rows[late]])
    ranks = np.concatenate([old_release[due], release[late]]), resolved["due_time"], resolved["serial"]
    events = _in_order(served, np.concatenate([-1 - slots[due], late]), resolved["outcome"], ranks, len(pending))
    return Plan(table, events, rows, found, answered)
