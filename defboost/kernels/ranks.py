"""Put each column on its own scale: a number becomes its rank among the column's earlier numbers."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from defboost.kernels.arithmetic import scrambled
from defboost.kernels.compiler import Floats, Integers, inline, kernel

SAMPLE_SIZE = 1024  # a rank is then off by about 0.016 at most, as a standard error


class Samples(NamedTuple):
    """A uniform sample of each column's numbers so far, by reservoir sampling."""

    ordered: Floats  # [column, place]
    counts: Annotated[Integers, range(2**62)]  # of all its numbers


def samples(columns: int) -> Samples:
    return Samples(np.zeros((columns, SAMPLE_SIZE)), np.zeros(columns, np.int64))


@inline
def _count_below(ordered: Floats, number: float, with_equals: bool) -> int:
    """A binary search whose steps do not branch on the data."""
    if len(ordered) == 0:
        return 0
    first, length = 0, len(ordered)
    while length > 1:
        half = length >> 1
        middle = ordered[first + half - 1]
        first += half * ((middle < number) | (with_equals & (middle == number)))
        length -= half
    return first + ((ordered[first] < number) | (with_equals & (ordered[first] == number)))


@inline
def _rank(ordered: Floats, number: float) -> float:
    """Between 0 and 1. The number itself, and any that equal it, count half."""
    below = _count_below(ordered, number, False)
    has_equals = below < len(ordered) and ordered[below] == number
    return (below + (_count_below(ordered, number, True) if has_equals else below) + 1) / (2 * len(ordered) + 2)


@inline
def _put(ordered: Floats, place: int, number: float) -> None:
    """Drop the number at that place, and put this one where it keeps the order."""
    below = _count_below(ordered[:place], number, True)
    if below < place:
        later = ordered[below : place + 1]
        for i in range(len(later) - 1, 0, -1):
            later[i] = later[i - 1]
        place = below
    else:
        earlier = ordered[place : place + 1 + _count_below(ordered[place + 1 :], number, False)]
        for i in range(len(earlier) - 1):
            earlier[i] = earlier[i + 1]
        place += len(earlier) - 1
    ordered[place] = number


@inline
def _take_in(sample: Samples, column: int, number: float) -> None:
    """The draw follows from the count alone, so a saved model goes on alike."""
    count = sample.counts[column]
    sample.counts[column] += 1
    place: Any = count if count < SAMPLE_SIZE else np.int64(scrambled(np.uint64(count)) % np.uint64(count + 1))
    if place < SAMPLE_SIZE:
        _put(sample.ordered[column, : count + 1], place, number)


@inline
def rank_row(sample: Samples, arrivals: Integers, numbers: Floats, ranks: Floats, takes_in: bool) -> None:
    """A cell with no number gets NaN. `arrivals` has each cell's column in the sample, which may not have it yet."""
    for c in range(len(numbers)):
        column = arrivals[c]
        if math.isnan(numbers[c]):
            ranks[c] = math.nan
        elif column >= len(sample.counts):
            ranks[c] = 0.5
        else:
            ranks[c] = _rank(sample.ordered[column, : sample.counts[column]], numbers[c])
            if takes_in:
                _take_in(sample, column, numbers[c])


@kernel
def rank_rows(sample: Samples, arrivals: Integers, numbers: Floats, ranks: Floats) -> None:
    for t in range(len(numbers)):
        rank_row(sample, arrivals, numbers[t], ranks[t], True)
