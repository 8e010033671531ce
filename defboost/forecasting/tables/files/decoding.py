"""Turn text in any encoding into UTF-8, in blocks of whole lines."""

import codecs
from collections.abc import Iterator
from itertools import chain

import numpy as np

from defboost.errors import InputError
from defboost.forecasting.tables.limits import LONGEST_LINE, MIB
from defboost.options import spell

# One for each script. Among several for Latin letters, charset-normalizer takes most Western tables for another.
_CODE_PAGES = ("cp1252", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5")
_UNICODE = ("utf_16", "utf_16_le", "utf_16_be", "utf_32")
_MOST_MESS = 1.0  # its own limit is for prose, and refuses tables
_BEYOND_ASCII = bytes(range(128, 256))


def _is_utf8(chunk: bytes) -> bool:
    try:
        return "\0" not in codecs.getincrementaldecoder("utf-8")().decode(chunk)
    except UnicodeDecodeError:
        return False


def _guessed_encoding(chunk: bytes, notes: list[str]) -> str:
    from charset_normalizer import from_bytes

    whole_characters = chunk[: len(chunk) // 4 * 4] if b"\0" in chunk else chunk.rstrip(_BEYOND_ASCII)
    match = from_bytes(whole_characters, cp_isolation=[*_UNICODE, *_CODE_PAGES], threshold=_MOST_MESS).best()
    if match is None:
        raise InputError(f"the file is not a table, or its encoding cannot be told. If so, give {spell('encoding')}.")
    if not match.bom:
        guess = f"The file is not UTF-8, and was read as {match.encoding}"
        notes.append(f"{guess}. If that is wrong, give {spell('encoding')}.")
    return match.encoding


def as_utf8(chunks: Iterator[bytes], encoding: str | None, notes: list[str]) -> Iterator[bytes]:
    """With no `encoding`, the choice waits for the first chunk that is not plain ASCII.

    What is UTF-8 already is not guessed at, since charset-normalizer misreads short words such as "été".
    """
    decoder, lines = None, 1
    for chunk in chain(chunks, [b""]):
        if encoding or not chunk.isascii() or b"\0" in chunk:
            encoding = encoding or ("utf-8" if _is_utf8(chunk) else _guessed_encoding(chunk, notes))
            try:
                "".encode(encoding)  # which refuses a codec that is not for text
                decoder = decoder or codecs.getincrementaldecoder(encoding)()
                chunk = decoder.decode(chunk, final=not chunk).replace("\ufeff", "").encode()
            except LookupError:
                raise InputError(f"{spell('encoding', encoding)} is unknown") from None
            except UnicodeError as error:
                line = lines + chunk[: getattr(error, "start", 0)].count(b"\n")
                problem = f"line {line} is not valid {encoding}"
                raise InputError(f"{problem}; mend it, or give the file's {spell('encoding')}") from None
        if b"\0" in chunk:
            line = lines + chunk[: chunk.index(0)].count(b"\n")
            problem = f"line {line} holds a zero byte"
            raise InputError(f"{problem}: the file is damaged, is not a table, or needs {spell('encoding')}")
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
