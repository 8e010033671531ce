"""An ARFF file, dense or sparse, as Weka reads it."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from defboost.errors import InputError, listed
from defboost.forecasting.tables.arrow import coded, from_codes
from defboost.forecasting.tables.batch import CATEGORY, DATE, NUMBER, STRING, Batch
from defboost.forecasting.tables.files.delimited import TEXT, parse_block
from defboost.forecasting.tables.limits import CELLS_IN_A_BATCH

_QUOTED = r"""'(?:[^'\\\n]|\\.)*+'|"(?:[^"\\\n]|\\.)*+\""""
# As in Weka, commas and white space both part tokens. A stray quote is a token of its own.
_TOKEN = re.compile(rf"""{_QUOTED}|%.*|[{{}}]|[^\s,{{}}%'"][^\s,{{}}%]*|['"]""")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}
_DATA = re.compile(rb"(?im)^[ \t]*+@data\b.*\n")
_KINDS = {"{": CATEGORY, "string": STRING, "numeric": NUMBER, "real": NUMBER, "integer": NUMBER, "date": DATE}
_JAVA_FIELD = re.compile(r"'([^']*)'|([A-Za-z])\2*|.")
_JAVA_TIME = {
    **{"yyyy": "%Y", "yy": "%y", "MMMM": "%B", "MMM": "%b", "MM": "%m", "M": "%m", "dd": "%d", "d": "%d"},
    **{"HH": "%H", "H": "%H", "hh": "%I", "h": "%I", "mm": "%M", "ss": "%S", "SSS": "%f", "a": "%p"},
    **{"EEE": "%a", "EEEE": "%A", "Z": "%z", "X": "%z", "XXX": "%z"},
}
_SPECIAL = re.compile(rb"""[%'"{]""")
_LOOSE_CELL = re.compile(r"""\s*+('(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+"|[^,%]*+)\s*+(?:,|%.*|$)""")
_MISSING = ("?", "")

Coded = tuple[Any, list[str]]  # each cell's position among the tokens, and those


class Attribute(NamedTuple):
    title: str
    kind: str
    values: list[str] | None  # of a nominal attribute
    time_format: str | None


def tokens_of(line: str) -> list[str]:
    """Quotes are kept, so that a quoted ? or { is not mistaken for the sign."""
    tokens = _TOKEN.findall(line)
    return tokens[:-1] if tokens and tokens[-1].startswith("%") else tokens


def unquoted(token: str) -> str:
    if len(token) < 2 or token[0] not in "'\"" or token[-1] != token[0]:
        return token
    return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), token[1:-1])


def is_arff(block: bytes) -> bool:
    return bool(re.match(rb"(?i)(?:\s|%[^\n]*\n)*+@(?:relation|attribute)\s", block))


def only_comments(block: bytes) -> bool:
    return bool(re.fullmatch(rb"(?:\s|%[^\n]*\n)*+", block))


def has_data(block: bytes) -> bool:
    return bool(_DATA.search(block))


def _time_format(java: str) -> str | None:
    """None for a pattern with a field that has no counterpart. The format is then detected."""
    parts = []
    for field in _JAVA_FIELD.finditer(java):
        if field[2] and field[0] not in _JAVA_TIME:
            return None
        parts.append(_JAVA_TIME[field[0]] if field[2] else (field[1] or field[0]).replace("%", "%%"))
    return "".join(parts)


def _attribute(number: int, tokens: list[str]) -> Attribute:
    if len(tokens) < 3:
        raise InputError(f"line {number} declares an attribute without a name and a type")
    title, kind, details = unquoted(tokens[1]).strip(), tokens[2].lower(), tokens[3:]
    if kind not in _KINDS:
        raise InputError(f"line {number}: the attribute {title!r} has the type {kind[:40]!r}, which cannot be read")
    values = [unquoted(token) for token in details if token != "}"] if kind == "{" else None
    time_format = _time_format(" ".join(map(unquoted, details))) if kind == "date" and details else None
    return Attribute(title, _KINDS[kind], values, time_format)


def read_header(block: bytes) -> tuple[list[Attribute], int, bytes]:
    """The attributes, the number of lines before the data, and the data in this block."""
    data = _DATA.search(block)
    if not data:
        raise InputError("the ARFF file has no @data line")
    declarations: list[tuple[int, list[str]]] = []
    for number, line in enumerate(block[: data.start()].decode().split("\n"), 1):
        tokens = tokens_of(line)
        if tokens and tokens[0].lower() == "@attribute":
            declarations.append((number, tokens))
        elif declarations:  # a list of values may run over several lines
            declarations[-1][1].extend(tokens)
    if not declarations:
        raise InputError("the ARFF file declares no attributes")
    attributes = [_attribute(*declaration) for declaration in declarations]
    return attributes, block.count(b"\n", 0, data.end()), block[data.end() :]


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
        is_missing = np.array([*(token in _MISSING for token in tokens), True])
        if attribute.values is not None and attribute.title not in self.undeclared:
            present = {text for text, lacks in zip(texts, is_missing, strict=False) if not lacks}
            strangers = present - set(attribute.values)
            if strangers:
                self.undeclared.add(attribute.title)
                self.notes.append(
                    f"{attribute.title!r} has values that it does not declare: {listed(sorted(strangers))}."
                )
        return from_codes(np.where(is_missing[codes], -1, codes), texts)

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
