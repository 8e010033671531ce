"""Bring a state file of an earlier format up to the present one, as it is read."""

from typing import Any

import numpy as np

from defboost.models.state import StateFile
from defboost.tables.batch import CATEGORY, NUMBER
from defboost.tables.schema import Schema, Settled, as_saved

_SCHEMA_CHOICES = ("target", "positive", "negative", "drop", "category", "number", "missing", "time", "lags")
_NEW_ARRAYS = (
    *("waiting.", "resolved.", "history.", "pending.", "adviser.", "recent.", "guard.", "frames.", "learner.lanes."),
    *("standing.", "sample.", "monitor.", "ledger.unweighed"),
)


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
    """Its one set of wealths becomes the first lane. A base of the user's goes on without the built-in model."""
    from defboost.models.base_migration import migrate_base

    for name in ("log_wealth", "energy"):
        file.given[f"learner.lanes.{name}"] = file.read(f"learner.{name}", np.float64)
    file.given["learner.lanes.rows"] = np.array([rounds])
    if file.header["needs_base"] or "base" in file.header["settings"]:
        file.header["settings"]["refine_base"] = False
    else:
        migrate_base(file)


def migrate(file: StateFile) -> None:
    if file.header["version"] == 1:
        file.header |= _from_the_command(file) if "command" in file.header else _from_the_library(file)
        file.header |= {"waiting": {"served": 0, "total_delay": 0, "lanes": 1}, "lanes": 1, "has_series": False}
        file.header["categories"], file.absent = [], _NEW_ARRAYS
        rounds = int(file.read("ledger.totals", np.float64)[0])
        file.given["monitor.clock"] = np.array([rounds, rounds, 0])  # so that findings count from the stream's start
        if file.header["model"] == "defended":
            _defended(file, rounds)
