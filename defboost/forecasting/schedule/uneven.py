"""Warnings of outcomes whose delay depends on the outcome, and of one label that is never reported."""

import math

import numpy as np

from defboost.errors import InputWarning, warn
from defboost.forecasting.schedule.evenness import Streak
from defboost.forecasting.schedule.maturity import POSITIVE, Maturity
from defboost.forecasting.tables.cells import Floats
from defboost.forecasting.tasks import Task
from defboost.options import spell

_LONG_STREAK = 20  # outcomes
_SURPRISE = 14.0  # −log of a streak's probability: about one in a million
_BINARY_SIDES, _REGRESSION_SIDES = ("negative", "positive"), ("low", "high")
_HELD = "To learn each as it comes would teach a bias, so an outcome waits until the rows served before it have theirs."
_NOT_HELD = (
    "This model is from an earlier release, and goes on learning each as it comes, which biases it and its monitor. "
    "Start a new one, which lets outcomes wait."
)


def _outcomes_of(side: int, task: Task) -> str:
    if task.classes:
        return f"outcomes of the class {task.classes[side]!r}"
    return f"{(_BINARY_SIDES if task.is_binary else _REGRESSION_SIDES)[side]} outcomes"


def _uneven(side: int, is_slower: bool, task: Task, may_hold: bool) -> InputWarning:
    return InputWarning(
        f"{_outcomes_of(side, task)} come {'later' if is_slower else 'sooner'} than the others. "
        f"{_HELD if may_hold else _NOT_HELD} "
        "The outcomes that are known so far favour the quick ones, and so do their scores.",
        "uneven_delay",
    )


def _is_surprising(streak: Streak, mean: float) -> bool:
    """Beside the `mean` of the binary outcomes that were learned. Negatives alone may just be a rare label."""
    if streak.count < _LONG_STREAK or not streak.is_unusual():
        return False
    share = mean if streak.side == POSITIVE else 1 - mean
    return (streak.side == POSITIVE and not streak.longest) or share <= math.exp(-_SURPRISE / streak.count)


def delay_warnings(maturity: Maturity, task: Task, mean: float, has_ids: bool) -> list[InputWarning]:
    streak = maturity.streak
    if maturity.silence_is_an_outcome:  # that those come late is the user's own choice
        return []
    if maturity.uneven:
        return [_uneven(*maturity.uneven, task, maturity.may_hold)]
    if streak.side is None or not task.is_binary or not _is_surprising(streak, mean):
        return []
    if streak.slower_side is not None or not has_ids:
        return [_uneven(streak.side, False, task, maturity.may_hold)]
    other = _BINARY_SIDES[1 - streak.side]
    problem = (
        f"the last {streak.count:,} outcomes that came while the row before theirs had none are all "
        f"{_BINARY_SIDES[streak.side]}, so their scores say little"
    )
    remedy = f"If a {other} one is never reported, give {spell('expire')} with {spell('expire_as')} and that label"
    return [InputWarning(f"{problem}. {remedy}, or the model will learn that there are none.", "one_sided")]


def warn_if_blanks_are_negative(outcomes: Floats) -> None:
    """For binary outcomes of rows that do not wait."""
    blanks = int(np.count_nonzero(np.isnan(outcomes)))
    if min(blanks, len(outcomes) - blanks) >= _LONG_STREAK and not (outcomes == 0).any():
        problem = f"{len(outcomes) - blanks:,} outcomes are positive, {blanks:,} are missing, and none is negative"
        remedy = f"If missing means negative, fill those cells, or give {spell('id')} and {spell('expire_as')}"
        warn("one_sided", f"{problem}. {remedy}. Otherwise the model learns that every row is positive.")
