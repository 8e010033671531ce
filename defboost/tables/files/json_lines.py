"""JSON Lines: an object for each row. Its values have JSON's types."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from defboost.errors import InputError
from defboost.tables.batch import Batch
from defboost.tables.files.layout import SkippedLines
from defboost.tables.limits import CELLS_IN_A_BATCH
from defboost.tables.sources import from_dicts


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


def _batch(rows: list[dict[str, Any]]) -> Batch:
    return replace(from_dicts(rows), origin="typed")


def json_batches(blocks: Iterator[bytes], skipped: SkippedLines) -> Iterator[Batch]:
    number = 0
    for block in blocks:
        rows: list[dict[str, Any]] = []
        titles: set[str] = set()
        for line in block.split(b"\n")[:-1]:
            number += 1
            if not line.strip():
                skipped.add_blank(number)
                continue
            rows.append(_row(number, line))
            titles.update(rows[-1])
            if len(rows) * len(titles) >= CELLS_IN_A_BATCH:
                yield _batch(rows)
                rows, titles = [], set()
        if rows:
            yield _batch(rows)
