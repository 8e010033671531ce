"""Bring a state file of an earlier format up to the present one, as it is read."""

from typing import Any

import numpy as np

from defboost.models.state import StateFile
from defboost.tables.batch import CATEGORY, NUMBER
from defboost.tables.schema import Schema, Settled, as_saved

_SCHEMA_CHOICES = ("target", "positive", "negative", "drop", "category", "number", "missing", "time", "lags")
_CONTROLS = {
    "rivals.total": "control.running_mean.total",
    "rivals.seen": "control.running_mean.seen",
    "rivals.previous": "control.persistence.previous",
}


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
    file.renamed |= _CONTROLS
    return {"schema": as_saved(schema), "timeline": memory["timeline"]}


def _from_the_library(file: StateFile) -> dict[str, Any]:
    kinds = _kinds(file, words_only=CATEGORY)
    schema = Schema(fold_case=False if kinds else None, settled=Settled(kinds=kinds))
    file.absent |= set(_CONTROLS)
    return {"schema": as_saved(schema), "timeline": {}}


def migrate(file: StateFile) -> None:
    if file.header["version"] == 1:
        file.header |= _from_the_command(file) if "command" in file.header else _from_the_library(file)
