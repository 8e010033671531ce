"""Bring the rarer types of Arrow column to text or timestamps, which the readers know."""

import json
import uuid
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from defboost.forecasting.tables.arrow import coded, from_codes, single

_UUID = pa.binary(16)
_NAME, _DETAILS = b"ARROW:extension:name", b"ARROW:extension:metadata"


def _extension(cells: pa.Array, metadata: dict[bytes, bytes]) -> tuple[str, bytes, pa.Array]:
    """Its name, details and storage. Until pandas has registered its own, they are only in a field's metadata."""
    if not isinstance(cells.type, pa.BaseExtensionType):
        return metadata.get(_NAME, b"").decode(), metadata.get(_DETAILS, b""), cells
    return cells.type.extension_name, getattr(cells.type, "__arrow_ext_serialize__", bytes)(), cells.storage


def _starts_of_periods(ordinals: pa.Array, frequency: str) -> pa.Array:
    import pandas as pd

    filled = ordinals.fill_null(np.iinfo(np.int64).min).to_numpy()  # pandas' missing time
    return pa.array(pd.PeriodIndex.from_ordinals(filled, freq=frequency).to_timestamp())


def _intervals(ends: pa.Array, closed: str) -> pa.Array:
    left, right = "[" if closed in ("left", "both") else "(", "]" if closed in ("right", "both") else ")"
    return pa.array(
        [pair and f"{left}{pair['left']}, {pair['right']}{right}" for pair in ends.to_pylist()], pa.string()
    )


def plain(cells: Any, metadata: dict[bytes, bytes] | None = None) -> Any:
    """Any other column comes back as it is."""
    kind, types = cells.type, pa.types
    if types.is_dictionary(kind) and not (types.is_string(kind.value_type) or types.is_primitive(kind.value_type)):
        codes, levels = coded(cells)
        texts = plain(levels, metadata)
        is_new_text = texts.type != levels.type and texts.type in (pa.string(), pa.large_string())
        return from_codes(codes, [text or "" for text in texts.to_pylist()]) if is_new_text else cells
    if types.is_string_view(kind):
        return cells.cast(pa.large_string())
    if types.is_binary(kind) or types.is_large_binary(kind):  # older writers do not mark text as such
        with suppress(pa.ArrowInvalid):
            return cells.cast(pa.large_string())
    if not (kind == _UUID or isinstance(kind, pa.BaseExtensionType) or _NAME in (metadata or {})):
        return cells
    name, details, storage = _extension(single(cells), metadata or {})
    if storage.type == _UUID:
        return pa.array([each and str(uuid.UUID(bytes=each)) for each in storage.to_pylist()], pa.string())
    if name == "pandas.period":
        return _starts_of_periods(storage, json.loads(details)["freq"])
    return _intervals(storage, json.loads(details)["closed"]) if name == "pandas.interval" else cells
