"""Bring the tables and the trees of formats 1 and 2 up to date."""

from typing import Any

import numpy as np

from defboost.forecasting.ensemble.inputs import (
    FILTER_FEATURES,
    PAST,
    TREE_FEATURES,
)
from defboost.forecasting.ensemble.key_table import BUCKETS
from defboost.forecasting.ensemble.neighbours import WINDOW, WINDOW_FEATURES
from defboost.forecasting.ensemble.persistence import persistence_over
from defboost.forecasting.ensemble.tree_builder import LEAVES
from defboost.forecasting.ensemble.trees import TREES, error_memory
from defboost.forecasting.features.scaling import new_scaling
from defboost.forecasting.staging.stages import room_for_classes, with_length
from defboost.forecasting.staging.structs import plain
from defboost.forecasting.state.archive import StateFile
from defboost.forecasting.state.names import stored_name
from defboost.forecasting.tables.limits import MOST_CLASSES
from defboost.forecasting.tasks import task_for
from defboost.kernels.compiler import Floats

_Arrays = dict[str, Any]
_CLASS_TREES, _TREES_IN_FORMAT_1 = 64, 32
_UNSETTLED_ROWS = 64  # beside those that were pending


def _selection_of_format_1(file: StateFile) -> _Arrays:
    """The trees' first feature indices were the filters' too."""
    *slots, last = file.shaped("base.wide.slots", (BUCKETS + 1,), np.int64)
    places, holders = np.array(slots), np.zeros((2, TREE_FEATURES), np.int64)
    holders[:, places[places >= 0]] = np.flatnonzero(places >= 0)
    roster = {
        "slots": places,
        "seats": np.where(places < FILTER_FEATURES, places, -1),
        "holders": holders,
        "given_out": np.array([last + 1]),
        "evidence": 0.0,
    }
    return {f"wide.roster.{name}": array for name, array in roster.items()}


def _forests_of_format_1(file: StateFile) -> _Arrays:
    """The long forest's empty trees are built first, and then its old ones are renewed by age."""
    planted, arrays = file.shaped("base.planter.planted", (2,), np.int64), {}
    kinds = {"features": np.int64, "thresholds": np.float32, "leaves": np.float64, "leaf_of": np.uint8}
    for name, dtype in kinds.items():
        shape = (2, _TREES_IN_FORMAT_1, WINDOW if name == "leaf_of" else LEAVES)
        short, long = file.shaped(f"base.forests.{name}", shape, dtype)
        empty = np.zeros((max(TREES) - _TREES_IN_FORMAT_1, short.shape[1]), dtype)
        arrays[f"forests.{name}"] = np.array([[*short, *empty], [*empty, *np.roll(long, -planted[1], axis=0)]])
    return arrays | {"planter.planted": np.array([planted[0], 0])}


def _errors_of_format_1(file: StateFile) -> Floats:
    """Of the long model, the mean and the neighbours. The ensemble's own loss stands in for the first."""
    rounds, energy = file.read("ledger.totals", np.float64)[:2]
    outcomes = file.shaped("base.forests.outcomes", (WINDOW,))[: max(int(rounds), 1)]
    return 1e-30 + error_memory(rounds) * np.array([energy / 4 / max(rounds, 1), outcomes.var(), outcomes.var()])


def ensemble_from_format_1(file: StateFile) -> None:
    """As far as format 2. In regression its span stays the whole range."""
    seen, keys = file.read("base.wide.counts", np.int64)[-1:], file.read("base.levels.keys", np.uint64)
    derived = {
        "derived.levels.keys": keys,
        "derived.levels.columns": file.shaped("base.levels.columns", (len(keys), 5)),
        "derived.categories.keys": 0,
        "derived.categories.entries": 0.0,
    }
    arrays = derived | _selection_of_format_1(file) | _forests_of_format_1(file) | {"mixture.seen": seen}
    arrays["forests.errors"] = _errors_of_format_1(file)
    file.given |= {f"base.{name}": array for name, array in arrays.items()}
    file.given |= {"recent.averages": file.read("base.wide.past", np.float64), "recent.counts": seen}
    file.given["frames.is_pinned"] = np.ones(1)


def _by_entry(path: str, keys: Any, by_slot: _Arrays, room: int) -> _Arrays:
    """Each array had a place for every slot of the hash table, and now has one for every key."""
    is_used = keys != 0
    table = {"table.entries": np.cumsum(is_used) * is_used, "table.used": np.array([is_used.sum()])}
    for name, array in (by_slot | {"table.keys": keys}).items():
        bias = array[BUCKETS:] if len(array) > BUCKETS else np.zeros_like(array[:1])
        table[name] = with_length(np.concatenate([bias, array[:BUCKETS][is_used]]), 1 + room)
    return {f"{path}.{name}": array for name, array in table.items()}


def _hashed_linear(file: StateFile, keys: Any, selected: int) -> _Arrays:
    places = np.column_stack(
        [file.shaped(f"base.wide.roster.{name}", (BUCKETS,), np.int64) for name in ("slots", "seats")]
    )
    by_slot = {
        "counts": file.shaped("base.wide.counts", (BUCKETS + 1,), np.int64),
        "means": file.shaped("base.wide.means", (BUCKETS + 1,)),
        "variances": file.shaped("base.wide.variances", (BUCKETS + 1,)),
        "selection.places": places + 1,
        "selection.is_selected": (places >= 0).any(axis=1),
        "selection.evidence": file.shaped("base.wide.roster.evidence", (BUCKETS, 2)),
    }
    arrays = _by_entry("hashed_linear", keys, by_slot, file.header["room"]["terms"])
    holders = file.shaped("base.wide.roster.holders", (2, TREE_FEATURES), np.int64)
    return arrays | {
        "hashed_linear.selection.holders": arrays["hashed_linear.table.entries"][holders],
        "hashed_linear.selection.selected": np.array([selected, min(selected, FILTER_FEATURES)]),
    }


def _tables(file: StateFile, has_target_encoding: bool) -> _Arrays:
    """This also settles the file's room for terms and features."""
    keys, categories = file.shaped("base.wide.keys", (BUCKETS,), np.uint64), np.zeros(BUCKETS, np.uint64)
    selected = int(file.shaped("base.wide.roster.given_out", (1,), np.int64)[0])
    if has_target_encoding:
        file.read_into({"base.derived.categories.keys": categories})
    terms = max(int(np.count_nonzero(keys)), int(np.count_nonzero(categories)), 1)
    file.header["room"] |= {"terms": terms, "features": selected}
    arrays = _hashed_linear(file, keys, selected)
    if has_target_encoding:
        counts, means = file.shaped("base.derived.categories.entries", (BUCKETS, 2)).T
        arrays |= _by_entry("derived.target_encoding", categories, {"counts": counts, "means": means}, terms)
    return arrays


def _window(file: StateFile, path: str) -> Any:
    window = file.shaped(stored_name(path), (WINDOW_FEATURES, WINDOW), np.float32)
    return window[: PAST + file.header["room"]["features"]]


def _weights(file: StateFile, seen: int) -> Floats:
    """The stream's first rows were served on spans that soon moved. The more others there are, the less those count."""
    weights, early = file.shaped("base.forests.weights", (WINDOW,)), _UNSETTLED_ROWS + file.header["lanes"]
    weights[max(seen - WINDOW, 0) : early] *= (early / max(seen, early)) ** 2
    return weights


def _trees(file: StateFile) -> _Arrays:
    """The window's outcomes were places on their spans. They are taken to be on the present one, as the trees did."""
    window, outcomes = _window(file, "trees.window"), file.shaped("base.forests.outcomes", (WINDOW,))
    seen = int(file.shaped("base.forests.clock", (3,), np.int64)[0])
    task, scaling = task_for(file.header["settings"]["outcome_range"]), new_scaling(None, True)
    signals, (low, high) = window[:PAST, :seen].astype(np.float64), (0.0, 1.0)
    past = (1 + (signals if task.has_labels else np.tanh(signals / 2))) / 2  # in regression they are logits
    arrays = {"trees.window": window, "trees.persistence": persistence_over(past, outcomes[:seen])}
    arrays["trees.errors"] = file.shaped("base.forests.errors", (3,))[[0, 1, 2, 0]]  # the short model's are new
    if not task.has_labels:
        file.read_into({"frames.state": plain(scaling.state)[0], "frames.is_pinned": scaling.is_pinned})
        low, high = scaling.span()
        arrays |= {} if scaling.is_pinned[0] else {"trees.weights": _weights(file, seen)}
    return arrays | {"trees.labels": 2 * (low + outcomes * (high - low) - task.middle)}


def _multiclass(file: StateFile) -> _Arrays:
    """Arrays had room for the most classes."""
    classes = room_for_classes(len(file.header["classes"]))
    by_class = {
        "linear.weights": ((TREE_FEATURES + 1,), np.float64),
        "linear.energy": ((TREE_FEATURES + 1,), np.float64),
        "trees.leaves": ((_CLASS_TREES, LEAVES), np.float32),
        "trees.scores": ((WINDOW,), np.float32),
    }
    arrays = {
        name: file.shaped(stored_name(f"multiclass.{name}"), (*shape, MOST_CLASSES), dtype)[..., :classes]
        for name, (shape, dtype) in by_class.items()
    }
    is_learned = file.read(stored_name("multiclass.counts"), np.float64) > 0
    arrays |= {
        "trees.window": _window(file, "multiclass.trees.window"),
        "trees.ranks": np.cumsum(is_learned) * is_learned,
    }
    return {f"multiclass.{name}": array for name, array in arrays.items()}


def ensemble_from_format_2(file: StateFile) -> None:
    is_multiclass = file.header["model"] == "multiclass"
    arrays = _tables(file, has_target_encoding=not is_multiclass) | (_multiclass if is_multiclass else _trees)(file)
    file.given |= {stored_name(path): array for path, array in arrays.items()}
