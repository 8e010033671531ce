"""Which terms the later stages see. The trees have room for those with a slot, and the filters for those with a seat.

Places go to the first comers. Once they are all taken, a term that clearly moves with the outcome displaces the holder
that does so least.
"""

from typing import Annotated, NamedTuple

import numpy as np

from defboost.base.inputs import SEATS, SLOTS
from defboost.kernels.compiler import Floats, Integers, inline

ENTRIES = 2**16
SLOT, SEAT = range(2)
_CLEAR_MERIT = 12.0  # a squared z-score
_MARGIN = 2.0  # by this factor, so that two terms do not keep changing places


class Roster(NamedTuple):
    slots: Annotated[Integers, range(-1, SLOTS)]  # [entry]
    seats: Annotated[Integers, range(-1, SEATS)]
    holders: Annotated[Integers, range(ENTRIES)]  # [(slot, seat), place]
    given_out: Annotated[Integers, range(SLOTS + 1)]  # slots
    evidence: Floats  # [entry]: Σ v·r and Σ (v·r)², for its values v and the outcomes' distances r from their mean


def roster() -> Roster:
    holders, given_out = np.zeros((2, SLOTS), np.int64), np.zeros(1, np.int64)
    return Roster(np.full(ENTRIES, -1), np.full(ENTRIES, -1), holders, given_out, np.zeros((ENTRIES, 2)))


@inline
def _merit(roster: Roster, entry: int) -> float:
    return roster.evidence[entry, 0] ** 2 / (roster.evidence[entry, 1] + 1e-300)


@inline
def enrol(roster: Roster, entry: int) -> None:
    """Give it the next free slot, if there is one, and the seat of that number."""
    slot = roster.given_out[0]
    if roster.slots[entry] < 0 and slot < SLOTS:
        roster.slots[entry], roster.holders[SLOT, slot], roster.given_out[0] = slot, entry, slot + 1
        if slot < SEATS:
            roster.seats[entry], roster.holders[SEAT, slot] = slot, entry


@inline
def challenge(roster: Roster, entry: int, vacated: Integers) -> None:
    """For a slot, or if it has one for a seat. `vacated` notes the place that changes hands: one of each to a row."""
    kind = SLOT if roster.slots[entry] < 0 else SEAT
    if roster.seats[entry] >= 0 or vacated[kind] >= 0 or _merit(roster, entry) < _CLEAR_MERIT:
        return
    places, holders = (roster.slots, roster.holders[SLOT]) if kind == SLOT else (roster.seats, roster.holders[SEAT])
    weakest, least = -1, _merit(roster, entry) / _MARGIN
    for place in range(SLOTS if kind == SLOT else SEATS):
        if _merit(roster, holders[place]) < least and (kind == SEAT or roster.seats[holders[place]] < 0):
            weakest, least = place, _merit(roster, holders[place])
    if weakest >= 0:
        places[holders[weakest]] = -1
        places[entry], holders[weakest], vacated[kind] = weakest, entry, weakest
