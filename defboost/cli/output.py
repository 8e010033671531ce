"""Write the forecasts, batch by batch."""

import os
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from defboost.audit.scores import Floats
from defboost.errors import InputError
from defboost.tables.arrow import from_numpy, single

# A spreadsheet runs a cell that starts like this as a formula, unless it is a plain number.
_FORMULA, _NUMBER = r"^\s*[=+\-@]|^[\t\r]", r"^\s*[+-]?[0-9.,]+([eE][+-]?[0-9]+)?$"
_OWN_COLUMNS = ("row", "forecast", "outcome")


def check_paths(source: str, outputs: dict[str, str | None]) -> None:
    """Before any work: each output can be written, and is neither the input nor another output."""
    taken = {"the input": Path("/dev/stdin" if source == "-" else source)}
    for option, given in outputs.items():
        if given is None or (option, given) == ("--out", "-"):
            continue
        path = Path(given)
        for other, used in taken.items():
            if path.resolve() == used.resolve() or (path.exists() and used.exists() and path.samefile(used)):
                raise InputError(f"{option} {given} is the same file as {other}")
        if given == "-" or (path.exists() and not path.is_file()):
            raise InputError(f"{option} {given} is not an ordinary file")
        if not path.resolve().parent.is_dir() or not os.access(path.resolve().parent, os.W_OK):
            raise InputError(f"{option} {given}: its folder does not exist, or cannot be written to")
        taken[option] = path


def _as_inert_text(cells: pa.Array) -> pa.Array:
    import pyarrow.compute as pc

    cells = cells.cast(pa.string())
    risky = pc.and_not(pc.match_substring_regex(cells, _FORMULA), pc.match_substring_regex(cells, _NUMBER))
    return pc.if_else(risky, pc.utf8_replace_slice(cells, 0, 0, "'"), cells)


class ForecastWriter:
    """With no `path`, to standard output. `kept` maps each column to copy to its title."""

    def __init__(self, path: Path | None, parquet: bool, kept: dict[str, str], stack: ExitStack) -> None:
        self.sink, self.parquet, self.kept, self.stack = path or sys.stdout.buffer, parquet, kept, stack
        titles = [f"input_{title}" if name in _OWN_COLUMNS else title for name, title in kept.items()]
        titles = [f"'{title}" if title[0] in "=+-@" and not parquet else title for title in titles]
        self.titles = [*_OWN_COLUMNS, *titles]
        self.writer: Any = None
        self.rows = 0

    def write(self, forecasts: Floats, outcomes: Floats, cells: dict[str, Any]) -> None:
        numbers = np.arange(self.rows + 1, self.rows + len(forecasts) + 1)
        try:
            kept = [single(cells[name]) if self.parquet else _as_inert_text(single(cells[name])) for name in self.kept]
        except pa.ArrowException as error:
            raise InputError(f"--keep: a column cannot be written as text ({error}); write to .parquet") from error
        own = [from_numpy(numbers), from_numpy(forecasts), from_numpy(outcomes, gaps=np.isnan(outcomes))]
        table = pa.Table.from_arrays([*own, *kept], self.titles)
        if self.writer is None:
            self.writer = self.stack.enter_context(self._open(table.schema))
        self.writer.write_table(table)
        self.rows += len(forecasts)

    def _open(self, schema: pa.Schema) -> Any:
        if not self.parquet:
            return csv.CSVWriter(self.sink, schema)
        import pyarrow.parquet as pq

        return pq.ParquetWriter(self.sink, schema)
