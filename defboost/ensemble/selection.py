"""Online feature selection: which terms get a feature index for the trees, and which for the Kalman filters too.

Indices go to the first comers. Once they are all taken, a term that clearly moves with the outcome displaces the holder
that does so least.
"""

from typing import Annotated, NamedTuple

import numpy as np

from defboost.ensemble.inputs import FILTER_FEATURES, FOR_FILTERS, FOR_TREES, TREE_FEATURES
from defboost.kernels.compiler import Floats, Integers, inline

ENTRIES = 2**16
_PRODUCTS, _SQUARES = range(2)
_CLEAR_EVIDENCE = 12.0  # a squared z-score
_MARGIN = 2.0  # by this factor, so that two terms do not keep changing indices


class Selection(NamedTuple):
    for_trees: Annotated[Integers, range(-1, TREE_FEATURES)]  # [entry]
    for_filters: Annotated[Integers, range(-1, FILTER_FEATURES)]
    holders: Annotated[Integers, range(ENTRIES)]  # [(for trees, for filters), index]
    selected: Annotated[Integers, range(TREE_FEATURES + 1)]  # of the trees' indices
    evidence: Floats  # [entry]: Σ v·r and Σ (v·r)², for its values v and the outcomes' distances r from their mean


def new_selection() -> Selection:
    holders, selected = np.zeros((2, TREE_FEATURES), np.int64), np.zeros(1, np.int64)
    return Selection(np.full(ENTRIES, -1), np.full(ENTRIES, -1), holders, selected, np.zeros((ENTRIES, 2)))


@inline
def _evidence(selection: Selection, entry: int) -> float:
    return selection.evidence[entry, _PRODUCTS] ** 2 / (selection.evidence[entry, _SQUARES] + 1e-300)


@inline
def enrol(selection: Selection, entry: int) -> None:
    """Give it the trees' next free index, if there is one, and the filters' of that number."""
    index = selection.selected[0]
    if selection.for_trees[entry] < 0 and index < TREE_FEATURES:
        selection.for_trees[entry], selection.holders[FOR_TREES, index], selection.selected[0] = index, entry, index + 1
        if index < FILTER_FEATURES:
            selection.for_filters[entry], selection.holders[FOR_FILTERS, index] = index, entry


@inline
def challenge(selection: Selection, entry: int, vacated: Integers) -> None:
    """For an index of the trees, or if it has one, of the filters. At most one of each is `vacated` for a row."""
    kind = FOR_TREES if selection.for_trees[entry] < 0 else FOR_FILTERS
    if selection.for_filters[entry] >= 0 or vacated[kind] >= 0 or _evidence(selection, entry) < _CLEAR_EVIDENCE:
        return
    indices, holders = (
        (selection.for_trees, selection.holders[FOR_TREES])
        if kind == FOR_TREES
        else (selection.for_filters, selection.holders[FOR_FILTERS])
    )
    weakest, least = -1, _evidence(selection, entry) / _MARGIN
    for index in range(TREE_FEATURES if kind == FOR_TREES else FILTER_FEATURES):
        if _evidence(selection, holders[index]) < least and (
            kind == FOR_FILTERS or selection.for_filters[holders[index]] < 0
        ):
            weakest, least = index, _evidence(selection, holders[index])
    if weakest >= 0:
        indices[holders[weakest]] = -1
        indices[entry], holders[weakest], vacated[kind] = weakest, entry, weakest


@inline
def add_evidence(selection: Selection, entry: int, product: float) -> None:
    selection.evidence[entry, _PRODUCTS] += product
    selection.evidence[entry, _SQUARES] += product**2
