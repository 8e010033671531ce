"""Bring a state file of an earlier format up to the present one, as it is read."""

from typing import Any

import numpy as np

from defboost.audit.e_processes import WEALTH, new_bets
from defboost.audit.running_scores import scores_stage
from defboost.ensemble.inputs import FILTER_FEATURES, NEIGHBOURS_SCORE, TREE_FEATURES
from defboost.ensemble.mixture import EXPERTS, new_mixture
from defboost.ensemble.neighbours import WINDOW
from defboost.ensemble.selection import ENTRIES
from defboost.ensemble.tree_builder import LEAVES
from defboost.ensemble.trees import TREES
from defboost.features.bands import first_errors, first_totals
from defboost.features.scaling import new_scaling
from defboost.series.combination import ENSEMBLE, HANDOVER, priors_on
from defboost.state.archive import StateFile
from defboost.state.names import stored_name
from defboost.tables.batch import CATEGORY, NUMBER
from defboost.tables.schema import Schema, Settled, as_saved
from defboost.tasks import Task, task_for

_OLD_TREES, _OLD_FILTERS, _OLD_FEATURES = 32, 6, 128
_OLD_BETS = 4
_NEWCOMERS_TRUST = 1e-4
_BANDS_FROM_SPANS = {
    "bands": "frame",
    "banded_base": "framed_advice",
    "banded_proposals": "proposals",
    "banded_forecasts": "framed_forecasts",
}
_SCHEMA_CHOICES = ("target", "positive", "negative", "drop", "category", "number", "missing", "time", "lags")


def _read(file: StateFile, name: str, shape: tuple[int, ...], dtype: Any = np.float64) -> Any:
    array = np.zeros(shape, dtype)
    file.read_into({f"base.{name}": array})
    return array


def _selection(file: StateFile) -> dict[str, Any]:
    """The trees' first feature indices were the filters' too."""
    *slots, last = _read(file, "wide.slots", (ENTRIES + 1,), np.int64)
    places, holders = np.array(slots), np.zeros((2, TREE_FEATURES), np.int64)
    holders[:, places[places >= 0]] = np.flatnonzero(places >= 0)
    roster = {
        "slots": places,
        "seats": np.where(places < FILTER_FEATURES, places, -1),
        "holders": holders,
        "given_out": last + 1,
    }
    return {f"wide.roster.{name}": array for name, array in roster.items()}


def _forests(file: StateFile) -> dict[str, Any]:
    """The long forest's empty trees are built first, and then its old ones are renewed by age."""
    planted, arrays = _read(file, "planter.planted", (2,), np.int64), {}
    kinds = {"features": np.int64, "thresholds": np.float32, "leaves": np.float64, "leaf_of": np.uint8}
    for name, dtype in kinds.items():
        short, long = _read(file, f"forests.{name}", (2, _OLD_TREES, WINDOW if name == "leaf_of" else LEAVES), dtype)
        empty = np.zeros((max(TREES) - _OLD_TREES, short.shape[1]), dtype)
        arrays[f"forests.{name}"] = np.array([[*short, *empty], [*empty, *np.roll(long, -planted[1], axis=0)]])
    return arrays | {"planter.planted": np.array([planted[0], 0])}


def _mixture(file: StateFile) -> dict[str, Any]:
    """The neighbours' signal takes a place among the filters' features."""
    filters, places = new_mixture(False).filters, np.delete(np.arange(_OLD_FEATURES + 1), 1 + NEIGHBOURS_SCORE)
    shape = (_OLD_FILTERS, _OLD_FEATURES)
    filters.weights[:, places] = _read(file, "mixture.filters.weights", shape)
    filters.covariance[:, places[:, None], places] = _read(file, "mixture.filters.covariance", (*shape, _OLD_FEATURES))
    filters.covariance[:, 1 + NEIGHBOURS_SCORE, 1 + NEIGHBOURS_SCORE] *= (
        _NEWCOMERS_TRUST  # or its doubt would pull every forecast inwards
    )
    trust = file.read("base.mixture.trust", np.float64)
    trust = np.pad(trust, (0, EXPERTS - len(trust)), constant_values=_NEWCOMERS_TRUST)
    own = {f"mixture.filters.{name}": getattr(filters, name) for name in ("weights", "covariance", "noise")}
    return own | {"mixture.trust": trust / trust.sum()}


def _ensemble(file: StateFile) -> None:
    """The parts that it lacked start with no say, and in regression its span stays the whole range."""
    seen, keys = file.read("base.wide.counts", np.int64)[-1:], file.read("base.levels.keys", np.uint64)
    levels = {"derived.levels.keys": keys, "derived.levels.columns": _read(file, "levels.columns", (len(keys), 5))}
    arrays = levels | _selection(file) | _forests(file) | _mixture(file) | {"mixture.seen": seen}
    file.given |= {f"base.{name}": array for name, array in arrays.items()}
    file.given |= {"recent.averages": file.read("base.wide.past", np.float64), "recent.counts": seen}
    file.given["frames.is_pinned"] = np.ones(1)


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
        _ensemble(file)


def _from_format_1(file: StateFile) -> None:
    file.header |= _from_the_command(file) if "command" in file.header else _from_the_library(file)
    file.header |= {"waiting": {"served": 0, "total_delay": 0, "lanes": 1}, "lanes": 1, "has_series": False}
    file.header["categories"] = []
    rounds = int(file.read("ledger.totals", np.float64)[0])
    file.given["monitor.clock"] = np.array([rounds, rounds, 0])  # so that findings count from the stream's start
    if file.header["model"] == "defended":
        _defended(file, rounds)


def _bands(file: StateFile, task: Task) -> None:
    """They start as wide as the base's errors have been. With no range, a pending row's span is its band."""
    running, scaling = scores_stage(task.middle, False).state, new_scaling(None, True)
    file.read_into({"standing.clock": running.clock, "standing.losses": running.losses, "frames.state": scaling.state})
    negatives = not scaling.is_never_negative(task.to_unit(0.0))
    file.given |= {
        "bands.series": first_errors(running.mean_loss("base")),
        "bands.totals": first_totals(scaling.cut(), negatives),
        "intervals.negatives": np.array([negatives]),
    }
    copies = {"corrections": "stakes"} if task.is_bounded else _BANDS_FROM_SPANS
    file.copies |= {f"pending.{new}": f"pending.{old}" for new, old in copies.items()}


def _bets(file: StateFile) -> None:
    """The four bets become the first of six. Their number was a factor of the threshold, and is now in the stakes."""
    runs = new_bets(False).runs
    file.read_into({"monitor.bets.runs": runs[:, :, :_OLD_BETS]})
    runs[..., WEALTH] /= _OLD_BETS
    file.given["monitor.bets.six_runs"] = runs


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


def _from_format_2(file: StateFile) -> None:
    """In regression, `defended` goes on from its ensemble, and the other experts have to earn their say.

    With no ensemble, its booster stays on the scale on which it has learned. The other methods' intervals stay as they
    were, as if an outcome had been negative.
    """
    settings, file.header["has_bands"] = file.header["settings"], False
    file.given["intervals.negatives"] = np.ones(1)
    if file.header["version"] == 2:
        _bets(file)
    if file.header["model"] == "multiclass":
        is_learned = file.read(stored_name("multiclass.counts"), np.float64) > 0
        file.given["multiclass.trees.ranks"] = np.cumsum(is_learned) * is_learned
    file.header["clock"]["range"] = _time_range(file.header["clock"])
    if file.header["model"] == "defended" and settings["outcome_range"] and settings.get("refine_base", True):
        file.given |= {"combination.priors": priors_on(ENSEMBLE), "combination.handover": np.array([HANDOVER])}
        file.copies |= {f"filtered.{name}": f"recent.{name}" for name in ("keys", "counts", "averages", "touched")}
        file.copies["filtered.weight_sums"] = "recent.weighed"
        _bands(file, task_for(settings["outcome_range"]))


def migrate(file: StateFile) -> None:
    for version, step in enumerate((_from_format_1, _from_format_2), 1):
        if file.header["version"] <= version:
            step(file)
