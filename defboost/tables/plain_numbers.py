"""Read a long column of text as numbers in Arrow, with no Python for each value, where all of it is plain."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa

from defboost.tables.arrow import coded, from_texts, single, to_numpy
from defboost.tables.cells import Floats

_FEW = 500  # distinct texts, which Python reads sooner than Arrow's functions load


def _as_floats(texts: pa.Array) -> Floats | None:
    try:
        texts[:32].cast(pa.float64())  # fail early: Arrow words an error for each bad cell
        return to_numpy(texts.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None


def _texts(cells: Any) -> tuple[Any, pa.Array] | None:
    kind = cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type
    return coded(single(cells)) if pa.types.is_string(kind) or pa.types.is_large_string(kind) else None


def has_points(cells: Any) -> bool:
    """It may look beyond a sliced array, which costs only time."""
    found = _texts(cells)
    return found is not None and (data := found[1].buffers()[2]) is not None and b"." in data.to_pybytes()


def plain_numbers(cells: Any, mark: str | None, missing: Collection[str]) -> Floats | None:
    """None where the column needs a closer reading. Without a `mark`, a point is taken to be decimal."""
    found = _texts(cells)
    if found is None or len(found[1]) <= _FEW or (mark == "," and has_points(cells)):
        return None
    import pyarrow.compute as pc

    codes, texts = found
    kind = texts.type
    texts = pc.utf8_trim_whitespace(texts)
    gaps = pc.is_in(pc.utf8_lower(texts), from_texts(sorted(missing)).cast(kind))
    texts = pc.if_else(gaps, pa.nulls(len(texts), kind), texts)
    numbers = _as_floats(pc.replace_substring(texts, ",", ".") if mark == "," else texts)
    return None if numbers is None else np.append(numbers, np.nan)[codes]
