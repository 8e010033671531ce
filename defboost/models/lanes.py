"""A defender's lanes, as a model grows them and as a state file has them."""

import numpy as np

from defboost.kernels.compiler import Floats
from defboost.kernels.defender import Defender
from defboost.schedule.waiting import MOST_PENDING


def with_room(defender: Defender, lanes: int) -> Defender:
    """It grows by half, so that rows served one at a time seldom copy it."""
    return defender if lanes <= len(defender.busy) else defender.with_lanes(max(lanes, 3 * len(defender.busy) // 2))


def restored(defender: Defender, lanes: int, taken: Floats) -> Defender:
    """`taken` holds each pending row's lane. Kernels check no bounds, so these are checked here."""
    if not len(taken) < lanes <= 2 * MOST_PENDING or not np.isin(taken, np.arange(lanes)).all():
        raise ValueError("its lanes are out of range")
    defender = defender.with_lanes(lanes)
    defender.busy[taken.astype(np.int64)] = True
    return defender
