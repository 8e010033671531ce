"""Read an ARFF header, and rewrite ARFF data as CSV."""

import re
from typing import NamedTuple

from defboost.errors import InputError

_QUOTED = r"""'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"(?im)^[ \t]*@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\{{|\w+)")
_DATA = re.compile(rb"(?im)^[ \t]*@data\b.*\n")
_CELL_OR_COMMENT = re.compile(rf"(?m)(?:^|(?<=,))[ \t]*({_QUOTED})[ \t]*|%.*".encode())
_KINDS = {"{": "category", "string": "category", "numeric": "number", "real": "number", "integer": "number"}


class Header(NamedTuple):
    names: list[str]
    kinds: list[str | None]
    data: bytes


def is_arff(block: bytes) -> bool:
    return bool(re.match(rb"(?i)(?:\s|%[^\n]*\n)*+@(?:relation|attribute)\s", block))


def _unquoted(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text[1:-1]) if text[0] in "'\"" else text


def read_header(block: bytes) -> Header:
    data = _DATA.search(block)
    if not data:
        raise InputError("the ARFF file has no @data line")
    attributes = _ATTRIBUTE.findall(block[: data.start()].decode())
    if not attributes:
        raise InputError("the ARFF file declares no attributes")
    kinds = [_KINDS.get(kind.lower()) for _, kind in attributes]
    return Header([_unquoted(name) for name, _ in attributes], kinds, block[data.end() :])


def _as_csv_cell(match: re.Match[bytes]) -> bytes:
    return b'"%s"' % _unquoted(match[1].decode()).replace('"', '""').encode() if match[1] else b""


def as_csv(block: bytes) -> bytes:
    if b"{" in block and re.search(rb"(?m)^[ \t]*\{", block):
        raise InputError("sparse ARFF is not supported; save the file as ordinary ARFF or as CSV")
    return _CELL_OR_COMMENT.sub(_as_csv_cell, block) if any(mark in block for mark in b"%'\"") else block


def has_data(block: bytes) -> bool:
    return bool(_DATA.search(block))
