"""Bring a state file of an earlier format up to the present one, as it is read."""

from typing import Any

import numpy as np

from defboost.forecasting.audit.e_processes import new_bets
from defboost.forecasting.audit.groups import GROUPS, new_groups
from defboost.forecasting.audit.monitor import PERIODS, PeriodSums
from defboost.forecasting.audit.running_scores import RunningScores, scores_stage
from defboost.forecasting.features.bands import CentreErrors, first_errors, first_totals
from defboost.forecasting.features.budget import budget_after
from defboost.forecasting.features.scaling import new_scaling
from defboost.forecasting.series.combination import HANDOVER
from defboost.forecasting.series.experts import ENSEMBLE, priors_on
from defboost.forecasting.staging.stages import with_length
from defboost.forecasting.staging.structs import plain
from defboost.forecasting.state.archive import StateFile
from defboost.forecasting.state.names import stored_name
from defboost.forecasting.state.older_ensembles import ensemble_from_format_1, ensemble_from_format_2
from defboost.forecasting.state.older_experts import experts_from_older_formats
from defboost.forecasting.state.older_series import series_from_format_3
from defboost.forecasting.tables.batch import CATEGORY, NUMBER
from defboost.forecasting.tables.schema import Schema, Settled, as_saved
from defboost.forecasting.tasks import MULTICLASS, Task, task_for

_OLD_BETS, _OLD_CENTRE_ERRORS = 4, 4
_BANDS_FROM_SPANS = {
    "bands": "frame",
    "banded_base": "framed_advice",
    "banded_proposals": "proposals",
    "banded_forecasts": "framed_forecasts",
}
_SCHEMA_CHOICES = ("target", "positive", "negative", "drop", "category", "number", "missing", "time", "lags")


def _kinds(file: StateFile, words_only: str | None) -> dict[str, str | None]:
    """Format 1 kept no kinds, but the encoder's counts show which columns have held numbers."""
    names = file.header["columns"]
    counts = {"encoder.all.count": np.zeros(len(names)), "encoder.seen": np.zeros(len(names), np.int64)}
    file.read_into(counts)
    found = zip(sorted(names), *counts.values(), strict=True)
    kinds = {name: NUMBER if numbers else words_only if seen else None for name, numbers, seen in found}
    return {name: kinds[name] for name in names}


def _from_the_command(file: StateFile) -> dict[str, Any]:
    choices, memory = file.header["command"]["choices"], file.header["command"]["memory"]
    kinds = _kinds(file, words_only=None)  # the command read digits among words as numbers
    kinds |= dict.fromkeys(choices["category"], CATEGORY)
    settled = Settled(
        kinds={name: kinds[name] for name in memory["columns"] if name in kinds},
        labels=memory["labels"] if choices["range"] is None else {},
        marks=memory["marks"],
        time_format=memory["time_format"],
    )
    schema = Schema(
        **{name: choices[name] for name in _SCHEMA_CHOICES}, parse_text=True, fold_case=True, settled=settled
    )
    timeline = memory["timeline"]
    times, outcomes = (np.array(timeline[name], np.float64) for name in ("times", "outcomes"))
    file.given |= {
        "history.times": times,
        "history.outcomes": outcomes,
        "history.series": np.zeros(len(times), np.uint64),
    }
    controls = ("running_mean.total", "running_mean.seen", "persistence.previous")
    total, seen, previous = (file.read(f"control.{name}", np.float64).item() for name in controls)
    latest, mean = (1 + previous) / 2, (1 + total / max(seen, 1)) / 2
    file.given |= {"recent.counts": np.array([seen]), "recent.averages": np.array([latest, mean, mean, mean])}
    clock = {"origin": timeline["origin"], "latest": times[-1].item() if len(times) else timeline["latest"]}
    return {"schema": as_saved(schema), "clock": clock}


def _from_the_library(file: StateFile) -> dict[str, Any]:
    kinds = _kinds(file, words_only=CATEGORY)
    schema = Schema(fold_case=False if kinds else None, settled=Settled(kinds=kinds))
    return {"schema": as_saved(schema), "clock": {}}


def _defended(file: StateFile, rounds: int) -> None:
    """Its one set of wealths becomes the first parallel copy. A base model goes on without the built-in ensemble."""
    for name in ("log_wealth", "energy"):
        file.given[f"learner.lanes.{name}"] = file.read(f"learner.{name}", np.float64)
    file.given["learner.lanes.rows"] = np.array([rounds])
    if file.header["needs_base"] or "base" in file.header["settings"]:
        file.header["settings"]["refine_base"] = False
    else:
        ensemble_from_format_1(file)


def _from_format_1(file: StateFile) -> None:
    file.header |= _from_the_command(file) if "command" in file.header else _from_the_library(file)
    file.header |= {"waiting": {"served": 0, "total_delay": 0, "lanes": 1}, "lanes": 1, "has_series": False}
    file.header["categories"] = []
    rounds = int(file.read("ledger.totals", np.float64)[0])
    file.given["monitor.clock"] = np.array([rounds, rounds, 0])  # so that findings count from the stream's start
    if file.header["model"] == "defended":
        _defended(file, rounds)


def _running_scores(file: StateFile) -> RunningScores:
    running: RunningScores = scores_stage(0.0, False).state
    file.read_into({"standing.clock": plain(running.clock)[0], "standing.losses": plain(running.losses)})
    return running


def _bands(file: StateFile, task: Task) -> None:
    """They start as wide as the base's errors have been. With no range, a pending row's span is its band."""
    running, scaling = _running_scores(file), new_scaling(None, True)
    _, base_loss = running.total_losses("base")
    file.read_into({"frames.state": plain(scaling.state)[0]})
    negatives = not scaling.is_never_negative(task.to_unit(0.0))
    file.given |= {
        "bands.series": first_errors(base_loss / max(running.clock[0].rows, 1)),
        "bands.totals": first_totals(scaling.cut(), negatives),
        "intervals.negatives": np.array([negatives]),
    }
    copies = {"corrections": "stakes"} if task.is_bounded else _BANDS_FROM_SPANS
    file.copies |= {f"pending.{new}": f"pending.{old}" for new, old in copies.items()}


def _monitor(file: StateFile) -> None:
    """Its arrays had a place for every group, and now have one for each that is watched, by rank.

    The four bets become the first of six. Their number was a factor of the threshold, and is now in the stakes.
    """
    bets, groups = new_bets(False), new_groups()
    runs, errors = with_length(bets.runs, GROUPS), with_length(bets.errors, GROUPS)
    history = PeriodSums.zeros(GROUPS, PERIODS, 2)
    by_group = {
        "bets.runs": runs[:, :, :_OLD_BETS],
        "bets.errors": errors,
        "history": history,
        "groups.facts": groups.facts,
    }
    file.read_into({f"monitor.{name}": plain(array) for name, array in by_group.items()})
    runs["wealth"] /= _OLD_BETS
    watched = np.flatnonzero(groups.facts["rank"])
    by_rank, file.header["room"]["groups"] = watched[np.argsort(groups.ranks(watched))], len(watched)
    for path, array in {"bets.runs": runs, "bets.errors": errors, "history": history}.items():
        file.given[stored_name(f"monitor.{path}")] = np.insert(plain(array)[by_rank], 0, 0.0, axis=0)


def _time_range(clock: dict[str, Any]) -> dict[str, Any]:
    """The mean step stands in for the longest."""
    first, last = clock.get("origin"), clock.get("latest")
    if first is None or last is None:
        return {}
    steps = max(clock.get("rows", 0) - clock.get("repeats", 0) - 1, 0)
    return {
        "earliest": min(first, last),
        "latest": last,
        "steps": steps,
        "longest_step": (last - first) / max(steps, 1),
    }


def _has_ensemble(file: StateFile) -> bool:
    return file.header["model"] in ("defended", "multiclass") and file.header["settings"].get("refine_base", True)


def _from_format_2(file: StateFile) -> None:
    """In regression, `defended` goes on from its ensemble, and the other experts have to earn their say.

    With no ensemble, its booster stays on the scale on which it has learned. The other methods' intervals stay as they
    were, as if an outcome had been negative.
    """
    settings, file.header["has_bands"] = file.header["settings"], False
    file.given["intervals.negatives"] = np.ones(1)
    settled, file.header["room"] = file.header["schema"]["settled"], {"groups": 0, "words": 0}
    settled["is_text"] = dict.fromkeys(settled["kinds"], False)  # what it knows as categories stays so
    if file.header["version"] == 2:
        _monitor(file)
    if _has_ensemble(file):
        ensemble_from_format_2(file)
    file.header["clock"]["range"] = _time_range(file.header["clock"])
    if _has_ensemble(file) and settings.get("outcome_range"):
        file.given |= {"combination.priors": priors_on(ENSEMBLE), "combination.handover": np.array([HANDOVER])}
        file.copies |= {f"filtered.{name}": f"recent.{name}" for name in ("keys", "counts", "averages", "touched")}
        file.copies["filtered.weight_sums"] = "recent.weighed"
        _bands(file, task_for(settings["outcome_range"]))


def _budget(file: StateFile) -> None:
    """It starts with what the model's losses so far would have left. A band's mean error starts at its root square."""
    file.given["budget.totals"] = budget_after(*_running_scores(file).total_losses("base"))
    errors = file.shaped("bands.series", (file.header.get("series_room", 1), _OLD_CENTRE_ERRORS))
    bands = with_length(errors, plain(CentreErrors.zeros()).shape[1], axis=1).view(CentreErrors.dtype)[:, 0]
    bands["size"] = np.sqrt(bands["square"])
    file.given["bands.series"] = plain(bands)
    if not _has_ensemble(file):
        file.absent.add("outliers.series")


def _mend_overflow(file: StateFile) -> None:
    """After a change of almost nothing in a series, format 3 could be saved with these overflowed. They start again."""
    if not file.is_finite("series.stacks.products"):
        file.absent |= {f"series.stacks.{name}" for name in ("counts", "products", "squares", "weights")}
    if not file.is_finite("series.tracks"):
        file.absent.add("series.tracks")


def _from_format_3(file: StateFile) -> None:
    """A model that has seen times keeps the calendar that it has learned."""
    file.header["schema"]["settled"]["has_old_calendar"] = file.header["clock"].get("origin") is not None
    if _has_ensemble(file):
        experts_from_older_formats(file)
    has_bands = file.header.get("has_bands", False)
    if has_bands or "bands.series" in file.given:
        _budget(file)
    if has_bands and _has_ensemble(file):
        _mend_overflow(file)
    if file.header["version"] == 3 and file.header["settings"].get("outcome_range") not in (None, MULTICLASS):
        series_from_format_3(file, _has_ensemble(file))


def migrate(file: StateFile) -> None:
    for version, step in enumerate((_from_format_1, _from_format_2, _from_format_3), 1):
        if file.header["version"] <= version:
            step(file)
