"""All that follows from forecasts and outcomes alone: the metrics, the loss curves, the timings and the leads."""

from collections.abc import Collection, Sequence

import numpy as np

from defboost.kernels.dyadic import scale_count
from defboost.paper.claims import BOOSTERS
from defboost.paper.intervals import mean_interval
from defboost.paper.own_metrics import own_metrics
from defboost.paper.recorded import Recorded, losses, metrics
from defboost.paper.runs import Config, Entry, Run
from defboost.paper.shares import Share


def _weak_learners(name: str, runs: dict[str, Run], rounds: int) -> int:
    if name == "adaptive_defensive":
        return scale_count(rounds)
    of_members = sum(_weak_learners(member, runs, rounds) for member in runs[name]["members"])
    return of_members or runs[name]["settings"].get("learners", 1)


def _add_loss_curves(share: Share, recorded: Recorded, method: str, run: str, window: int) -> None:
    first = recorded.first_scored
    for metric, loss in losses(recorded.stream, recorded.forecasts[run], recorded.outcomes_of(run), first).items():
        if not recorded.is_generated and metric not in ("brier", "mse"):
            continue
        total = np.cumsum(loss, axis=1)
        share.add_curve(method, metric, total / np.arange(1, loss.shape[1] + 1), first + 1)
        if method in BOOSTERS and metric == "brier" and recorded.rounds - first > window:
            share.add_curve(method, "trailing", (total[:, window:] - total[:, :-window]) / window, first + window + 1)


def _add_leads(share: Share, recorded: Recorded, chosen: dict[str, str], bootstrap: Config) -> None:
    """A lead is a baseline's squared error less the booster's."""
    first, metric = recorded.first_scored, "mse" if recorded.stream["task"] == "regression" else "brier"
    errors = {
        method: recorded.squared_error(recorded.forecasts[run], recorded.outcomes)[:, first:]
        for method, run in chosen.items()
    }
    own = errors.pop("defensive")
    for baseline, theirs in errors.items():
        lead = recorded.as_samples(theirs - own)
        low, high = mean_interval(lead, **bootstrap)
        share.add("leads", rival=baseline, metric=metric, lead=lead.mean(), low=low, high=high)


def score(
    recorded: Recorded,
    entries: list[Entry],
    runs: dict[str, Run],
    controls: Collection[str],
    window: int,
    bootstrap: Config,
    own: Sequence[str] = (),
) -> Share:
    """The points of a sweep get only their metrics. The paper lacks the methods `controls`, and the metrics `own`."""
    share, first = Share.of(recorded), recorded.first_scored
    for entry in entries:
        seeds, file = slice(entry["seeds"]), "controls" if entry["method"] in controls else "metrics"
        run = recorded.best_run(entry)
        forecasts, outcomes = recorded.forecasts[run][seeds], recorded.outcomes_of(run)[seeds]
        measured = metrics(recorded.stream, forecasts, outcomes, first)
        for metric, per_seed in (measured | own_metrics(own, forecasts[:, first:], outcomes[:, first:])).items():
            share.add_metric(entry["method"], metric, per_seed, entry["setting"], file)
    chosen = recorded.runs_at_defaults(entries)
    for method, run in chosen.items():
        learners, seconds = _weak_learners(run, runs, recorded.rounds), recorded.seconds_with_members(run, runs)
        share.add("timings", method=method, learners=learners, rounds=recorded.rounds, seconds=seconds)
        _add_loss_curves(share, recorded, method, run, window)
    if "source" in recorded.stream and "defensive" in chosen:
        _add_leads(share, recorded, chosen, bootstrap)
    return share
