"""Free text: telling it from categories, and turning it into the keys of its words (the hashing trick).

A text column stays a category too, which is all that the paper's methods see of it.
"""

import re
from array import array
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from defboost.forecasting.tables.cells import Keys, key

_MOST_WORDS = 256  # distinct ones, of a cell
# A column is text once so many different phrases have been learned in it, unless so many were repeats first.
_PHRASES, _REPEATS = 16, 5
_FEWEST_WORDS, _FEWEST_IDEOGRAPHS = 3, 8  # in a phrase
_IDEOGRAPH = "\u0e00-\u0e7f\u3040-\u30ff\u3400-\u9fff"  # of scripts that are written without spaces
_MARKS = "\u0300-\u036f\u0900-\u0dff"  # accents and vowel signs, which belong to their words
_TOKEN = re.compile(rf"[{_IDEOGRAPH}]|(?:[^\W\d_{_IDEOGRAPH}]|[{_MARKS}])+|\d+|\S")
_SPOKEN_WORD = re.compile(rf"(?<!\S)[^\w\s]*[^\W\d_](?:[^\W\d_]|[{_MARKS}'’])*[^\w\s]*(?!\S)")
_IDEOGRAPHS = re.compile(f"[{_IDEOGRAPH}]")
_LONGEST_NUMBER = 2  # digits. A longer one counts by its length alone
_LENGTHS = (16, 32, 64, 128, 256, 512, 1024)  # characters
_SHARES = (0.02, 0.1, 0.3)
_TAG_SHIFT = 48  # a word's key starts with its column's tag


def is_phrase(text: str) -> bool:
    """Ids and codes are not, even with spaces in them: a word has no digit."""
    if " " in text and len(_SPOKEN_WORD.findall(text)) >= _FEWEST_WORDS:
        return True
    return not text.isascii() and len(_IDEOGRAPHS.findall(text)) >= _FEWEST_IDEOGRAPHS


def verdict(phrases: tuple[int, ...]) -> bool | None:
    """Whether a column is text, by the keys of its first phrases. None if it is too early to say."""
    distinct = len(set(phrases))
    return True if distinct >= _PHRASES else False if len(phrases) - distinct >= _REPEATS else None


def _measures(text: str) -> Iterable[str]:
    """Each has a space, so none is a word."""
    yield from (f"longer than {length}" for length in _LENGTHS if len(text) > length)
    for kind, count in (("digits", sum(map(str.isdigit, text))), ("capitals", sum(map(str.isupper, text)))):
        yield from (f"{kind} over {share}" for share in _SHARES if count > share * len(text))


def tag_of(name: str) -> int:
    return key(name) >> _TAG_SHIFT


def are_of_column(words: Keys, name: str) -> Any:
    return (words != 0) & (words >> np.uint64(_TAG_SHIFT) == tag_of(name))


@lru_cache(maxsize=2**16)
def _word_key(name: str, word: str) -> int:
    word = f"{len(word)} digits" if len(word) > _LONGEST_NUMBER and word.isdigit() else word
    return tag_of(name) << _TAG_SHIFT | key(f"{name} has {word}") >> 64 - _TAG_SHIFT


def words_of(name: str, text: str) -> bytes:
    """The keys of its measures and its distinct words, packed."""
    tokens = list(dict.fromkeys(_TOKEN.findall(text.casefold())))[:_MOST_WORDS]
    return array("Q", dict.fromkeys(_word_key(name, each) for each in (*_measures(text), *tokens))).tobytes()


def most_words(packed: Iterable[bytes]) -> int:
    return max(map(len, packed), default=0) // 8


def unpack_words(packed: Any, words: Keys) -> None:
    """Into a blank array of [row, word]."""
    counts = np.fromiter(map(len, packed), np.int64, len(packed)) // 8
    words[np.arange(words.shape[1]) < counts[:, None]] = np.frombuffer(b"".join(packed), np.uint64)


class WordReader:
    """`is_text` has the columns that are settled, and `phrases` the keys of those that the others have shown."""

    def __init__(self, is_text: Mapping[str, bool], phrases: Mapping[str, tuple[int, ...]]) -> None:
        self.is_text, self.phrases = dict(is_text), dict(phrases)

    def _first_text_row(self, name: str, texts: list[str], codes: Any, keys: Keys, learned: Any) -> int | None:
        """The row after the one that settles the column as text, if one does."""
        are_phrases = np.array([*map(is_phrase, texts), False])[codes]
        for row in np.flatnonzero(are_phrases & learned).tolist():
            self.phrases[name] = (*self.phrases.get(name, ()), int(keys[row]))
            if (is_text := verdict(self.phrases[name])) is not None:
                self.is_text[name] = is_text
                del self.phrases[name]
                return row + 1 if is_text else None
        return None

    def read(self, name: str, texts: list[str], codes: Any, keys: Keys, learned: Any, is_text: bool | None) -> Any:
        """Each row's packed words, or None. `is_text` is the user's word on the column, if there is one."""
        if is_text is None:
            is_text = self.is_text.get(name)
        elif learned.any():
            self.is_text[name] = is_text
        if is_text is False:
            return None
        codes = np.where(keys == 0, -1, codes)
        first = 0 if is_text else self._first_text_row(name, texts, codes, keys, learned)
        if first is None:
            return None
        codes[:first] = -1
        return np.array([*(words_of(name, text) for text in texts), b""], object)[codes]
