"""Match a table's rows, by their ids, to the rows that are pending or resolved, and say what did not match."""

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from defboost.errors import InputError, listed, warn
from defboost.forecasting.schedule.pending import PendingRows
from defboost.forecasting.tables.cells import Column, Integers, Table
from defboost.forecasting.tables.labels import outcome_as_written
from defboost.options import spell

STRAYS = ("unknown_id", "repeated_id", "corrected_id")
_ROUNDED = re.compile(r"\d(?:[.,]\d+)?E\+\d+", re.IGNORECASE)  # as a spreadsheet shows a long number
_HALF_A_DIGIT, _CLOSE, _SINGLE_PRECISION = 0.500001, 0.01, 1e-7
_RECURRING = (
    "If it is a new row with other inputs, the id names something that recurs, such as a customer: give each row an id "
    "of its own."
)
Recorded = Callable[[str, Integers], Column | None]  # a column's cells for the pending rows in these slots


def _is_rounded(first: float, second: float) -> bool:
    """Whether one is the other with fewer digits. A whole number is not, unless they are close: 0 is not 0.4."""
    decimals = min(len(np.format_float_positional(each).partition(".")[2]) for each in (first, second))
    is_within_a_digit = abs(first - second) <= _HALF_A_DIGIT * 10.0**-decimals
    is_close = math.isclose(first, second, rel_tol=_CLOSE)
    return (is_within_a_digit and (decimals > 0 or is_close)) or math.isclose(first, second, rel_tol=_SINGLE_PRECISION)


@dataclass
class Matches:
    """A new row is known by its place among the `new` ones, and a pending one by −1 − its slot."""

    has_labels: bool
    new: list[int] = field(default_factory=list)
    refers_to: dict[int, int] = field(default_factory=dict)  # for each other row whose forecast was served earlier
    answers: dict[int, int] = field(default_factory=dict)  # the row that gives the outcome, for each that is answered
    outcomes: dict[str, float] = field(default_factory=dict)
    strays: dict[str, list[int]] = field(default_factory=lambda: {code: [] for code in STRAYS})  # rows

    def counts(self) -> Counter[str]:
        return Counter({code: len(rows) for code, rows in self.strays.items()})

    def places_of_answers(self) -> tuple[Integers, Integers]:
        """What is answered, and by which row."""
        return np.array(list(self.answers), np.int64), np.array(list(self.answers.values()), np.int64)

    def repeat(self, table: Table, row: int, given_id: str, outcome: float, earlier: float, corrects: bool) -> None:
        if (
            outcome == earlier
            or math.isnan(outcome + earlier)
            or (not self.has_labels and _is_rounded(outcome, earlier))
        ):
            return self.strays["repeated_id"].append(row)
        if not corrects:
            now, before = (outcome_as_written(table, row, each, self.has_labels) for each in (outcome, earlier))
            raise InputError(
                f"row {table.row_number(row)}: the id {given_id!r} has the outcome {now}, but had {before} before. If "
                f"that is a correction, give {spell('corrections')}: it is counted, and the other rows are learned."
                + ("" if table.only_outcomes else f" {_RECURRING}")
            )
        self.strays["corrected_id"].append(row)
        self.outcomes[given_id] = outcome


def match(table: Table, pending: PendingRows, reuses_ids: bool, missing_answers: bool, corrects: bool) -> Matches:
    """With `reuses_ids`, a resolved id may start a new row. With `missing_answers`, a missing outcome closes a row."""
    assert table.ids is not None and table.outcomes is not None
    found, opened = Matches(pending.task.has_labels), dict[str, int]()
    had_pending = bool(pending.slot_of)
    for row, (given_id, outcome) in enumerate(zip(table.ids, table.outcomes.tolist(), strict=True)):
        earlier = found.outcomes.get(given_id, pending.outcome_of.get(given_id))
        gives = missing_answers or not math.isnan(outcome)
        if given_id in opened or given_id in pending.slot_of:
            place = found.refers_to[row] = opened[given_id] if given_id in opened else -1 - pending.slot_of[given_id]
            if given_id in found.outcomes:
                found.repeat(table, row, given_id, outcome, found.outcomes[given_id], corrects)
            elif gives:
                found.answers[place], found.outcomes[given_id] = row, outcome
            elif not table.only_outcomes:  # or else its outcome is still to come
                found.strays["repeated_id"].append(row)
        elif earlier is not None and not reuses_ids:
            found.repeat(table, row, given_id, outcome, earlier, corrects)
        elif table.only_outcomes:
            found.strays["unknown_id"].append(row)
        else:
            opened[given_id] = len(found.new)
            found.new.append(row)
            if gives:
                found.answers[opened[given_id]], found.outcomes[given_id] = row, outcome
                found.strays["unknown_id"] += [row] * had_pending
    return found


def _loosely(given_id: str) -> str:
    return given_id.casefold().lstrip("0")


def _if_rounded(ids: list[str]) -> str:
    rounded = next(filter(_ROUNDED.fullmatch, ids), None)
    return f" {rounded!r} looks like a long id that a spreadsheet has rounded: export ids as text." if rounded else ""


def _warn_of_unknown(ids: list[str], pending: PendingRows, only_outcomes: bool) -> None:
    fate = "They were not learned from" if only_outcomes else "They were forecast now, and learned from as new rows"
    cause = _if_rounded(ids) or " Check that they were served by this model, and have not expired."
    if len(ids) > 1 or len(pending.slot_of) <= 10_000:  # one outcome at a time must not cost a search of them all
        loose = {_loosely(each): each for each in ids}
        if near := next((each for each in pending.slot_of if _loosely(each) in loose), None):
            cause = (
                f" The pending id {near!r} differs from {loose[_loosely(near)]!r} only in case or in leading zeros, "
                "as after a spreadsheet: give the ids as they were served."
            )
    warn("unknown_id", f"some outcomes are for ids that are not pending, such as {listed(ids[:3])}. {fate}.{cause}")


def _differ(given: Column, served: Column) -> np.ndarray | bool:
    """A missing value in place of a served cell is no change."""
    numbers = False if given.numbers is None else ~np.isnan(given.numbers) & (given.numbers != served.numbers)
    return numbers | (
        given.categories is not None and (given.categories != 0) & (given.categories != served.categories)
    )


def _with_other_inputs(found: Matches, table: Table, recorded: Recorded) -> Integers:
    """Those of the repeated rows that were served with other cells, by this table or an earlier one."""
    rows = np.array([row for row in found.strays["repeated_id"] if row in found.refers_to], np.int64)
    places = np.array([found.refers_to[row] for row in rows.tolist()], np.int64)
    is_new, differs = places >= 0, np.zeros(len(rows), bool)
    firsts = np.array(found.new, np.int64)[places[is_new]]
    for name, column in table.columns.items() if len(rows) else ():
        differs[is_new] |= _differ(column.take(rows[is_new]), column.take(firsts))
        if served := recorded(name, -1 - places[~is_new]):
            differs[~is_new] |= _differ(column.take(rows[~is_new]), served)
    return rows[differs]


def amended_ids(found: Matches, table: Table, pending: PendingRows, recorded: Recorded) -> list[str]:
    """Of the pending rows that the table gives again, without outcomes, and with other inputs or another time."""
    assert table.ids is not None
    rows = [row for row in found.strays["repeated_id"] if table.ids[row] in pending.slot_of]
    amended = set(_with_other_inputs(found, table, recorded).tolist())
    if table.times is not None:
        served = pending.rows["time"][[pending.slot_of[table.ids[row]] for row in rows]]
        amended |= set(np.array(rows, np.int64)[~np.isnan(table.times[rows]) & (table.times[rows] != served)].tolist())
    return list(
        dict.fromkeys(table.ids[row] for row in rows if row in amended and table.ids[row] not in found.outcomes)
    )


def warn_of_strays(found: Matches, table: Table, pending: PendingRows, recorded: Recorded) -> None:
    assert table.ids is not None
    unknown, repeated, corrected = (table.ids[found.strays[code]].tolist() for code in STRAYS)
    if unknown:
        _warn_of_unknown(unknown, pending, table.only_outcomes)
    unserved = [row for row in found.strays["repeated_id"] if not table.only_outcomes and row not in found.refers_to]
    if closed := list(dict.fromkeys(table.ids[unserved])):
        problem = f"some ids already have their outcomes, such as {listed(closed[:3])}. Their rows got no forecast"
        warn(
            "repeated_id",
            f"{problem}, and were not learned from. A row that was given before counts once. {_RECURRING}",
        )
    if changed := list(dict.fromkeys(table.ids[_with_other_inputs(found, table, recorded)])):
        warn(
            "repeated_id",
            f"some ids came again with other inputs, such as {listed(changed[:3])}. Those inputs were not used: each "
            "such row got the forecast of the first row with its id. For a forecast of its own, a row needs an id of "
            f"its own. To put a pending row right, give {spell('corrections')}.{_if_rounded(changed)}",
        )
    elif len(repeated) > len(unserved):
        warn("repeated_id", f"some ids were given before, such as {listed(repeated[:3])}. Each counts only once.")
    if corrected:
        problem = f"some ids have another outcome than before, such as {listed(corrected[:3])}"
        warn("corrected_id", f"{problem}. The model and its scores keep the earlier one, which cannot be unlearned.")
