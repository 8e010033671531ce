"""Titles come from users, and may have letters that Matplotlib's own fonts lack."""

from collections.abc import Iterable
from contextlib import suppress

import matplotlib as mpl
from matplotlib import font_manager

# Both come with Matplotlib. The first suits a paper, and is three times as quick to embed in a PDF.
FAMILIES = ("STIXGeneral", "DejaVu Sans")
_BOXES = "Last Resort"  # which has a box for every letter


def _among(letters: set[str], file: str) -> set[str]:
    with suppress(OSError, RuntimeError):
        font = font_manager.get_font(file)
        return {letter for letter in letters if font.get_char_index(ord(letter))} if font.scalable else set()
    return set()


def _search(texts: Iterable[str]) -> tuple[list[str], set[str]]:
    """The installed families to add, and the letters that none has."""
    lacking = {letter for text in texts for letter in text if not letter.isascii() and letter.isprintable()}
    installed = sorted({font.name for font in font_manager.fontManager.ttflist if _BOXES not in font.name})
    added = []
    for family in (*FAMILIES, *installed):
        font = font_manager.FontProperties(family=[family])
        if lacking and (found := _among(lacking, font_manager.findfont(font))):
            added += [family] * (family not in FAMILIES)
            lacking -= found
    return added, lacking


def use_fonts_for(texts: Iterable[str]) -> None:
    mpl.rcParams["font.family"] = [*FAMILIES, *_search(texts)[0]]


def font_notes(texts: Iterable[str]) -> list[str]:
    if not (lacking := _search(texts)[1]):
        return []
    problem = f"The figures have boxes for {''.join(sorted(lacking)):.20}, since Matplotlib knows no font with them"
    return [f"{problem}. Install one, delete its list of fonts in {mpl.get_cachedir()}, and add --forcerun record."]
