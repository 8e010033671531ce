"""The header of an ARFF file, and the tokens that header and data are made of."""

import re
from typing import NamedTuple

from defboost.errors import InputError
from defboost.tables.batch import CATEGORY, DATE, NUMBER

_QUOTED = r"""'(?:[^'\\\n]|\\.)*+'|"(?:[^"\\\n]|\\.)*+\""""
# As in Weka, commas and white space both part tokens. A stray quote is a token of its own.
_TOKEN = re.compile(rf"""{_QUOTED}|%.*|[{{}}]|[^\s,{{}}%'"][^\s,{{}}%]*|['"]""")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}
_DATA = re.compile(rb"(?im)^[ \t]*+@data\b.*\n")
_KINDS = {"{": CATEGORY, "string": CATEGORY, "numeric": NUMBER, "real": NUMBER, "integer": NUMBER, "date": DATE}
_JAVA_FIELD = re.compile(r"'([^']*)'|([A-Za-z])\2*|.")
_JAVA_TIME = {
    **{"yyyy": "%Y", "yy": "%y", "MMMM": "%B", "MMM": "%b", "MM": "%m", "M": "%m", "dd": "%d", "d": "%d"},
    **{"HH": "%H", "H": "%H", "hh": "%I", "h": "%I", "mm": "%M", "ss": "%S", "SSS": "%f", "a": "%p"},
    **{"EEE": "%a", "EEEE": "%A", "Z": "%z", "X": "%z", "XXX": "%z"},
}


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
