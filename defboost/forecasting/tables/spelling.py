"""What one cell of text says: a missing value, a number under either decimal mark, or a date."""

import math
import re
import unicodedata
from functools import lru_cache

_WORDS = ("na", "n/a", "n.a.", "nan", "-nan", "nat", "null", "none", "nil", "missing", "<na>", "<null>", "(null)")
_SIGNS = ("", "?", "-", "--", "–", "—", ".", r"\n")  # the last is a database dump's \N
_SPREADSHEET_ERRORS = ("#n/a", "#na", "#value!", "#div/0!", "#null!", "#num!", "#ref!")
MISSING = frozenset(_WORDS + _SIGNS + _SPREADSHEET_ERRORS)
TRUTHS = {"true": 1.0, "false": 0.0}

_REMEMBERED = 1024  # texts, since each batch has the same categories again
_CURRENCY = re.compile(r"^([+-]?) ?[$€£¥] ?| ?[$€£¥]$")
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，＋－％", "0123456789.,+-%")
_WITH_UNIT = re.compile(r"([+-]?\d[\d.,]*) ?((?:[^\W\d]|°)[\w/°]{0,7})")
_WHOLE = re.compile(r"\+?(-?\d+)(?:[.,]0{1,2})?")
_GROUPING = "' ’_"
_SHAPES = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{other}{_GROUPING}]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {mark: str.maketrans({mark: ".", **dict.fromkeys(other + _GROUPING)}) for mark, other in (".,", ",.")}
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/])\d\d?\2(?:\d{4}|\d\d)|\d\d?\.\d\d?\.\d{4}|\d\d\.\d\d\.\d\d"
    rf"|\d\d?[- ]{_MONTH}[- ](?:\d{{4}}|\d\d)|{_MONTH} \d\d?,? \d{{4}})(?:,?[t ]\d\d?:\d\d.*)?"
)


def tidy(text: str) -> str:
    """A name or a label without its padding and its case."""
    if text.isalnum() and text.isascii():
        return text.lower()
    text = " ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").split())
    return (text[1:-1].strip() if len(text) > 1 and text[0] == text[-1] == '"' else text).casefold()


def readings(text: str) -> dict[str, float]:
    """The number that tidied text is under each decimal mark that fits it. `1,234` has two readings, `abc` none."""
    if text in TRUTHS or text.lstrip("+-") in ("inf", "infinity"):
        return dict.fromkeys(_SHAPES, TRUTHS[text] if text in TRUTHS else -math.inf if text[0] == "-" else math.inf)
    if text[:1].isalpha():
        return {}
    scale, text = 1.0, text.replace("−", "-").translate(_FULL_WIDTH)
    if text.startswith("(") and text.endswith(")"):  # an accountant's negative
        scale, text = -1.0, text[1:-1]
    divisor = 100 if text.endswith("%") else 1
    text = _CURRENCY.sub(r"\1", text.removesuffix("%").strip())
    return {
        mark: scale * float(text.translate(_PLAIN[mark])) / divisor
        for mark, shape in _SHAPES.items()
        if shape.fullmatch(text)
    }


def has_digits_of_a_number(text: str) -> bool:
    """Whether text as it arrived could be taken for a number. Words such as `true` do not count."""
    return not text[:1].isalpha() and bool(readings(tidy(text)))


def split_unit(text: str) -> tuple[str, str]:
    """`12.5 kg` as its number and its unit. Other text has no unit."""
    match = _WITH_UNIT.fullmatch(text)
    return (match[1], match[2]) if match and not readings(text) else (text, "")


@lru_cache(maxsize=_REMEMBERED)
def is_date(text: str) -> bool:
    return bool(_DATE.fullmatch(text))


@lru_cache(maxsize=_REMEMBERED)
def as_label(text: str) -> str:
    """`1`, `1.0` and `1,0` are one category. Long digit strings, such as ids, keep every digit."""
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text
