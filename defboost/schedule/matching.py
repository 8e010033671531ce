"""Sort rows with ids into new ones, answers to pending ones, and those that are neither."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from defboost.errors import InputError, listed, warn
from defboost.schedule.waiting import Waiting
from defboost.tables.cells import Floats, Table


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


def match(table: Table, outcomes: Floats, waiting: Waiting, reuses_ids: bool, gaps_answer: bool) -> Matches:
    """With `reuses_ids`, a resolved id may start a new row. With `gaps_answer`, a missing outcome closes a row."""
    found, opened = Matches(), dict[str, int]()
    had_pending = bool(waiting.slot_of)
    for row, (given_id, outcome) in enumerate(zip(table.ids, outcomes.tolist(), strict=True)):  # type: ignore[arg-type]
        earlier = found.outcomes.get(given_id, waiting.outcome_of.get(given_id))
        gives = gaps_answer or not math.isnan(outcome)
        if given_id in opened or given_id in waiting.slot_of:
            place = found.refers_to[row] = opened[given_id] if given_id in opened else -1 - waiting.slot_of[given_id]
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
