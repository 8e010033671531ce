"""Prequential scores: our loss beside the naive baselines', in blocks that double in length, and reliability."""

import math
from typing import Any, NamedTuple

import numpy as np

from defboost.forecasting.features.averages import ANY_KNOWN, LATEST, RUNNING_MEAN
from defboost.forecasting.skill import BLOCKS, Lead, skill_score
from defboost.forecasting.staging.events import Scores, Weight
from defboost.forecasting.staging.stages import Role, Stage
from defboost.forecasting.staging.structs import Many, One, Struct, plain
from defboost.kernels.compiler import Floats, inline, stage_kernel
from defboost.scoring import binned_calibration_error

_BASELINES = ("running_mean", "persistence", "base")
_BINS = 10
_BIN_WEIGHT, _BIN_FORECASTS, _BIN_OUTCOMES = range(3)


class BlockClock(Struct):
    rows: int
    doublings: int  # of a block's length


class LossPair(Struct):
    ours: float
    theirs: float


class RunningScores(NamedTuple):
    clock: One[BlockClock]
    losses: Many[LossPair]  # [block, baseline]
    reliability: Floats  # [(weight, forecasts, outcomes), bin]

    def _filled(self) -> Any:
        return self.losses[: ((self.clock[0].rows - 1) >> self.clock[0].doublings) + 1]

    def skill_scores(self) -> dict[str, Lead]:
        blocks = {name: each for name, each in zip(_BASELINES, self._filled().T, strict=True) if each["theirs"].any()}
        return {name: skill_score(each["ours"], each["theirs"]) for name, each in blocks.items() if len(each) > 1}

    def recent_skill(self) -> float:
        """Over the running mean, in the later half of the rows."""
        blocks = self._filled()[:, _BASELINES.index("running_mean")]
        ours, theirs = plain(blocks[len(blocks) // 2 :]).sum(axis=0)
        return float(1 - ours / theirs) if theirs > 0 else 0.0

    def total_losses(self, baseline: str) -> tuple[float, float]:
        """Ours on all the rows scored, and the baseline's."""
        ours = self.losses["ours"][:, _BASELINES.index("running_mean")]
        return float(ours.sum()), float(self.losses["theirs"][:, _BASELINES.index(baseline)].sum())

    def calibration_error(self) -> float | None:
        return binned_calibration_error(self.reliability) if self.reliability[_BIN_WEIGHT].any() else None


def _new_scores() -> RunningScores:
    return RunningScores(BlockClock.zeros(), LossPair.zeros(BLOCKS, len(_BASELINES)), np.zeros((3, _BINS)))


@inline
def fold(blocks: Many[Any]) -> None:
    """Add up neighbours, along the first of two axes, to free the second half."""
    sums = blocks.view(np.float64)
    for block in range(len(sums)):
        for i in range(sums.shape[1]):
            sums[block, i] = sums[2 * block, i] + sums[2 * block + 1, i] if 2 * block < len(sums) else 0.0


@inline
def _add_losses(running: RunningScores, weight: float, ours: float, theirs: tuple[float, float, float]) -> None:
    """A baseline's loss is NaN if it had no forecast."""
    clock = running.clock[0]
    if clock.rows >> clock.doublings >= BLOCKS:
        fold(running.losses)
        clock.doublings += 1
    block = (clock.rows >> clock.doublings) & (BLOCKS - 1)
    clock.rows += 1
    for baseline in range(len(theirs)):
        if theirs[baseline] >= 0:
            running.losses[block, baseline].ours += weight * ours
            running.losses[block, baseline].theirs += weight * theirs[baseline]


@inline
def _add_forecast(running: RunningScores, weight: float, p: float, y: float) -> None:
    place = min(max(int(p * _BINS), 0), _BINS - 1)
    running.reliability[_BIN_WEIGHT, place] += weight
    running.reliability[_BIN_FORECASTS, place] += weight * p
    running.reliability[_BIN_OUTCOMES, place] += weight * y


@stage_kernel
def run_scores(
    running: RunningScores,
    scores: Scores,
    middle: float,
    is_probability: bool,
    weights: Many[Weight],
    known: Floats,
    are_first: Floats,
    base: Floats,
    forecasts: Floats,
) -> None:
    """In regression, a row served before any outcome of its series is left out, or its error would swamp the rest."""
    for e, t in enumerate(scores.rows):
        y, p, weight = middle + scores.outcomes[e] / 2, middle + forecasts[t] / 2, weights[t].given
        if math.isnan(y):
            continue
        if is_probability or (known[t, ANY_KNOWN] and not are_first[t]):
            mean, latest, own = known[t, RUNNING_MEAN], known[t, LATEST], middle + base[t] / 2
            _add_losses(running, weight, (y - p) ** 2, ((y - mean) ** 2, (y - latest) ** 2, (y - own) ** 2))
        if is_probability:
            _add_forecast(running, weight, p, y)


@inline
def top_class(probabilities: Floats) -> int:
    best = 0
    for k in range(len(probabilities)):
        best = k if probabilities[k] > probabilities[best] else best
    return best


@inline
def multiclass_loss(probabilities: Floats, label: int) -> float:
    """The Brier loss, summed over the classes."""
    loss = 0.0
    for k in range(len(probabilities)):
        loss += ((k == label) - probabilities[k]) ** 2
    return loss


@stage_kernel
def run_multiclass_scores(
    running: RunningScores, scores: Scores, weights: Many[Weight], known: Floats, shares: Floats, probabilities: Floats
) -> None:
    """Reliability is that of the likeliest label."""
    for e, t in enumerate(scores.rows):
        p, weight = probabilities[t], weights[t].given
        best = top_class(p)
        if math.isnan(scores.outcomes[e]) or not p[best] > 0:
            continue
        label = int(scores.outcomes[e])
        theirs = multiclass_loss(shares[t], label), 2.0 * (2 * known[t, LATEST] != label), math.nan
        _add_losses(running, weight, multiclass_loss(p, label), theirs)
        _add_forecast(running, weight, p[best], 1.0 if best == label else 0.0)


def scores_stage(middle: float, is_probability: bool) -> Stage:
    settings = {"middle": middle, "is_probability": is_probability}
    return Stage("running_scores", run_scores, _new_scores(), settings=settings, role=Role.SCORE)


def multiclass_scores_stage() -> Stage:
    return Stage("running_scores", run_multiclass_scores, _new_scores(), role=Role.SCORE)
