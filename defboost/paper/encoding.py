"""The paper's encoding of real rows: standardise by earlier rows, hash each term, and scale to unit length.

The weak classes beyond the paper's get the same rows as ranked cells.
"""

import hashlib
import math
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from defboost.kernels.arithmetic import clip
from defboost.kernels.compiler import Floats, Integers, Keys, kernel
from defboost.kernels.contexts import Contexts
from defboost.kernels.features import Cells
from defboost.kernels.ranks import rank_rows, samples

_DEVIATIONS = 5.0  # a standardised number is clipped to so many, and divided by as many
_LEAST_VARIANCE = 1e-12
_HUGE = 1e100  # larger numbers count as this, so that no square overflows


class _Terms(NamedTuple):
    """Where each row's term goes in its context, and what it adds there."""

    slots: Integers
    values: Floats


@kernel
def _standardise(numbers: Floats, standardised: Floats) -> None:
    """By Welford's update, from the earlier numbers alone. Missing ones are skipped."""
    count, mean, squares = 0.0, 0.0, 0.0
    for t in range(len(numbers)):
        if math.isnan(numbers[t]):
            continue
        number = clip(numbers[t], -_HUGE, _HUGE)
        deviation = number - mean
        if count >= 2:
            spread = math.sqrt(max(squares / count, _LEAST_VARIANCE))
            standardised[t] = clip(deviation / spread, -_DEVIATIONS, _DEVIATIONS) / _DEVIATIONS
        count += 1
        mean += deviation / count
        squares += deviation * (number - mean)


def _digest(key: str) -> int:
    return int.from_bytes(hashlib.blake2b(key.encode(), digest_size=8).digest(), "little")


def _numbers_of(column: pa.ChunkedArray) -> Floats:
    return column.cast(pa.float64(), safe=False).to_numpy().copy()


def _category_keys(name: str, column: pa.ChunkedArray) -> tuple[list[str], Integers]:
    """The distinct ones, and each row's place among them."""
    coded = column.cast(pa.string()).fill_null("").combine_chunks().dictionary_encode()
    return [f"{name}={label or '__missing__'}" for label in coded.dictionary.to_pylist()], coded.indices.to_numpy()


def _hashed(key: str, dimension: int) -> tuple[int, float]:
    """A key's slot and its sign."""
    digest = _digest(key)
    return digest % dimension, -1.0 if digest >> 63 else 1.0


def _of_numbers(name: str, column: pa.ChunkedArray, dimension: int, own_slot: int | None) -> _Terms:
    numbers, standardised = _numbers_of(column), np.zeros(len(column))
    _standardise(numbers, standardised)
    slot, sign = _hashed(f"{name}:num", dimension) if own_slot is None else (own_slot, 1.0)
    missing_slot, missing_sign = _hashed(f"{name}=__missing__", dimension)
    is_missing = np.isnan(numbers)
    return _Terms(np.where(is_missing, missing_slot, slot), np.where(is_missing, missing_sign, sign * standardised))


def _of_categories(name: str, column: pa.ChunkedArray, dimension: int) -> _Terms:
    keys, codes = _category_keys(name, column)
    slots, signs = zip(*(_hashed(key, dimension) for key in keys), strict=True)
    return _Terms(np.array(slots)[codes], np.array(signs)[codes])


def _holds_numbers(column: pa.ChunkedArray) -> bool:
    kinds = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal, pa.types.is_boolean)
    return any(is_of_kind(column.type) for is_of_kind in kinds)


@kernel
def _add_up(slots: Integers, values: Floats, places: Integers, contexts: Contexts) -> None:
    """From arrays of [term, row]. Terms that share a slot are added. `places` says where each slot last went."""
    for t in range(slots.shape[1]):
        start = stop = contexts.starts[t]
        for term in range(len(slots)):
            slot = slots[term, t]
            if places[slot] >= start:
                contexts.values[places[slot]] += values[term, t]
            else:
                places[slot], contexts.indices[stop], contexts.values[stop] = stop, slot, values[term, t]
                stop += 1
        squares = 0.0
        for k in range(start, stop):
            squares += contexts.values[k] * contexts.values[k]
        length = math.sqrt(squares) if squares > 0 else 1.0
        for k in range(start, stop):
            contexts.values[k] /= length
        contexts.starts[t + 1] = stop


def encode(features: pa.Table, hash_dimension: int | None) -> tuple[Contexts, int]:
    """The contexts and their dimension. Without hashing, the bias has slot 0 and each column of numbers its own."""
    names, rows = features.column_names, len(features)
    dimension = hash_dimension or len(names) + 1
    slots, values = np.empty((len(names) + 1, rows), np.int64), np.empty((len(names) + 1, rows))
    slots[0], values[0] = _hashed("__bias__", dimension) if hash_dimension else (0, 1.0)
    for term, name in enumerate(sorted(names), 1):  # so that no sum depends on the order of the columns
        if _holds_numbers(features[name]):
            own_slot = None if hash_dimension else names.index(name) + 1
            slots[term], values[term] = _of_numbers(name, features[name], dimension, own_slot)
        else:
            slots[term], values[term] = _of_categories(name, features[name], dimension)
    room = Contexts(np.zeros(rows + 1, np.int64), np.empty(slots.size, np.uint32), np.empty(slots.size))
    _add_up(slots, values, np.full(dimension, -1), room)
    filled = slice(room.starts[-1])
    return Contexts(room.starts, room.indices[filled], room.values[filled]), dimension


def _keys_and_numbers(name: str, column: pa.ChunkedArray) -> tuple[Keys, Floats]:
    if _holds_numbers(column):
        numbers = _numbers_of(column)
        keys, codes = [f"{name}:num", f"{name}=__missing__"], np.isnan(numbers).astype(np.int64)
    else:
        numbers, (keys, codes) = np.full(len(column), np.nan), _category_keys(name, column)
    return np.array(list(map(_digest, keys)), np.uint64)[codes], numbers


def ranked_cells(features: pa.Table) -> Cells:
    """With the columns in order of name."""
    columns = [_keys_and_numbers(name, features[name]) for name in sorted(features.column_names)]
    keys, numbers = map(np.column_stack, zip(*columns, strict=True))
    cells = Cells(keys, np.empty_like(numbers), np.arange(len(columns)))
    rank_rows(samples(len(columns)), cells.arrivals, numbers, cells.ranks)
    return cells
