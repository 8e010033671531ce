"""Call the function that a stream names, and keep the table that it returns as a Parquet file."""

import os
import pkgutil
from collections.abc import Iterable, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from data_loaders import DataError
from data_loaders.sources import Call

_TARGET = "target"  # scikit-learn's name for it


def _as_row(item: Any) -> Mapping[Any, Any]:
    """River gives pairs of a row and its outcome, which is a dict where there are several targets."""
    if isinstance(item, Mapping):
        return item
    if not (isinstance(item, tuple) and len(item) > 1 and isinstance(item[0], Mapping)):
        raise DataError(f"gave {item!r:.60}, which is neither a dict nor a pair of a dict and an outcome")
    row, outcome, *_ = item
    outcomes = outcome if isinstance(outcome, Mapping) else {_TARGET: outcome}
    if shared := row.keys() & outcomes.keys():
        raise DataError(f"gave both an input and an outcome named {shared.pop()!r}")
    return {**row, **outcomes}


def _from_rows(rows: Iterable[Any], most: int | None) -> pd.DataFrame:
    if most is None and getattr(rows, "n_samples", 0) is None:
        raise DataError("gives rows without end. Give the stream rounds, and no order")
    return pd.DataFrame([_as_row(item) for item in islice(rows, most)])


def _as_frame(given: Any, most_rows: int | None) -> Any:
    if isinstance(given, Mapping) and {"data", _TARGET} <= given.keys():  # scikit-learn's Bunch
        if given.get("frame") is not None:
            return given["frame"]
        return pd.DataFrame(given["data"], columns=given.get("feature_names")).assign(**{_TARGET: given[_TARGET]})
    if isinstance(given, pd.DataFrame | Mapping) or hasattr(given, "__arrow_c_stream__"):
        return given
    if isinstance(given, Iterable) and not isinstance(given, str):
        return _from_rows(given, most_rows)
    raise DataError(f"returned a {type(given).__name__}, which is not a table")


def _table(call: Call) -> pa.Table:
    try:
        frame = _as_frame(pkgutil.resolve_name(call["function"])(**call["arguments"]), call["most_rows"])
        return pa.table(frame.rename(columns=str) if isinstance(frame, pd.DataFrame) else frame)
    except DataError as error:
        raise DataError(f"the function {call['function']} {error}") from error
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error!s:.300}"
        raise DataError(f"the function {call['function']} gave no table: {cause}") from error


def save_table(call: Call, file: Path) -> None:
    table, draft = _table(call), file.with_name(f".{file.name}.{os.getpid()}.part")
    file.parent.mkdir(parents=True, exist_ok=True)
    try:
        pq.write_table(table, draft)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
