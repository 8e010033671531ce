"""The errors and warnings that input can cause, and help for wording them."""

import difflib
import io
import sys
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """A row, an outcome, a setting or a file that cannot be used. The message names the cause.

    Examples
    --------
    >>> from defboost import DefensiveBooster
    >>> DefensiveBooster().learn_one({"x": 1.0}, 2)
    Traceback (most recent call last):
    defboost.errors.InputError: the outcome 2 is not 0 or 1; for regression give outcome_range
    """


class InputWarning(UserWarning):
    """Input that was used, but perhaps not as you meant. The message says what to do about it.

    Parameters
    ----------
    message
        The warning in words.
    code
        Its kind, such as "no_shared_column".

    Examples
    --------
    >>> import warnings
    >>> from defboost import DefensiveBooster
    >>> booster = DefensiveBooster()
    >>> _ = booster.learn_one({"km": 80.0}, 1)
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = booster.predict_one({"miles": 50.0})
    >>> caught[0].message.code
    'no_shared_column'
    """

    def __init__(self, message: str, code: str = "") -> None:
        super().__init__(message)
        self.code = code


class CellError(InputError):
    """A fault in one cell, at a place within its batch. Whoever knows the row's number words it in full."""

    def __init__(self, column: str, place: int, problem: str) -> None:
        super().__init__(problem)
        self.column, self.place = column, int(place)


class MethodFailure(Exception):
    """The code of a method under comparison raised an exception, whose traceback its author will want."""


def warn(code: str, message: str) -> None:
    """The warning points at the first caller outside this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("defboost."):
        level, frame = level + 1, frame.f_back
    warnings.warn(InputWarning(message, code), stacklevel=level)


def listed(names: Iterable[str], most: int = 5) -> str:
    every = list(names)
    return ", ".join(map(repr, every[:most])) + (f" and {len(every) - most:,} more" if len(every) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists some when none is near."""
    names = list(known)
    nearest = difflib.get_close_matches(name, names, n=1)
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    return "Choose from: " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else ".")


def described_error(error: BaseException) -> str:
    """In one line. Its `repr` would leave out the name of a file."""
    return f"{type(error).__name__}: {' '.join(str(error).split()):.300}".removesuffix(": ")


def printable(text: str) -> str:
    """Text from a file must not steer the terminal."""
    return "".join(character if character.isprintable() or character == "\n" else "?" for character in text)


def escape_missing_letters() -> None:
    """The terminal's encoding may lack the letters of a column's name, or of a unit such as µs."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
