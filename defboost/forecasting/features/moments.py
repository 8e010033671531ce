"""A running mean and variance, which fade once there have been so many values."""

from defboost.kernels.compiler import Floats, inline

COUNT, MEAN, VARIANCE = range(3)


@inline
def add_deviation(moments: Floats, deviation: float, memory: int) -> None:
    """Take in a value that lies so far from the mean."""
    moments[COUNT] += 1
    rate = 1 / min(moments[COUNT], memory)
    moments[MEAN] += rate * deviation
    moments[VARIANCE] = (1 - rate) * (moments[VARIANCE] + rate * deviation * deviation)
