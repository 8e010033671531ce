"""Online feature selection: which terms get a feature index for the trees, and which for the Kalman filters too.

Indices go to the first comers. Once they are all taken, a term that clearly moves with the outcome displaces the holder
that does so least. Terms that are screened get none as first comers: words, and for the filters those of a wide row.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from defboost.forecasting.ensemble.inputs import FILTER_FEATURES, FOR_FILTERS, FOR_TREES, TREE_FEATURES, Evidence
from defboost.forecasting.staging.structs import Many
from defboost.kernels.compiler import Flags, Integers, inline

_CLEAR_EVIDENCE = 12.0  # a squared z-score
_MARGIN = 2.0  # by this factor, so that two terms do not keep changing indices


class Selection(NamedTuple):
    places: NDArray[np.int16]  # [entry, (for trees, for filters)]: its index plus 1, or 0 if it has none
    is_selected: Flags  # [entry]
    evidence: Many[Evidence]  # [entry]: of the products of its values with the outcomes' distances from their mean
    holders: Integers  # [(for trees, for filters), index]
    selected: Annotated[Integers, range(TREE_FEATURES + 1)]  # [(for trees, for filters)]: the indices in use

    def check(self) -> None:
        """Kernels check no bounds."""
        is_counted = self.selected[FOR_FILTERS] <= min(self.selected[FOR_TREES], FILTER_FEATURES)
        are_places = self.places.min() >= 0 and (self.places <= self.selected).all()
        are_holders = 0 <= self.holders.min() <= self.holders.max() < len(self.places)
        if not (is_counted and are_places and are_holders):
            raise ValueError("its selection of terms is out of range")


def new_selection() -> Selection:
    by_entry = np.zeros((1, 2), np.int16), np.zeros(1, np.bool_), Evidence.zeros(1)
    return Selection(*by_entry, np.zeros((2, TREE_FEATURES), np.int64), np.zeros(2, np.int64))


@inline
def _evidence(selection: Selection, entry: int) -> float:
    return selection.evidence[entry].products ** 2 / (selection.evidence[entry].squares + 1e-300)


@inline
def _give(selection: Selection, kind: int, entry: int, index: int) -> None:
    selection.places[entry, kind], selection.holders[kind, index], selection.is_selected[entry] = index + 1, entry, True


@inline
def enrol(selection: Selection, kind: int, entry: int) -> None:
    """Give it the next free index of this kind, if there is one. The filters' are only for terms of the trees."""
    index, most = selection.selected[kind], TREE_FEATURES if kind == FOR_TREES else FILTER_FEATURES
    if selection.places[entry, kind] == 0 and index < most and (kind == FOR_TREES or selection.is_selected[entry]):
        _give(selection, kind, entry, index)
        selection.selected[kind] += 1


@inline
def _displace(selection: Selection, kind: int, entry: int, vacated: Integers) -> None:
    weakest, least = -1, _evidence(selection, entry) / _MARGIN
    for index in range(selection.selected[kind]):
        holder = selection.holders[kind, index]
        if _evidence(selection, holder) < least and (kind == FOR_FILTERS or selection.places[holder, FOR_FILTERS] == 0):
            weakest, least = index, _evidence(selection, holder)
    if weakest >= 0:
        holder = selection.holders[kind, weakest]
        selection.places[holder, kind], selection.is_selected[holder], vacated[kind] = 0, kind == FOR_FILTERS, weakest
        _give(selection, kind, entry, weakest)


@inline
def challenge(selection: Selection, entry: int, vacated: Integers) -> None:
    """For an index of the trees, and then of the filters. At most one of each is `vacated` for a row."""
    if _evidence(selection, entry) < _CLEAR_EVIDENCE:
        return
    for kind in range(2):
        enrol(selection, kind, entry)
        if selection.places[entry, kind] == 0 and vacated[kind] < 0:
            _displace(selection, kind, entry, vacated)
        if selection.places[entry, kind] == 0:
            return


@inline
def add_evidence(selection: Selection, entry: int, product: float) -> None:
    selection.evidence[entry].products += product
    selection.evidence[entry].squares += product**2
