"""The errors that bad input raises, and help for wording them."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A row, an outcome, a setting or a file that cannot be used. The message names the cause."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists some when none is near."""
    names = list(known)
    nearest = difflib.get_close_matches(name, names, n=1)
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    return "Choose from: " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else ".")


def printable(text: str) -> str:
    """Text from a file must not steer the terminal."""
    return "".join(character if character.isprintable() or character == "\n" else "?" for character in text)
