"""Lay out what a built-in base of format 1 had learned as today's. The parts that it lacked start with no say."""

from typing import Any

import numpy as np

from defboost.base.forest import LEAVES, TREES
from defboost.base.inputs import NEAR, SEATS, SLOTS
from defboost.base.mixture import EXPERTS, mixture
from defboost.base.roster import ENTRIES
from defboost.base.window import WINDOW
from defboost.models.state import StateFile

_OLD_TREES, _OLD_FILTERS, _OLD_FEATURES = 32, 6, 128
_NEWCOMERS_TRUST = 1e-4
_NEW_ARRAYS = ("derived.", "wide.roster.", "forests.weights", "forests.errors", "forests.neighbours.", "mixture.stack.")


def _read(file: StateFile, name: str, shape: tuple[int, ...], dtype: Any = np.float64) -> Any:
    array = np.zeros(shape, dtype)
    file.read_into({f"base.{name}": array})
    return array


def _roster(file: StateFile) -> dict[str, Any]:
    """The first slots were the filters' too."""
    *slots, last = _read(file, "wide.slots", (ENTRIES + 1,), np.int64)
    places, holders = np.array(slots), np.zeros((2, SLOTS), np.int64)
    holders[:, places[places >= 0]] = np.flatnonzero(places >= 0)
    roster = {"slots": places, "seats": np.where(places < SEATS, places, -1), "holders": holders, "given_out": last + 1}
    return {f"wide.roster.{name}": array for name, array in roster.items()}


def _forests(file: StateFile) -> dict[str, Any]:
    """The long forest's empty trees are planted first, and then its old ones are renewed by age."""
    planted, arrays = _read(file, "planter.planted", (2,), np.int64), {}
    kinds = {"features": np.int64, "thresholds": np.float32, "leaves": np.float64, "leaf_of": np.uint8}
    for name, dtype in kinds.items():
        short, long = _read(file, f"forests.{name}", (2, _OLD_TREES, WINDOW if name == "leaf_of" else LEAVES), dtype)
        empty = np.zeros((max(TREES) - _OLD_TREES, short.shape[1]), dtype)
        arrays[f"forests.{name}"] = np.array([[*short, *empty], [*empty, *np.roll(long, -planted[1], axis=0)]])
    return arrays | {"planter.planted": np.array([planted[0], 0])}


def _mixture(file: StateFile) -> dict[str, Any]:
    """The neighbours' signal takes a place among the filters' features."""
    filters, places = mixture(False).filters, np.delete(np.arange(_OLD_FEATURES + 1), 1 + NEAR)
    shape = (_OLD_FILTERS, _OLD_FEATURES)
    filters.weights[:, places] = _read(file, "mixture.filters.weights", shape)
    filters.covariance[:, places[:, None], places] = _read(file, "mixture.filters.covariance", (*shape, _OLD_FEATURES))
    filters.covariance[:, 1 + NEAR, 1 + NEAR] *= _NEWCOMERS_TRUST  # or its doubt would pull every forecast inwards
    trust = file.read("base.mixture.trust", np.float64)
    trust = np.pad(trust, (0, EXPERTS - len(trust)), constant_values=_NEWCOMERS_TRUST)
    own = {f"mixture.filters.{name}": getattr(filters, name) for name in ("weights", "covariance", "noise")}
    return own | {"mixture.trust": trust / trust.sum()}


def migrate_base(file: StateFile) -> None:
    """Its averages of the outcomes move to the model, and a real outcome keeps its whole range as its frame."""
    seen, keys = file.read("base.wide.counts", np.int64)[-1:], file.read("base.levels.keys", np.uint64)
    levels = {"derived.levels.keys": keys, "derived.levels.columns": _read(file, "levels.columns", (len(keys), 5))}
    arrays = levels | _roster(file) | _forests(file) | _mixture(file) | {"mixture.seen": seen}
    file.given |= {f"base.{name}": array for name, array in arrays.items()}
    file.given |= {"recent.averages": file.read("base.wide.past", np.float64), "recent.counts": seen}
    file.given["frames.is_pinned"] = np.ones(1)
    file.absent += tuple(f"base.{name}" for name in _NEW_ARRAYS)
