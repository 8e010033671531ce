"""Stumps, pairs and Fourier features. Each turns a row's cells into features φ of length at most 1.

The weak class is then {x ↦ ⟨w, φ(x)⟩ : ‖w‖ ≤ 1}, and its bank is the paper's `BallOracles`. The features depend on
nothing but the cells, so a row that is resolved late gets the very ones that it was served with.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from defboost.kernels.arithmetic import cos_and_sin, dot, fill, scrambled
from defboost.kernels.compiler import Floats, Integers, Keys, Scratch, fused, implements, inline, kernel
from defboost.kernels.contexts import Contexts

CONSTANT = 0.3  # feature 0. The others have the rest of the unit length.
_REST = math.sqrt(1 - CONSTANT**2)
_WINDOWS = 2**16  # into the noise, of which a key chooses one as its frequencies
_ENTRIES_AT_ONCE = 2**18


class Cells(NamedTuple):
    """A number has its rank and its column's key. A category, or a missing value, has NaN and a key of its own."""

    keys: Keys  # [row, column]; 0 where the row has no such cell
    ranks: Floats  # [row, column]
    arrivals: Integers  # [column]: its number, which stays when other columns come


class Stumps(NamedTuple):
    """A step at each of a column's quantiles, centred on its mean, and an indicator for each category."""

    size: int  # thresholds have the lower half of the features, and categories the upper
    steps: Scratch  # [bin, threshold]
    places: Scratch

    def most_entries(self, columns: int) -> int:
        return min(self.size, 1 + columns * self.steps.shape[1])


class Pairs(NamedTuple):
    """For each pair of columns, an indicator of the row's cell in grids of 2 × 2, 4 × 4 and so on."""

    size: int
    grids: int
    most_pairs: int
    places: Scratch

    def most_entries(self, columns: int) -> int:
        return min(self.size, 1 + self.grids * (columns + max(columns, min(self.most_pairs, columns**2 // 2))))


class Fourier(NamedTuple):
    """Random Fourier features (Rahimi and Recht, 2007), whose products approximate a Gaussian kernel.

    Each frequency is zero but for a few random columns, since a kernel on all at once is blurred by those of no use.
    """

    size: int
    active_columns: float  # of a frequency, on average
    noise: Scratch  # normal, with a standard deviation of 1/bandwidth
    draws: Scratch  # uniform; a low one makes a column active
    angles: Scratch

    def most_entries(self, columns: int) -> int:
        return self.size


Features: TypeAlias = Stumps | Pairs | Fourier


def stumps(bins: int = 16, size: int = 2**14) -> Stumps:
    quantiles = np.arange(1, bins) / bins
    steps = np.tri(bins, bins - 1, -1) - (1 - quantiles)
    return Stumps(size, steps / np.linalg.norm(quantiles), np.zeros(size, np.int64))


def pairs(bins: int = 8, most_pairs: int = 1000, size: int = 2**14) -> Pairs:
    return Pairs(size, bins.bit_length() - 1, most_pairs, np.zeros(size, np.int64))


def rbf(bandwidth: float = 0.4, size: int = 256, active_columns: int = 2, seed: int = 0) -> Fourier:
    # RandomState, unlike Generator, promises the same numbers in every version of NumPy.
    rng, length = np.random.RandomState(seed), _WINDOWS + size // 2
    noise, draws = rng.standard_normal(length) / bandwidth, rng.random_sample(length)
    return Fourier(1 + size, float(active_columns), noise, draws, np.zeros(size // 2))


def _write(features: Any, cells: Cells, t: int, contexts: Contexts, start: int) -> int:
    """Write row t's features from `start` on, and return where they stop. It exists only inside kernels."""
    raise NotImplementedError


@inline
def _count_cells(keys: Keys) -> int:
    count = 0
    for c in range(len(keys)):
        count += keys[c] != 0
    return count


@inline
def add_entry(places: Integers, contexts: Contexts, start: int, stop: int, index: Any, value: float) -> int:
    """Add to the row in start:stop, and return its new stop. `places` says where each index last went."""
    place = places[index]
    if start <= place < stop and contexts.indices[place] == index:
        contexts.values[place] += value
        return stop
    places[index], contexts.indices[stop], contexts.values[stop] = stop, index, value
    return stop + 1


@inline
def _hashed(key: Any, first: int, count: int) -> tuple[Any, float]:
    """One of so many features from the `first` on, and a sign, so that rules that share it do not add up."""
    index = ((key >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32)
    return first + np.int64(index), -1.0 if key & np.uint64(1 << 31) else 1.0


@implements(_write, Stumps)
def _write_stumps(rules: Stumps, cells: Cells, t: int, contexts: Contexts, start: int) -> int:
    (bins, thresholds), half, stop = rules.steps.shape, rules.size // 2, start
    scale = _REST / math.sqrt(_count_cells(cells.keys[t]))
    for c in range(len(cells.arrivals)):
        key, rank = cells.keys[t, c], cells.ranks[t, c]
        if 0 <= rank < 1:
            first, steps = (
                1 + cells.arrivals[c] % ((half - 1) // thresholds) * thresholds,
                rules.steps[int(rank * bins)],
            )
            for k in range(thresholds):
                stop = add_entry(rules.places, contexts, start, stop, first + k, scale * steps[k])
        elif key != 0:
            index, sign = _hashed(key, half, rules.size - half)
            stop = add_entry(rules.places, contexts, start, stop, index, scale * sign)
    return stop


@inline
def _side(cells: Cells, t: int, c: int, grid: int) -> Any:
    """A key for the cell's row or column in a grid: its bin, or its category."""
    rank, bins = cells.ranks[t, c], 2 << grid
    return cells.keys[t, c] + np.uint64(bins + (0 if math.isnan(rank) else int(rank * bins)))


@inline
def _reach(count: int, most_pairs: int) -> int:
    """With how many of the next cells each one is paired."""
    return count - 1 if count * (count - 1) // 2 <= most_pairs else max(1, most_pairs // count)


@implements(_write, Pairs)
def _write_pairs(rules: Pairs, cells: Cells, t: int, contexts: Contexts, start: int) -> int:
    keys, count, stop = cells.keys[t], _count_cells(cells.keys[t]), start
    reach = _reach(count, rules.most_pairs)
    histograms = rules.grids * ((reach + 1) * count - reach * (reach + 1) // 2)  # each cell is paired with itself too
    scale = _REST / math.sqrt(histograms)
    for grid in range(rules.grids):
        for first in range(len(keys)):
            side, partners = scrambled(_side(cells, t, first, grid)), 0 if keys[first] == 0 else reach + 1
            for second in range(first, len(keys)):
                if partners == 0:
                    break
                if keys[second] != 0:
                    index, sign = _hashed(scrambled(side + _side(cells, t, second, grid)), 1, rules.size - 1)
                    stop = add_entry(rules.places, contexts, start, stop, index, scale * sign)
                    partners -= 1
    return stop


@fused
def _add_angles(waves: Fourier, window: Any, active_share: float, value: float) -> None:
    frequencies, draws = waves.noise[window:], waves.draws[window:]
    for j in range(len(waves.angles)):
        waves.angles[j] += frequencies[j] * value * (draws[j] < active_share)


@implements(_write, Fourier)
def _write_fourier(waves: Fourier, cells: Cells, t: int, contexts: Contexts, start: int) -> int:
    angles, count = waves.angles, _count_cells(cells.keys[t])
    active = min(waves.active_columns, count)
    fill(angles, 0.0)
    for c in range(len(cells.arrivals)):
        key, rank = cells.keys[t, c], cells.ranks[t, c]
        if key != 0:
            value = 1.0 if math.isnan(rank) else (rank - 0.5) * math.sqrt(12)  # which has variance 1
            _add_angles(waves, np.int64(key % np.uint64(_WINDOWS)), active / count, value / math.sqrt(active))
    scale, stop = _REST / math.sqrt(len(angles)), start + 2 * len(angles)
    indices, values = contexts.indices[start:stop], contexts.values[start:stop]
    cosines, sines = values[: len(angles)], values[len(angles) :]
    for j in range(len(indices)):
        indices[j] = 1 + j
    for j in range(len(angles)):
        cosine, sine = cos_and_sin(angles[j])
        cosines[j], sines[j] = scale * cosine, scale * sine
    return stop


@inline
def write_features(features: Any, cells: Cells, rows: Integers, contexts: Contexts) -> None:
    """The contexts of these rows."""
    start = contexts.starts[0] = 0
    for e in range(len(rows)):
        contexts.indices[start], contexts.values[start] = 0, CONSTANT
        stop = _write(features, cells, rows[e], contexts, start + 1)
        others = contexts.values[start + 1 : stop]
        length = math.sqrt(dot(others, others))
        if length > _REST:  # as it can be where rules share a feature
            for k in range(len(others)):
                others[k] *= _REST / length
        start = contexts.starts[e + 1] = stop


@kernel
def _features_of(features: Any, cells: Cells, rows: Integers, contexts: Contexts) -> None:
    write_features(features, cells, rows, contexts)


def rows_at_once(features: Features, columns: int) -> int:
    """So many have features that fit the processor's cache."""
    return max(1, _ENTRIES_AT_ONCE // features.most_entries(columns))


def room_for_features(features: Features, rows: int, columns: int) -> Contexts:
    room = rows * features.most_entries(columns)
    return Contexts(np.empty(rows + 1, np.int64), np.empty(room, np.uint32), np.empty(room))


def features_of(features: Features, cells: Cells, rows: Integers) -> Contexts:
    room = room_for_features(features, len(rows), len(cells.arrivals))
    _features_of(features, cells, rows, room)
    return Contexts(room.starts, room.indices[: room.starts[-1]], room.values[: room.starts[-1]])
