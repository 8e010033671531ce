"""JSON Lines: an object for each row. Its values have JSON's types, and an object within it gives the columns `a.b`."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from defboost.errors import InputError, listed
from defboost.forecasting.tables.batch import OBJECT, Batch, check_width
from defboost.forecasting.tables.files.layout import SkippedLines
from defboost.forecasting.tables.limits import CELLS_IN_A_BATCH
from defboost.forecasting.tables.sources import from_dicts

_NESTED = {list, dict}
_LONGEST_TITLE = 1000


def is_json(block: bytes) -> bool:
    return bool(re.match(rb'\s*+(?:\[\s*+)?\{\s*+(?:\}|"(?:[^"\\]|\\.)*+"\s*+:)', block))


def _row(number: int, line: bytes) -> dict[str, Any]:
    try:
        row = json.loads(line.decode())
    except (ValueError, RecursionError) as error:
        raise InputError(f"line {number} is not one whole JSON object, as JSON Lines needs: {error}") from error
    if not isinstance(row, dict):
        raise InputError(f"line {number} is not a JSON object; write one object on each line")
    return row


def _flattened(row: dict[str, Any], number: int) -> dict[str, Any]:
    """The objects stay too, so that an option can name one."""
    objects = [(key, value) for key, value in row.items() if isinstance(value, dict)]
    for name, inner in objects:  # which grows
        for title, value in ((f"{name}.{key}", value) for key, value in inner.items()):
            if title in row or len(title) > _LONGEST_TITLE:
                raise InputError(f"line {number}: the column {title[:60]!r} comes twice, or is nested too deeply")
            row[title] = value
            objects += [(title, value)] * isinstance(value, dict)
    return row


def _batch(rows: list[dict[str, Any]], mixed: set[str]) -> Batch:
    """In a column that also has plain values, a list or an object is a missing one. Those columns join `mixed`."""
    batch = from_dicts(rows)
    cells, declared = dict(batch.cells), {}
    for title, column in cells.items():
        kinds = set(map(type, column)) - {type(None)}
        if kinds == {dict}:
            declared[title] = OBJECT
        elif kinds & _NESTED and kinds - _NESTED:
            cells[title] = [None if type(cell) in _NESTED else cell for cell in column]
            mixed.add(title)
    return replace(batch, cells=cells, declared=declared, origin="typed")


def json_batches(blocks: Iterator[bytes], skipped: SkippedLines, notes: list[str]) -> Iterator[Batch]:
    number, titles, mixed = 0, set[str](), set[str]()
    for block in blocks:
        rows = []
        for line in block.split(b"\n")[:-1]:
            number += 1
            if not line.strip():
                skipped.add_blank(number)
                continue
            rows.append(_flattened(_row(number, line), number) if line.count(b"{") > 1 else _row(number, line))
            titles.update(rows[-1])
            check_width(len(titles), ". If keys hold data, such as ids, make those the values of one key")
        yield from (_batch(part, mixed) for part in _parts(rows))
    if mixed:
        notes.append(f"Lists and objects among the plain values of {listed(sorted(mixed))} count as missing.")


def _parts(rows: list[dict[str, Any]]) -> Iterator[list[dict[str, Any]]]:
    start, titles = 0, set[str]()
    for stop, row in enumerate(rows, 1):
        titles.update(row)
        if (stop - start) * len(titles) >= CELLS_IN_A_BATCH or stop == len(rows):
            yield rows[start:stop]
            start, titles = stop, set()
