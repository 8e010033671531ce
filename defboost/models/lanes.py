"""A defender's lanes, as a model grows them and as a state file has them."""

from typing import TypeVar

import numpy as np

from defboost.kernels.compiler import Floats
from defboost.kernels.defender import Defender
from defboost.kernels.simplex import SimplexDefender
from defboost.schedule.waiting import MOST_PENDING

_Defender = TypeVar("_Defender", Defender, SimplexDefender)


def with_room(defender: _Defender, lanes: int) -> _Defender:
    """It grows by half, so that rows served one at a time seldom copy it."""
    own = len(defender.lanes.busy)
    return defender if lanes <= own else defender._replace(lanes=defender.lanes.at_least(max(lanes, 3 * own // 2)))


def restored(defender: _Defender, lanes: int, taken: Floats) -> _Defender:
    """`taken` holds each pending row's lane. Kernels check no bounds, so these are checked here."""
    if not len(taken) < lanes <= 2 * MOST_PENDING or not np.isin(taken, np.arange(lanes)).all():
        raise ValueError("its lanes are out of range")
    defender = defender._replace(lanes=defender.lanes.at_least(lanes))
    defender.lanes.busy[taken.astype(np.int64)] = True
    return defender
