"""Find the delimiter and the header of a delimited file."""

import csv
import io
import re
import unicodedata
from collections import Counter
from itertools import islice
from typing import NamedTuple

from defboost.errors import InputError
from defboost.tables.limits import LONGEST_LINE

_DELIMITERS = "\t;|,"
_SAMPLE_ROWS = 200


class Layout(NamedTuple):
    delimiter: str
    names: list[str]
    lines_before_data: int


def tidy(text: str) -> str:
    """A name or a label without its padding and its case."""
    if text.isalnum() and text.isascii():
        return text.lower()
    text = " ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").split())
    return (text[1:-1].strip() if len(text) > 1 and text[0] == text[-1] == '"' else text).casefold()


def _sample(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    """The first rows that are not blank, each with the number of the line on which it ends."""
    csv.field_size_limit(4 * LONGEST_LINE)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != " ")
    return list(islice(((reader.line_num, row) for row in reader if "".join(row).strip()), _SAMPLE_ROWS))


def _candidate(text: str, delimiter: str, target: str, has_header: bool) -> tuple[tuple[float, ...], Layout]:
    """The layout under one delimiter, and a score for how well it fits."""
    rows = _sample(text, delimiter)
    if not rows:
        raise InputError("the file is empty")
    widths = Counter(len(row) for _, row in rows)
    width = max(widths, key=lambda count: (widths[count], count))
    if not has_header:
        return (width > 1, widths[width], width), Layout(delimiter, [str(i + 1) for i in range(width)], 0)
    # A title may be padded with delimiters, so the header is the first row that is mostly filled.
    filled = [
        (line, row) for line, row in rows if sum(bool(cell.strip()) for cell in row) >= max(width / 2, min(width, 2))
    ]
    naming = [(line, row) for line, row in rows if target in map(tidy, row) and len(row) > min(1, width - 1)]
    fitting = [(line, row) for line, row in naming or filled if abs(len(row) - width) <= 1]
    line, names = (fitting or naming or filled or rows)[0]
    following = [row for later, row in rows if later > line]
    if following and all(len(row) == len(names) + 1 for row in following):
        # Either every row ends in a delimiter, or it starts with a row name, as R writes it.
        row_names = [row[0] for row in following]
        if not any(row[-1].strip() for row in following):
            names = [*names, ""]
        elif len(set(row_names)) == len(row_names) and (delimiter != "," or '"' in text):
            names = ["", *names]
    elif following and all(len(row) == len(names) - 1 for row in following) and not names[-1].strip():
        names = names[:-1]
    return (bool(naming), len(names) > 1, widths[width], width), Layout(delimiter, names, line)


def find_layout(text: str, target: str, delimiter: str | None, has_header: bool) -> Layout:
    if delimiter is not None:
        delimiter = "\t" if delimiter in ("tab", "\\t") else delimiter
        if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n':
            raise InputError(f"--delimiter {delimiter!r} is not one plain character")
    elif declared := re.match(r'(?i)"?sep=([\t;|,])', text):  # Excel's hint
        delimiter = declared[1]
    candidates = [_candidate(text, option, target, has_header) for option in delimiter or _DELIMITERS]
    return max(reversed(candidates), key=lambda candidate: candidate[0])[1]
