"""A table as LaTeX that needs no package, and fits a page of A4 or letter with margins of an inch.

Plain LaTeX can neither shrink a table nor break one. So lengths are estimated here, in points and a little high. Text
is wrapped where that is needed, and a table that is still too wide or too long is continued in another.
"""

import re
import textwrap
from collections.abc import Iterator
from functools import cache
from itertools import groupby

from figures.cells import Cell, TextTable

_PAGE_WIDTH, _PAGE_HEIGHT = 450, 620
_FONT, _LINE, _GAP, _BOLD = r"\fontsize{7}{8.5}\selectfont", 8.5, 3, 1.16
_CAPTION_LETTERS, _CAPTION_LINE = 72, 14.5  # at 12 points
_NARROWEST_LABEL = 50
# Of Computer Modern at 7 points. Any other sign counts as the widest.
_LETTERS = {2.8: " .,:;!'[]ijlf", 3.2: "()-Irst", 4.0: "0123456789/–acegoz$*", 4.5: "bdhknpquvxy_JS"}
_LETTERS |= {6.3: "ABCDEFGHKLNOPQRTUVXYZw=+±×−<>"}
_WIDTHS, _WIDEST = {letter: width for width, letters in _LETTERS.items() for letter in letters}, 8.0
_MATH = {"±": "pm", "∞": "infty", "×": "times", "µ": "mu", "Λ": "Lambda", "γ": "gamma", "δ": "delta", "≤": "le"}
_SIGNS = {
    **{sign: f"\\{sign}" for sign in "&%_#${}"},
    **{sign: f"$\\{name}$" for sign, name in _MATH.items()},
    "−": "$-$",
    "–": "--",
    "^": r"\^{}",
    "~": r"\~{}",
    "\\": r"\textbackslash{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def _escaped(text: str) -> str:
    return re.sub(r"\s+", " ", text).translate(str.maketrans(_SIGNS))


def _label(text: str) -> str:
    """A line's first bracket or star would belong to the line break before it, and two hyphens would make a dash."""
    return "{}" * text.lstrip().startswith(("[", "*")) + "-{}".join(map(_escaped, re.split(r"-(?=-)", text)))


def _as_in_the_paper(number: str) -> str:
    return re.sub(r"(?<![\d.])0\.", ".", number).replace(" ± ", "±")


def _width(text: str) -> float:
    return sum(_WIDTHS.get(letter, _WIDEST) for letter in text)


@cache
def _wrapped(text: str, room: float) -> list[str]:
    lines, letters = [text], len(text)
    while max(map(_width, lines)) > room and letters > 1:
        letters -= 1
        lines = textwrap.wrap(text, letters)
    return lines


def _stacked(lines: list[str], anchor: str, side: str) -> str:
    text = r"\\".join(map(_label, lines))
    return text if len(lines) == 1 else rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{text}\end{{tabular}}"


class _Layout:
    """Some of a table's columns, and the `rooms` that they get. There are none if they cannot fit."""

    def __init__(self, table: TextTable, columns: list[int]) -> None:
        self.table, self.columns = table, columns
        self.groups, _, self.names = zip(*(table.header[c].rpartition(": ") for c in columns), strict=True)
        least, most = zip(*map(self._needs, range(len(columns))), strict=True)
        for cap in range(_PAGE_WIDTH, -1, -2):
            self.rooms = [max(low, min(high, cap)) for low, high in zip(least, most, strict=True)]
            self.fits = sum(self.rooms) + 2 * _GAP * len(columns) <= _PAGE_WIDTH
            if self.fits:
                break

    def _needs(self, place: int) -> tuple[float, float]:
        """The least room that a column can do with, and the room in which nothing is wrapped."""
        column, name, group = self.columns[place], self.names[place], self.groups[place]
        cells, heading = [row[column] for row in self.table.rows], _width(group) / self.groups.count(group)
        if column < self.table.labels:
            most = max(heading, _width(name), *(_width(cell.text) for cell in cells))
            return max(heading, min(most, _NARROWEST_LABEL)), most
        numbers = [_width(_as_in_the_paper(cell.text)) * (_BOLD if cell.bold else 1) for cell in cells]
        least = max(heading, *numbers, *(min(_width(word), _NARROWEST_LABEL) for word in name.split()))
        return least, max(least, _width(name))

    def _side(self, column: int) -> str:
        return "l" if column < self.table.labels else "r"

    def _cell(self, cell: Cell, column: int, room: float) -> str:
        if column < self.table.labels:
            return _stacked(_wrapped(cell.text, room), "t", "l")
        text = _escaped(_as_in_the_paper(cell.text))
        return rf"\textbf{{{text}}}" if cell.bold else text

    def _header(self) -> list[str]:
        spans = []
        for group, run in groupby(self.groups):
            count = len(list(run))
            spans += [rf"\multicolumn{{{count}}}{{c}}{{{_escaped(group)}}}"] if group else [""] * count
        columns = zip(self.names, self.columns, self.rooms, strict=True)
        names = [_stacked(_wrapped(name, room), "b", self._side(column)) for name, column, room in columns]
        return [" & ".join(row) + r" \\" for row in ([spans, names] if any(self.groups) else [names])]

    def _height(self, texts: list[str]) -> float:
        """That of a row with these leading texts, and of a rule."""
        return 0.4 + _LINE * max(len(_wrapped(text, room)) for text, room in zip(texts, self.rooms, strict=False))

    def pages(self) -> Iterator[list[list[Cell]]]:
        caption = _CAPTION_LINE * (2 + len(self.table.caption) // _CAPTION_LETTERS)
        room, page, used = _PAGE_HEIGHT - _LINE - self._height(list(self.names)), list[list[Cell]](), caption
        for row in self.table.rows:
            height = self._height([cell.text for cell in row[: self.table.labels]])
            if page and used + height > room:
                yield page
                page, used = [], 2 * _CAPTION_LINE
            page, used = [*page, row], used + height
        yield page

    def tabular(self, rows: list[list[Cell]]) -> list[str]:
        lines = [rf"\begin{{tabular}}{{{''.join(map(self._side, self.columns))}}}", r"\hline", *self._header()]
        for i, row in enumerate(rows):
            if i == 0 or (self.table.labels > 1 and row[0] != rows[i - 1][0]):
                lines.append(r"\hline")
            cells = (self._cell(row[c], c, room) for c, room in zip(self.columns, self.rooms, strict=True))
            lines.append(" & ".join(cells) + r" \\")
        return [*lines, r"\hline", r"\end{tabular}"]


def _layouts(table: TextTable, values: list[int]) -> list[_Layout]:
    """Each has all the labels, and some of these columns."""
    layout, half = _Layout(table, [*range(table.labels), *values]), len(values) // 2
    return [layout] if layout.fits or not half else [*_layouts(table, values[:half]), *_layouts(table, values[half:])]


def latex(table: TextTable, name: str) -> str:
    """Its label is tab:NAME, and those of any continuations end in -2, -3 and so on."""
    layouts = _layouts(table, list(range(table.labels, len(table.header))))
    parts, lines = [layout.tabular(rows) for layout in layouts for rows in layout.pages()], []
    for number, tabular in enumerate(parts, 1):
        caption = _escaped(table.caption) if number == 1 else rf"Table~\ref{{tab:{name}}}, continued."
        label = f"tab:{name}" if number == 1 else f"tab:{name}-{number}"
        lines += [r"\begin{table}", rf"\centering{_FONT}\setlength{{\tabcolsep}}{{{_GAP}pt}}", *tabular]
        lines += [rf"\caption{{{caption}}}", rf"\label{{{label}}}", r"\end{table}"]
        lines += [r"\clearpage"] * (len(parts) > 2)  # LaTeX can hold only so many tables at once
    return "\n".join(lines) + "\n"
