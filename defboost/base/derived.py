"""Add to a row's terms: one for each slow number, one for each column of many categories, and the user's forecast."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from defboost.base.categories import Categories, categories, lift, train_category
from defboost.base.inputs import ADVICE_KEY, Inputs, is_number, outcome_of
from defboost.base.levels import Levels, distance_from_level, levels
from defboost.base.link import logit
from defboost.features.hashing import Terms
from defboost.features.recent import MEAN
from defboost.kernels.arithmetic import clip
from defboost.kernels.compiler import Floats, Link, inline, kernel
from defboost.kernels.events import takes_in
from defboost.kernels.weights import RELATIVE

_DEVIATIONS = 5  # that a term's value spans, either way
_SUREST = 1e-4  # a forecast of 0 or 1 has no logit


class Derived(NamedTuple):
    levels: Levels
    categories: Categories

    def prepare(self, link: Link, columns: Any, inputs: Inputs, terms: Terms, kept: Floats) -> Callable[[], None]:
        """The call that fills `inputs.terms` from `terms`. The new numbers are `kept` as they were served."""
        return link(_extend, self, columns, inputs, terms, kept)


def derived() -> Derived:
    return Derived(levels(), categories())


def room_for(terms: Terms) -> Terms:
    shape = (len(terms.keys), 2 * terms.keys.shape[1] + 1)
    return Terms(np.empty(shape), np.empty(shape, np.uint64), np.empty(shape))


@inline
def _put(terms: Terms, t: int, c: int, key: Any, number: float, most: float) -> None:
    terms.keys[t, c] = np.uint64(0) if math.isnan(number) else key
    terms.numbers[t, c], terms.values[t, c] = number, clip(number / _DEVIATIONS, -most, most)


@kernel
def _extend(model: Derived, columns: Any, inputs: Inputs, terms: Terms, kept: Floats) -> None:
    """The user's forecast comes first, so that it is sure of a slot."""
    events, extended, width = inputs.events, inputs.terms, terms.keys.shape[1]
    for e in range(len(events.rows)):
        t, y = events.rows[e], outcome_of(inputs, e)
        advice, overall = (1 + inputs.advice[t]) / 2, clip(inputs.known[t, MEAN], 0.01, 0.99)
        _put(
            extended, t, 0, ADVICE_KEY, advice if math.isnan(advice) else logit(clip(advice, _SUREST, 1 - _SUREST)), 2.0
        )
        for c in range(width):
            key, value = terms.keys[t, c], terms.values[t, c]
            extended.numbers[t, 1 + c], extended.keys[t, 1 + c], extended.values[t, 1 + c] = (
                terms.numbers[t, c],
                key,
                value,
            )
            is_category = key != 0 and not is_number(terms, t, c)
            derived_key = ~columns[c].gap_key if is_category else ~key
            if events.serves[e]:
                kept[t, c] = math.nan
                if is_category:
                    kept[t, c] = lift(model.categories, derived_key, key, overall, inputs.binary)
                elif key != 0 and inputs.past_outcomes:
                    kept[t, c] = distance_from_level(model.levels, key, value, takes_in(events, e))
            _put(extended, t, 1 + width + c, derived_key, kept[t, c], 1.0)
            if is_category and not math.isnan(y):
                train_category(model.categories, derived_key, key, y, inputs.weights[t, RELATIVE])
