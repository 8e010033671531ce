"""The paper's metrics for probability forecasts of [..., round]."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from defboost.audit import scores
from defboost.experiment.planning.catalog import Config
from defboost.experiment.running.transcripts import first_scored

if TYPE_CHECKING:
    from defboost.experiment.running.playing import Played

Floats = NDArray[np.float64]


def losses(stream: Config, forecasts: Floats, outcomes: Floats) -> dict[str, Floats]:
    """The loss of each scored round."""
    first = first_scored(stream, outcomes.shape[-1])
    kinds = {"mse": scores.brier} if stream["task"] == "regression" else scores.BINARY_LOSSES
    return {name: loss(forecasts[..., first:], outcomes[..., first:]) for name, loss in kinds.items()}


def metrics(stream: Config, forecasts: Floats, outcomes: Floats) -> dict[str, Any]:
    means = {name: loss.mean(axis=-1) for name, loss in losses(stream, forecasts, outcomes).items()}
    if "mse" in means:
        means["rmse"] = np.sqrt(means["mse"]) * stream.get("outcome_scale", 1)
    return means


def metrics_of(played: "Played", run: str, task: str) -> dict[str, float]:
    """The same for one run, on rounds of which some may have no outcome."""
    scored = ~np.isnan(played.outcomes) & (np.arange(len(played.outcomes)) >= played.first_scored)
    forecasts, outcomes = played.forecasts[run][scored], played.outcomes[scored]
    if task == "regression":
        error = float(scores.brier(forecasts, outcomes).mean())
        return {"mse": error, "rmse": float(np.sqrt(error)) * played.unit}
    kinds = scores.CLASS_LOSSES if task == "multiclass" else scores.BINARY_LOSSES
    return {name: float(loss(forecasts, outcomes).mean()) for name, loss in kinds.items()}


def mean_and_error(per_seed: Floats) -> tuple[Any, Any]:
    """The mean over the first axis, and its standard error, which one seed does not have."""
    mean = per_seed.mean(axis=0)
    return mean, per_seed.std(axis=0, ddof=1) / np.sqrt(len(per_seed)) if len(per_seed) > 1 else mean * np.nan
