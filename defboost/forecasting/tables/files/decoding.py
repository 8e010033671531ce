"""Turn text in any encoding into UTF-8, in blocks of whole lines."""

import codecs
from collections.abc import Iterator
from itertools import chain

import numpy as np

from defboost.errors import InputError
from defboost.forecasting.tables.limits import LONGEST_LINE, MIB
from defboost.options import spell

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
]


def _marked(head: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that UTF-16's zero bytes betray."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) > len(head[:4096]) // 8 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess(chunk: bytes, notes: list[str]) -> str:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(chunk)
    except UnicodeDecodeError:
        text = chunk.decode(errors="replace")
        if 2 * text.count("\ufffd") < len(text) - len(text.encode("ascii", errors="ignore")):
            return "utf-8"  # with stray bytes, which the decoder will point out
        from charset_normalizer import from_bytes

        sample = b"\n".join(line for line in chunk.splitlines() if not line.isascii())[:65536]
        matches = list(from_bytes(sample, cp_isolation=_CODE_PAGES))
        # A few accents fit many code pages equally well, and the Western one is by far the most common.
        western = [m for m in matches if "cp1252" in m.could_be_from_charset and m.chaos <= matches[0].chaos + 0.05]
        encoding = "cp1252" if western or not matches else matches[0].encoding
        notes.append(f"The file is not UTF-8, and was read as {encoding}. If that is wrong, give {spell('encoding')}.")
        return encoding
    return "utf-8"


def _refuse_zero_bytes(chunk: bytes, first_line: int) -> None:
    if b"\0" in chunk:
        line = first_line + chunk[: chunk.index(0)].count(b"\n")
        raise InputError(
            f"line {line} holds a zero byte: the file is damaged, is not a table, or needs {spell('encoding')}"
        )


def as_utf8(chunks: Iterator[bytes], encoding: str | None, notes: list[str]) -> Iterator[bytes]:
    """With no mark and no `encoding`, the choice waits for the first byte that is not ASCII."""
    first = next(chunks, b"")
    encoding = encoding or _marked(first)
    decoder, lines = None, 1
    for chunk in chain([first], chunks, [b""]):
        if not encoding:
            _refuse_zero_bytes(chunk, lines)
        if encoding or not chunk.isascii():
            encoding = encoding or _guess(chunk, notes)
            try:
                "".encode(encoding)
                decoder = decoder or codecs.getincrementaldecoder(encoding)()
                chunk = decoder.decode(chunk, final=not chunk).replace("\ufeff", "").encode()
            except LookupError:
                raise InputError(f"{spell('encoding', encoding)} is unknown") from None
            except UnicodeError as error:
                line = lines + chunk[: getattr(error, "start", 0)].count(b"\n")
                raise InputError(
                    f"line {line} is not valid {encoding}; mend it, or give the file's {spell('encoding')}"
                ) from None
            _refuse_zero_bytes(chunk, lines)
        lines += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
        yield chunk


def whole_lines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Blocks that end at the end of a line, with every line ending made a line feed."""
    rest = b""
    for chunk in chunks:
        rest += chunk
        end = (rest.rfind(b"\n") + 1) or (rest.rfind(b"\r", 0, -1) + 1)
        block, rest = rest[:end], rest[end:]
        if len(rest) > LONGEST_LINE:
            raise InputError(f"a line is longer than the limit of {LONGEST_LINE // MIB} MiB")
        if block:
            yield block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block
    if rest := rest.rstrip(b"\x1a\r"):  # DOS ends a file with control-Z
        yield rest.replace(b"\r", b"\n") + b"\n"
