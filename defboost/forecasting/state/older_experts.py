"""Formats 1 to 3 had other experts and inputs.

One that is gone leaves its weight to those most like it. One that is new starts with little say, and must be able to
earn more: today's trees are regularised less than the first ones, and without the network they do worse than those.
"""

from typing import Any

import numpy as np

from defboost.forecasting.ensemble.inputs import (
    FILTER_FEATURES,
    FOR_FILTERS,
    FOR_TREES,
    LONG_SCORE,
    PAST,
    SIGNALS,
    room_for_features,
)
from defboost.forecasting.ensemble.mixture import DELAYS, EXPERTS, new_mixture
from defboost.forecasting.ensemble.multiclass import OPINIONS
from defboost.forecasting.ensemble.neighbours import ABSENT, WINDOW
from defboost.forecasting.ensemble.network import (
    BINARY_OUTPUT,
    REGRESSION_OUTPUT,
    network_stage,
    network_with_room,
    run_network,
)
from defboost.forecasting.ensemble.perceptron import AVERAGED, FIRST_INPUT, UNITS, new_perceptron
from defboost.forecasting.features.averages import MOST_SERIES
from defboost.forecasting.staging.events import Weight, at_once
from defboost.forecasting.staging.stages import Sizes, room_for_classes, with_length
from defboost.forecasting.state.archive import StateFile, arrays_of
from defboost.forecasting.state.names import stored_name
from defboost.kernels.compiler import Floats

_Arrays = dict[str, Any]
_NEWCOMERS_TRUST = 0.02

# Of the mixture, by format.
_SIGNALS = {1: SIGNALS - 2, 2: SIGNALS - 1}
_FEATURES = {1: 128, 2: 136}  # of a filter, of which a bias and the signals come first
_FILTERS, _NETWORK_EXPERT = 6, 10
_STACKED = {2: 18, 3: 19}  # a served row recorded three more numbers, of which the last is gone

# The combination had a log-linear model and the seasonal naive forecast.
_COMBINED_HEIRS, _COMBINED_PASTS = [0, 1, 2, 3, 0, 4, 5, 6, 7, 5, 8], [0, 1, 2, 3, 5, 6, 7, 8, 10]
_COMBINED_STACKS = 13
_BEFORE_FORMS, _AFTER_DRAWN = 5, 4  # numbers, in a series' row and in a served row's record
# The multiclass pool had a vote, the nearest of the latest rows, and the recent shares. Format 2 had no network.
_OPINIONS, _KEPT_OPINIONS = {2: 9, 3: 10}, [1, 3, 4, 5, 6, 7, 9]
_NETWORK_ROWS, _NETWORK_INPUTS = 4096, 1 + 2 * FILTER_FEATURES


def _old(file: StateFile, path: str, *shape: int, dtype: Any = np.float64) -> Any:
    return file.shaped(stored_name(path), shape, dtype)


def given_zeros(weights: Floats, covariance: Floats, gone: Any) -> tuple[Floats, Floats]:
    """A Gaussian conditioned on some weights being zero. It is what a filter would have learned without them."""
    gain = covariance[:, gone] @ np.linalg.pinv(covariance[np.ix_(gone, gone)], hermitian=True)
    narrower = covariance - gain @ covariance[gone]
    return weights - gain @ weights[gone], (narrower + narrower.T) / 2


def _filters(file: StateFile, version: int) -> _Arrays:
    """A new signal has no weight yet. Any that it gains comes from the long trees', so its doubt moves no forecast."""
    filters, size, new = new_mixture(False).filters, _FEATURES[version], 1 + np.arange(_SIGNALS[version], SIGNALS)
    places = np.delete(np.arange(filters.weights.shape[1]), new)[:size]
    weights = _old(file, "mixture.filters.weights", _FILTERS, size)
    covariance = _old(file, "mixture.filters.covariance", _FILTERS, size, size)
    filters.weights[:, places], filters.weights[:, new] = weights[:, : len(places)], 0.0
    filters.covariance[:, places[:, None], places] = covariance[:, : len(places), : len(places)]
    for feature in new:
        direction, priors = np.zeros(filters.weights.shape[1]), filters.covariance[:, feature, feature].copy()
        direction[feature], direction[1 + LONG_SCORE], filters.covariance[:, feature, feature] = 1.0, -1.0, 0.0
        filters.covariance[:] += priors[:, None, None] * np.outer(direction, direction)
    return {f"mixture.filters.{name}": getattr(filters, name) for name in ("weights", "covariance", "noise")}


def _trust(file: StateFile) -> _Arrays:
    trust = with_length(file.read(stored_name("mixture.trust"), np.float64), EXPERTS - 1, blank=_NEWCOMERS_TRUST)
    trust = np.insert(trust, _NETWORK_EXPERT, _NEWCOMERS_TRUST)
    return {"mixture.trust": trust / trust.sum()}


def _stacks_of_format_2(file: StateFile, pending: int) -> _Arrays:
    """In what is past, the network's signal is the long trees', and as an expert it is the last: the running mean."""
    count, signals = _STACKED[2], _old(file, "records.signals", pending, _SIGNALS[2])
    recorded = np.insert(np.arange(count + 2), _NETWORK_EXPERT, count - 1)
    stacked, products = recorded[: count + 1], _old(file, "mixture.stacks.products", DELAYS, count, count)
    return {
        "mixture.prior": np.insert(_old(file, "mixture.prior", count), _NETWORK_EXPERT, 0.0),
        "mixture.stacks.weights": np.insert(_old(file, "mixture.stacks.weights", DELAYS, count), _NETWORK_EXPERT, 0, 1),
        "mixture.stacks.products": products[:, stacked][:, :, stacked],
        "records.signals": np.column_stack([signals, signals[:, LONG_SCORE]]),
        "records.experts": _old(file, "records.experts", pending, count + 3)[:, recorded],
    }


def _pool(file: StateFile, version: int, pending: int) -> _Arrays:
    classes, count, most = room_for_classes(len(file.header["classes"])), _OPINIONS[version], _OPINIONS[3]
    weights = with_length(_old(file, "multiclass.pool.weights", count), most)
    covariance = np.pad(_old(file, "multiclass.pool.covariance", count, count), (0, most - count))
    weights, covariance = given_zeros(weights, covariance, np.delete(np.arange(most), _KEPT_OPINIONS))
    opinions = _old(file, "records.opinions", pending, classes * count).reshape(pending, classes, count)
    opinions = with_length(opinions, most, axis=2)[..., _KEPT_OPINIONS]
    return {
        "multiclass.pool.weights": weights[_KEPT_OPINIONS],
        "multiclass.pool.covariance": covariance[np.ix_(_KEPT_OPINIONS, _KEPT_OPINIONS)],
        "records.opinions": opinions.reshape(pending, classes * OPINIONS),
    }


def _network_from_trees(file: StateFile) -> _Arrays:
    """Before format 3 there was none. It learns the rows that the trees have kept."""
    given, is_binary = file.given, file.header["settings"]["outcome_range"] is None
    seen = _old(file, "trees.clock", 3, dtype=np.int64)[0]
    count = given["hashed_linear.selection.selected"][FOR_FILTERS]
    rows = np.arange(max(seen - _NETWORK_ROWS, 0), seen) % WINDOW
    entries = given["hashed_linear.selection.holders"][FOR_FILTERS, :count]
    values = given[stored_name("trees.window")][PAST - 1 + given["hashed_linear.selection.places"][entries, FOR_TREES]]
    values, features = values[:, rows].T, room_for_features(len(rows), count, 0)
    is_present = values > np.float32(ABSENT)
    is_category = ((values == 1) | ~is_present).all(axis=0)
    features.terms.numbers[:] = np.where(is_category, np.nan, values)
    features.indices[..., FOR_FILTERS] = np.where(is_present, np.arange(count), -1)
    features.selected[:], features.vacated[:] = count, -1
    stage = network_stage(BINARY_OUTPUT if is_binary else REGRESSION_OUTPUT)
    network = network_with_room(stage.state, Sizes(features=file.header["room"]["features"]))
    weights = Weight.full(len(rows), 1.0)
    run_network(network, at_once(given["trees.labels"][rows]), weights, features, np.zeros((len(rows), 1)))
    return arrays_of(network, stage.name)


def _network_without_logarithms(file: StateFile) -> _Arrays:
    """Each term's input was followed by its logarithm, whose weights go to the term by the slope between the two."""
    terms, kinds = min(file.header["room"]["features"], FILTER_FEATURES), len(new_perceptron().weights)
    window = _old(file, "network.window", _NETWORK_ROWS, 1 + 2 * terms, dtype=np.float32)
    standards = _old(file, "network.standards", 2, _NETWORK_INPUTS, dtype=np.float32)
    weights = _old(file, "network.perceptron.weights", kinds, FIRST_INPUT + _NETWORK_INPUTS, UNITS, dtype=np.float32)
    (centres, scales), kept = standards[:, : 1 + 2 * terms], np.array([0, *range(1, _NETWORK_INPUTS, 2)])
    inputs = np.where(np.abs(window) < -np.float32(ABSENT), (window.astype(np.float64) - centres) * scales, 0.0)
    plain, logarithms = inputs[:, 1::2], inputs[:, 2::2]
    slopes = (plain * logarithms).sum(axis=0) / np.maximum((plain**2).sum(axis=0), 1e-9)
    of_terms = weights[: AVERAGED + 1, FIRST_INPUT + 1 :][:, : 2 * terms]
    of_terms[:, ::2] += slopes[:, None] * of_terms[:, 1::2]
    return {
        "network.window": window[:, kept[: 1 + terms]],
        "network.standards": standards[:, kept],
        "network.moments": _old(file, "network.moments", _NETWORK_INPUTS, 3)[kept],
        "network.perceptron.weights": weights[:, [*range(FIRST_INPUT), *FIRST_INPUT + kept]],
    }


def _combination(file: StateFile, pending: int) -> _Arrays:
    heirs, pasts, groups = _COMBINED_HEIRS, np.array(_COMBINED_PASTS), _COMBINED_STACKS
    old, now = len(heirs), len(pasts)
    room = min(file.header["series_room"], MOST_SERIES + 1)
    series = _old(file, "combination.series", room, _BEFORE_FORMS + 2 * old)
    forms = series[:, _BEFORE_FORMS + pasts]
    products = _old(file, "combination.stacks.products", groups, old, old)
    served = _old(file, "records.candidates", pending, 2 * old + _AFTER_DRAWN)
    return {
        "combination.priors": _old(file, "combination.priors", 2, old)[:, pasts],
        "combination.stacks.weights": _old(file, "combination.stacks.weights", groups, old) @ np.eye(now)[heirs],
        "combination.stacks.products": products[:, pasts][:, :, pasts],
        "combination.series": np.hstack([series[:, :_BEFORE_FORMS], forms - forms.max(axis=1, keepdims=True)]),
        "records.candidates": np.hstack([served[:, pasts], served[:, old + pasts], served[:, 2 * old :]]),
    }


def experts_from_older_formats(file: StateFile) -> None:
    version, pending = file.header["version"], len(file.read("waiting.serial", np.int64))
    arrays = _network_without_logarithms(file) if version == 3 else {}
    if file.header["model"] == "multiclass":
        arrays |= _pool(file, version, pending)
    elif version == 3:
        arrays["records.experts"] = _old(file, "records.experts", pending, _STACKED[3] + 3)[:, :-1]
        arrays |= _combination(file, pending) if file.header["settings"]["outcome_range"] else {}
    else:
        arrays |= _filters(file, version) | _trust(file) | _network_from_trees(file)
        arrays |= _stacks_of_format_2(file, pending) if version == 2 else {}
    file.given |= {stored_name(path): array for path, array in arrays.items()}
