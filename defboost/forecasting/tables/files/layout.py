"""Find the delimiter and the header of a delimited file, and keep count of the lines that are not rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import chain, islice
from typing import NamedTuple

from defboost.errors import InputError
from defboost.forecasting.tables.limits import LONGEST_LINE
from defboost.forecasting.tables.spelling import MISSING, has_digits_of_a_number, is_date, tidy
from defboost.options import spell

SAMPLE_ROWS = 200
_DELIMITERS = "\t;|,"
_PLAIN_NUMBER = re.compile(r"-?[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?")
_WITH_A_MARK = re.compile(r"-?(?:[0-9.]*,|[0-9]*\.)[0-9]+")
_MAY_BE_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")
_FEW_VALUES = 10  # a column of numbers with no more is as quick to read as text, and may be a label

Sample = list[tuple[int, list[str]]]  # rows that are not blank, each with the number of the line on which it ends
_MOST_LISTED = 10


class Clues(NamedTuple):
    """What marks the header. The names are tidied."""

    target: str | None
    known: Collection[str]  # the model's other columns
    header: bool | None  # the user's word on whether there is one


class Layout(NamedTuple):
    delimiter: str
    titles: list[str]  # empty for a column that has none
    has_header: bool
    lines_before_header: int
    lines_before_data: int
    plain_numbers: list[bool]


def _sample(text: str, delimiter: str) -> Sample:
    csv.field_size_limit(4 * LONGEST_LINE)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != " ")
    try:
        return list(islice(((reader.line_num, row) for row in reader if "".join(row).strip()), SAMPLE_ROWS))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} cannot be parsed: {error}") from error


def _usual_width(rows: Sample) -> tuple[int, int]:
    """The width, and how many rows have it."""
    if not rows:
        raise InputError("the file is empty")
    widths = Counter(len(row) for _, row in rows)
    width = max(widths, key=lambda count: (widths[count], count))
    return width, widths[width]


def _filled(rows: Sample, width: int) -> Sample:
    """A title may be padded with delimiters, so it is told from a row by being mostly empty."""
    return [(line, row) for line, row in rows if sum(bool(c.strip()) for c in row) >= max(width / 2, min(width, 2))]


def _naming(rows: Sample, width: int, clues: Clues) -> Iterator[tuple[int, list[str]]]:
    """The rows that name the target, or failing those another of the model's columns."""
    wide = [(line, row) for line, row in rows if len(row) > min(1, width - 1)]
    for wanted in ({*filter(None, [clues.target])}, {*clues.known}):
        naming = ((line, row) for line, row in wide if wanted and not wanted.isdisjoint(map(tidy, row)))
        if first := next(naming, None):
            return chain([first], naming)
    return iter(())


def header_among(rows: Sample, clues: Clues) -> tuple[int, list[str]]:
    width = _usual_width(rows)[0]
    has_names = any(_naming(rows, width, clues))

    def candidates() -> Iterator[tuple[int, list[str]]]:
        return _naming(rows, width, clues) if has_names else iter(_filled(rows, width))

    fitting = ((line, row) for line, row in candidates() if abs(len(row) - width) <= 1)
    return next(chain(fitting, candidates(), rows))


def check_header(rows: Sample, line: int, header: list[str], clues: Clues) -> None:
    """Refuse a header that looks like data, unless the user has vouched for it or the model knows its names."""
    names = [tidy(cell) for cell in header]
    has_number = any(map(has_digits_of_a_number, names))
    if clues.header or (clues.known and set(clues.known) <= set(names)):
        return
    all_numbers = has_number and all(has_digits_of_a_number(n) or n in MISSING or is_date(n) for n in names)
    follows_data = any(before < line and len(row) == len(header) for before, row in _filled(rows, len(header)))
    target_is_a_value = False
    if clues.target in names:
        place = names.index(clues.target)
        recurs = any(row != header and [*map(tidy, row[place : place + 1])] == [clues.target] for _, row in rows)
        is_number = has_digits_of_a_number(clues.target)
        target_is_a_value = (recurs and (has_number or follows_data)) or (is_number and follows_data)
    if all_numbers or target_is_a_value:
        raise InputError(
            f"line {line} looks like a row of data, not a header: {', '.join(header)[:60]!r}. If the file has none, "
            f"give {spell('no_header')}, and name columns by their numbers from 1. "
            f"If that line is the header, give {spell('header')}."
        )


def _with_unnamed_ends(titles: list[str], following: list[list[str]], may_name_rows: bool) -> list[str]:
    if following and all(len(row) == len(titles) + 1 for row in following):
        # Either every row ends in a delimiter, or it starts with a row name, as R writes it.
        if not any(row[-1].strip() for row in following):
            return [*titles, ""]
        if may_name_rows and len({row[0] for row in following}) == len(following):
            return ["", *titles]
    if following and all(len(row) == len(titles) - 1 for row in following) and not titles[-1].strip():
        return titles[:-1]
    return titles


def _plain_numbers(following: list[list[str]], width: int) -> list[bool]:
    rows = [row for row in following if len(row) == width]
    columns = [{row[place] for row in rows} - {""} for place in range(width)]
    return [len(cells) > _FEW_VALUES and all(map(_PLAIN_NUMBER.fullmatch, cells)) for cells in columns]


def _fit(rows: Sample, clues: Clues) -> tuple[int, ...]:
    """A score for how well a delimiter fits."""
    width, count = _usual_width(rows)
    if clues.header is False:
        return width > 1, count, width
    return any(_naming(rows, width, clues)), len(header_among(rows, clues)[1]) > 1, count, width


def _delimiters(text: str, delimiter: str | None) -> str:
    if delimiter is None:
        hint = re.match(r'(?i)"?sep=([\t;|,])', text)  # Excel's
        return hint[1] if hint else _DELIMITERS
    delimiter = "\t" if delimiter in ("tab", "\\t") else delimiter
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
        raise InputError(f"{spell('delimiter')} {delimiter!r} is not one plain character")
    return delimiter


def _best_sample(text: str, delimiter: str | None, clues: Clues) -> tuple[str, Sample]:
    samples = {option: _sample(text, option) for option in _delimiters(text, delimiter)}
    with_rows = {option: rows for option, rows in samples.items() if rows}
    if not with_rows:
        raise InputError("the file is empty")
    return max(reversed(with_rows.items()), key=lambda pair: _fit(pair[1], clues))


def shows_layout(text: str, delimiter: str | None, clues: Clues) -> bool:
    """Whether a live pipe has sent enough: the header, if it has one, and a row."""
    if not text.strip():
        return False
    rows = _best_sample(text, delimiter, clues)[1]
    if clues.header is False:
        return True
    header = next(_naming(rows, _usual_width(rows)[0], clues), None) if clues.target or clues.known else rows[0]
    return header is not None and header[0] < rows[-1][0]


def find_layout(text: str, delimiter: str | None, clues: Clues) -> Layout:
    delimiter, rows = _best_sample(text, delimiter, clues)
    if clues.header is False:
        width = _usual_width(rows)[0]
        titles = [str(place + 1) for place in range(width)]
        return Layout(delimiter, titles, False, 0, 0, _plain_numbers([row for _, row in rows], width))
    line, header = header_among(rows, clues)
    check_header(rows, line, header, clues)
    following = [row for later, row in rows if later > line]
    titles = _with_unnamed_ends(header, following, may_name_rows=delimiter != "," or '"' in text)
    titles = [title.strip() if tidy(title) else "" for title in titles]
    first_line = line - "".join(header).count("\n")
    return Layout(delimiter, titles, True, first_line - 1, line, _plain_numbers(following, len(titles)))


def doubtful_points(text: str, layout: Layout) -> list[str]:
    """A note, if nothing shows what the point in `1.980` is. Semicolons mostly come with decimal commas."""
    if layout.delimiter != ";":
        return []
    cells = (cell.strip() for line, row in _sample(text, ";") if line > layout.lines_before_data for cell in row)
    marked = list(filter(_WITH_A_MARK.fullmatch, cells))
    if not marked or not all(map(_MAY_BE_THOUSANDS.fullmatch, marked)):
        return []
    guess = f"The point in numbers such as {marked[0]!r} is taken as decimal, unless other rows show a decimal comma"
    return [f"{guess}. If it groups thousands, give {spell('decimal', ',')}."]


class SkippedLines:
    """Lines count from 1."""

    def __init__(self) -> None:
        self.above_header: list[str] = []
        self.blank: list[int] = []
        self.blank_count = 0

    def add_blank(self, line: int) -> None:
        self.blank_count += 1
        if len(self.blank) < _MOST_LISTED:
            self.blank.append(line)

    def notes(self) -> list[str]:
        notes = []
        if count := len(self.above_header):
            lines = "Line 1, above the header, was" if count == 1 else f"Lines 1 to {count}, above the header, were"
            first = next((text.strip() for text in self.above_header if text.strip()), "")
            notes.append(f"{lines} skipped" + (f": {first[:60]!r}." if first else "."))
        if self.blank:
            more = self.blank_count - len(self.blank)
            lines = ", ".join(map(str, self.blank)) + (f" and {more:,} more" if more else "")
            notes.append(f"Skipped as blank: line{'s' * (self.blank_count > 1)} {lines}.")
        return notes
