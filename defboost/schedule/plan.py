"""From a table and the rows that are waiting, the order in which rows are served and resolved. Nothing is changed."""

from collections import Counter
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from defboost.errors import InputError
from defboost.schedule.due import described, release_places
from defboost.schedule.matching import Matches, match, places_of_answers, warn_of_strays
from defboost.schedule.waiting import MOST_PENDING, Waiting
from defboost.tables.cells import Floats, Integers, Table
from defboost.tables.durations import Duration

# To replay a stream; to forecast and change nothing; to forecast and remember; to learn now from pending rows.
Aim = Literal["learn", "predict", "serve", "resolve"]


class Steps(NamedTuple):
    """The events in order. A new row is known by its place in the table, and a pending one by −1 − its slot."""

    rows: Integers
    serves: NDArray[np.bool_]
    holds: NDArray[np.bool_]
    outcomes: Floats
    others: Floats

    def taken_in(self) -> NDArray[np.bool_]:
        """For each event, whether it serves a row that is not merely forecast."""
        return self.serves & (self.holds | ~np.isnan(self.outcomes))


class Plan(NamedTuple):
    table: Table  # the new rows, with the outcomes that this batch gives them
    steps: Steps
    rows: Any  # the new rows as they would wait, unless none does and none has a time
    matches: Matches | None = None
    answered: Any = None  # slots, outcomes and known times, for the pending rows that this batch answers

    def counts(self) -> Counter[str]:
        """A row is late if it was served while others were pending."""
        late = np.count_nonzero(self.steps.others[self.steps.taken_in()])
        return (self.matches.counts() if self.matches else Counter()) + Counter(late=int(late))


def _at_once(table: Table, outcomes: Floats, pending: int) -> Steps:
    count = table.rows
    return Steps(
        np.arange(count), np.ones(count, bool), np.zeros(count, bool), outcomes, np.full(count, float(pending))
    )


def _in_order(served: Steps, rows: Integers, outcomes: Floats, ranks: tuple[Any, ...], pending: int) -> Steps:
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
            "--expire, or shorten the --delay."
        )
    return Steps(*merged, others=(after - holds).astype(np.float64))  # type: ignore[misc]


def _with_ids(table: Table, waiting: Waiting, aim: Aim) -> tuple[Table, Matches, Any, Integers, Integers]:
    """The new rows, and what is answered: the pending rows' slots, outcomes and known times, and all by place."""
    assert table.outcomes is not None
    found = match(table, table.outcomes, waiting, reuses_ids=aim == "serve", gaps_answer=aim == "resolve")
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


def plan(table: Table, waiting: Waiting, delay: Duration | None, aim: Aim, takes_all: bool) -> Plan:
    """With `takes_all` every row is served. Otherwise a row without an outcome is only forecast."""
    found, answered = None, (np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
    places = given_at = answered[0]
    if table.ids is not None and aim != "predict":
        table, found, answered, places, given_at = _with_ids(table, waiting, aim)
    assert table.outcomes is not None
    count, outcomes = table.rows, table.outcomes
    if found is None and table.times is None and not takes_all and not waiting.answered:
        return Plan(table, _at_once(table, outcomes, len(waiting)), None)

    rows, earliest = described(table, waiting.served, delay), np.arange(1, count + 1)
    rows["outcome"], rows["answered"] = outcomes, found is None
    rows["answered"][places[places >= 0]], earliest[places[places >= 0]] = True, given_at[places >= 0]
    taken = np.full(count, aim != "predict") if takes_all else ~np.isnan(outcomes)
    serials = waiting.served + np.append(0, np.cumsum(taken))
    rows["serial"] = serials[:-1]

    slots = np.concatenate([waiting.slots(answered=True) if aim != "resolve" else answered[0][:0], answered[0]])
    old, is_fresh = waiting.rows[slots], slice(len(slots) - len(answered[0]), None)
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
    served = Steps(np.arange(count), np.ones(count, bool), holds, np.where(holds, np.nan, outcomes), np.zeros(count))
    late, due = np.flatnonzero(holds & (release <= count)), old_release <= count
    resolved = np.concatenate([old[due], rows[late]])
    ranks = np.concatenate([old_release[due], release[late]]), resolved["due_time"], resolved["serial"]
    steps = _in_order(served, np.concatenate([-1 - slots[due], late]), resolved["outcome"], ranks, len(waiting))
    return Plan(table, steps, rows, found, answered)
