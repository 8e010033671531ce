"""How rare a series' large outcomes are, and so how patient its learners have to be.

Learners cut large errors down to a few usual ones, and judge those by the latest rows. Where the total is carried by
spikes, as with claims, that would learn the median for the mean. A row's patience widens those cuts and lengthens
those memories. It is 1 for a series without spikes.
"""

from defboost.forecasting.staging.structs import Struct
from defboost.kernels.arithmetic import clip
from defboost.kernels.compiler import inline

ORDINARY_RARITY = 6.0  # rows to a spike, up to which no patience is needed
_MOST_PATIENCE = 200.0
_FADING = 1 / 4000
_POOL_RATE = 0.002


class Spikes(Struct):
    """Of one series. A spike is how far an outcome stands out from the median of itself and its two neighbours.

    The largest is left out of the sums, since one glitch says nothing of the rest. A jump in level is no spike.
    """

    rows: float  # fading, like the next four
    nonzeros: float
    movement: float  # the spikes, and the changes in that median
    squares: float  # of the spikes
    largest: float
    before: float  # the outcome before the latest
    median: float


class PooledSpikes(Struct):
    """Of the rows of the series that have moved."""

    rows: float
    haste: float  # the mean of 1 over their patience


@inline
def _own_patience(own: Spikes, zero: float) -> float:
    """If spikes of one size come once in n rows, the rarity is n. Sizes that vary make it larger.

    Two together look like a jump and its end. Among zeros they count all the same.
    """
    rarity = own.rows * (own.squares / own.movement) / own.movement if own.movement > 0 else own.rows
    if own.median == zero:
        rarity = max(rarity, own.rows / max(own.nonzeros, 1.0))
    return clip(rarity / ORDINARY_RARITY, 1.0, _MOST_PATIENCE)


@inline
def patience_of(own: Spikes, pooled: PooledSpikes, zero: float) -> float:
    """Until a series has moved, or had two spikes, it is taken to be like the others. Zeros may just await a spike."""
    of_others = 1 / pooled.haste if pooled.rows > 0 else 1.0
    if own.movement > 0:
        return _own_patience(own, zero)
    if own.largest > 0 or (pooled.rows == 0 and own.median == zero):
        return max(_own_patience(own, zero), of_others)
    return of_others


@inline
def add_spike(own: Spikes, pooled: PooledSpikes, latest: float, y: float, zero: float) -> None:
    """The outcome y shows whether the `latest` before it was one."""
    if own.rows <= 1:  # the first has one neighbour
        own.before, own.median, latest = y, y, latest if own.rows else y
    median = clip(latest, min(own.before, y), max(own.before, y))
    spike, kept = abs(latest - median), 1 - _FADING
    counted, own.largest = min(spike, own.largest), max(spike, kept * own.largest)
    own.rows, own.squares = kept * own.rows + 1, kept * own.squares + counted**2
    own.movement = kept * own.movement + counted + abs(median - own.median)
    own.nonzeros, own.before, own.median = kept * own.nonzeros + (y != zero), latest, median
    if own.movement > 0 or own.largest > 0:
        pooled.rows += 1
        pooled.haste += max(_POOL_RATE, 1 / pooled.rows) * (1 / _own_patience(own, zero) - pooled.haste)


@inline
def patient_rate(rate: float, count: float, patience: float) -> float:
    """Of a moving average of errors, at its `count`-th. It is never slower than the plain mean."""
    return max(rate / patience**2, min(rate, 1 / count))
