"""Formats and shapes that are not read, and are told what they are."""

import re
from collections.abc import Collection

from defboost.errors import InputError, warn
from defboost.options import spell

_LONG_SHAPE = "a row for each series and time, and columns for the series, the time and the outcome"
_TSF = re.compile(rb"(?im)^[ \t]*@(?:frequency|horizon|missing|equallength)\b")
_FEATURE = rb" [^\s|:,;]++:[-+]?[\d.]++(?:[eE][-+]?\d++)?(?=\s)"
# A label, a bar, and then a namespace and a feature with a value, or else two such features.
_VOWPAL_WABBIT = re.compile(rb"[-+]?[\d.]++ [^|\n,;\t]{0,99}+\|(?:[A-Za-z]\w*+|%s)%s" % (_FEATURE, _FEATURE))
_A_PERIOD = re.compile(r"(?i)\s*(?:[a-z]{0,9}[ _-]?\d+|\d[\d/. qw:-]+)\s*")  # such as V2, d_1, Jan 2024 or 2024-01-31
_FEWEST_PERIODS, _MOSTLY = 8, 0.75


def refuse_tsf(head: bytes) -> None:
    """It starts as ARFF does."""
    if _TSF.search(head):
        raise InputError(
            f"the file is in the .tsf format of the Monash archive, with a whole series on each line. That is not "
            f"read. Convert it to a table with {_LONG_SHAPE}."
        )


def check_vowpal_wabbit(head: bytes, has_header: bool) -> None:
    """With no header it can still be read, as text with bars between its cells."""
    if _VOWPAL_WABBIT.match(head):
        problem = (
            "the file seems to be in Vowpal Wabbit's format, whose inputs are not read. Convert it to LIBSVM or CSV. "
            f"If it is a table, give {spell('delimiter')}."
        )
        if has_header:
            raise InputError(problem)
        warn("reading", problem)


def with_wide_shape(problem: str, titles: Collection[str]) -> str:
    """A refusal of an option for time series, with its likely cause if most columns are numbered or dated."""
    periods = [title for title in titles if _A_PERIOD.fullmatch(title)]
    if len(periods) < max(_FEWEST_PERIODS, _MOSTLY * len(titles)):
        return problem
    sentence = problem.rstrip() + "." * (not problem.rstrip().endswith((".", "?")))
    return (
        f"{sentence} The file seems to be wide, with a column for each time up to {periods[-1]!r}. It must be long: "
        f"{_LONG_SHAPE}. pandas' melt makes it so."
    )
