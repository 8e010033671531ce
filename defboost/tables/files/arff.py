"""The data of an ARFF file, dense or sparse, as Weka reads it."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from defboost.errors import InputError, listed
from defboost.tables.arrow import coded, from_codes
from defboost.tables.batch import NUMBER, Batch
from defboost.tables.files.arff_header import Attribute, tokens_of, unquoted
from defboost.tables.files.delimited import TEXT, parse_block
from defboost.tables.limits import CELLS_IN_A_BATCH

_SPECIAL = re.compile(rb"""[%'"{]""")
_LOOSE_CELL = re.compile(r"""\s*+('(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+"|[^,%]*+)\s*+(?:,|%.*|$)""")
_GAPS = ("?", "")

Coded = tuple[Any, list[str]]  # each cell's position among the tokens, and those


class ArffRows:
    def __init__(self, attributes: list[Attribute], notes: list[str]) -> None:
        self.attributes, self.notes = attributes, notes
        self.defaults = [repr(a.values[0]) if a.values else "0" if a.kind == NUMBER else "?" for a in attributes]
        self.undeclared: set[str] = set()
        self.has_weights = False
        self.line = 0

    def needs_case(self) -> bool:
        groups = [[attribute.title for attribute in self.attributes], *(a.values or [] for a in self.attributes)]
        return any(len({text.casefold() for text in group}) < len(set(group)) for group in groups)

    def _sparse(self, tokens: list[str]) -> list[str]:
        """A value that is left out is zero, or a nominal attribute's first."""
        cells, pairs = list(self.defaults), tokens[1:-1]
        if tokens[-1] != "}" or len(pairs) % 2:
            raise InputError(f"line {self.line} is not a sparse row of the form {{index value, ...}}")
        for index, value in zip(pairs[::2], pairs[1::2], strict=True):
            if not (index.isascii() and index.isdecimal() and len(index) < 9 and int(index) < len(cells)):
                raise InputError(f"line {self.line}: {index[:40]!r} is not an attribute's index, 0 to {len(cells) - 1}")
            cells[int(index)] = value
        return cells

    def _row(self, line: str, tokens: list[str]) -> list[str]:
        width = len(self.attributes)
        if len(tokens) > 3 and tokens[-3] == "{" and tokens[-1] == "}":
            if not self.has_weights:
                self.notes.append(f"Rows have weights, first on line {self.line}. They are not used.")
            tokens, self.has_weights = tokens[:-3], True
        if "'" in tokens or '"' in tokens:
            raise InputError(f"line {self.line} has a quote that is never closed")
        if tokens[0] == "{":
            return self._sparse(tokens)
        if len(tokens) == width:
            return tokens
        # Weka would refuse empty cells and unquoted spaces, but commas leave no doubt about them.
        cells = [cell.strip() for cell in _LOOSE_CELL.findall(line)[: line.count(",") + 1]]
        if len(cells) != width:
            raise InputError(f"line {self.line} has {len(tokens)} values, not {width}: {line[:80]!r}")
        return cells

    def _by_tokens(self, block: bytes) -> Iterator[list[Coded]]:
        rows: list[list[str]] = []
        for line in block.decode().split("\n")[:-1]:
            self.line += 1
            if tokens := tokens_of(line):
                rows.append(self._row(line, tokens))
            if len(rows) * len(self.attributes) >= CELLS_IN_A_BATCH:
                yield [_coded(cells) for cells in zip(*rows, strict=True)]
                rows = []
        if rows:
            yield [_coded(cells) for cells in zip(*rows, strict=True)]

    def _by_commas(self, block: bytes) -> list[Coded] | None:
        """Most files are plain CSV, which Arrow reads much sooner."""
        if _SPECIAL.search(block) or len(self.attributes) == 1:
            return None
        try:
            table = parse_block(block.replace(b",\n", b"\n"), ",", [TEXT] * len(self.attributes))
        except pa.ArrowInvalid:
            return None
        self.line += block.count(b"\n")
        return [(codes, [text.strip() for text in texts.to_pylist()]) for codes, texts in map(coded, table.columns)]

    def _cells(self, attribute: Attribute, codes: Any, tokens: list[str]) -> pa.Array:
        texts = [unquoted(token) for token in tokens]
        is_gap = np.array([*(token in _GAPS for token in tokens), True])
        if attribute.values is not None and attribute.title not in self.undeclared:
            strangers = {text for text, gap in zip(texts, is_gap, strict=False) if not gap} - set(attribute.values)
            if strangers:
                self.undeclared.add(attribute.title)
                self.notes.append(
                    f"{attribute.title!r} has values that it does not declare: {listed(sorted(strangers))}."
                )
        return from_codes(np.where(is_gap[codes], -1, codes), texts)

    def batches(self, blocks: Iterator[bytes], lines_before: int) -> Iterator[Batch]:
        self.line = lines_before
        declared = {attribute.title: attribute.kind for attribute in self.attributes}
        formats = {attribute.title: attribute.time_format for attribute in self.attributes if attribute.time_format}
        needs_case = self.needs_case()
        for block in blocks:
            plain = self._by_commas(block)
            for columns in self._by_tokens(block) if plain is None else [plain]:
                cells = {a.title: self._cells(a, *column) for a, column in zip(self.attributes, columns, strict=True)}
                rows = len(columns[0][0])
                yield Batch(cells, rows, "typed", declared=declared, time_formats=formats, needs_case=needs_case)


def _coded(cells: tuple[str, ...]) -> Coded:
    places: dict[str, int] = {}
    return np.array([places.setdefault(cell, len(places)) for cell in cells], np.int64), list(places)
