"""How a model reads its rows: the user's choices, and what the rows so far have settled."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from defboost.errors import InputError
from defboost.tables.spelling import tidy

_MINUTES = {"": 1, "m": 1, "min": 1, "h": 60, "d": 1440, "w": 10080}
_ONE_COLUMN, _MANY_COLUMNS = ("target", "time"), ("drop", "category", "number")


@dataclass(frozen=True)
class Settled:
    """What the rows learned from have shown. Nothing here is changed in place."""

    kinds: Mapping[str, str | None] = field(default_factory=dict)  # of every column, in order of arrival
    order: tuple[str, ...] | None = None  # while all tables have had the same one
    padded: tuple[str, ...] = ()  # the columns with codes that start with a zero
    labels: Mapping[str, str] = field(default_factory=dict)  # the "positive" and the "negative" one
    marks: Mapping[str, str] = field(default_factory=dict)  # decimal marks
    time_format: str | None = None


def _lag_minutes(lags: Any) -> tuple[int, ...]:
    parts = lags.split(",") if isinstance(lags, str) else [str(lag) for lag in lags]
    found = [re.fullmatch(r"(\d{1,11})([a-z]*)", part.strip().lower()) for part in parts]
    if not all(lag and int(lag[1]) and lag[2] in _MINUTES for lag in found):
        raise InputError(f"--lags {lags}: give positive whole numbers with the units m, h, d or w, such as 10m,1h,7d")
    return tuple(sorted({int(lag[1]) * _MINUTES[lag[2]] for lag in found if lag}))


def _texts(given: Any) -> tuple[str, ...]:
    return tuple(
        sorted(set(map(str, given if isinstance(given, Iterable) and not isinstance(given, str) else [given])))
    )


@dataclass(frozen=True, kw_only=True, repr=False)
class Schema:
    """How a model reads files, frames, matrices and dicts. It is saved with the model.

    Each parameter is the flag of the same name in `defboost forecast`, and messages spell it as that flag.

    Parameters
    ----------
    target
        The column of outcomes. It is never an input, and `learn_many` reads it when given no outcomes.
    positive, negative
        The target's two labels, unless they are like 1 and 0, or yes and no.
    rest
        Count every label but `positive` as negative. Otherwise a third label is an error.
    drop
        Columns to leave out.
    category
        Columns to read as categories, whatever they arrive as.
    number
        Columns to read as numbers. Other text in them is an error.
    missing
        More spellings of a gap.
    time
        A column of times, from which hour, weekday, season and trend are derived.
    lags
        Add the outcome at these earlier times, such as "1h,7d".
    parse_text
        Read text in memory as a CSV file's is read: "3.5" is a number and "NA" a gap. By default text is a category,
        unless the model's first rows came from such a file.
    fold_case
        Ignore case and padding in names and categories. By default they are ignored if the model's first rows come
        from a file, or with `parse_text`.

    Examples
    --------
    >>> from defboost import DefensiveBooster
    >>> booster = DefensiveBooster(schema=Schema(target="late", category="zone", parse_text=True))
    >>> forecasts = booster.learn_many([{"KM": "80.5", "zone": "7", "late": "yes"}])
    >>> booster.schema.kinds
    {'km': 'number', 'zone': 'category'}
    """

    target: str | None = None
    positive: str | None = None
    negative: str | None = None
    rest: bool = False
    drop: Any = ()
    category: Any = ()
    number: Any = ()
    missing: Any = ()
    time: str | None = None
    lags: Any = ()
    parse_text: bool | None = None
    fold_case: bool | None = None
    settled: Settled = field(default_factory=Settled, hash=False)

    def __post_init__(self) -> None:
        spell = tidy if self.fold_case else str
        plain: dict[str, Any] = {"lags": _lag_minutes(self.lags), "missing": _texts(self.missing)}
        for option in _MANY_COLUMNS:
            plain[option] = _texts(map(spell, _texts(getattr(self, option))))
        for option in (*_ONE_COLUMN, "positive", "negative"):
            if getattr(self, option) is not None:
                plain[option] = (spell if option in _ONE_COLUMN else tidy)(str(getattr(self, option)))
        for option, value in plain.items():
            object.__setattr__(self, option, value)
        self.roles()
        if self.lags and not self.time:
            raise InputError("--lags needs --time")
        if self.rest and self.positive is None:
            raise InputError("--rest needs --positive")

    @property
    def kinds(self) -> dict[str, str | None]:
        """Each input column learned so far, with "number", "category", or None while it has shown only words."""
        return dict(self.settled.kinds)

    def roles(self) -> dict[str, str]:
        """Each column that a parameter names, with that parameter.

        >>> Schema(target="late", drop=["id"]).roles()
        {'id': 'drop', 'late': 'target'}
        """
        named = [(name, option) for option in _MANY_COLUMNS for name in getattr(self, option)]
        named += [(getattr(self, option), option) for option in _ONE_COLUMN if getattr(self, option) is not None]
        roles: dict[str, str] = {}
        for name, option in named:
            if roles.setdefault(name, option) != option:
                raise InputError(f"the column {name!r} is given as both --{option} and --{roles[name]}")
        return roles

    def __repr__(self) -> str:
        chosen = {name: value for name, value in vars(self).items() if value != getattr(Schema, name, value)}
        return f"Schema({', '.join(f'{name}={value!r}' for name, value in chosen.items())})"


def as_saved(schema: Schema) -> dict[str, Any]:
    return asdict(schema)


def from_saved(saved: Mapping[str, Any]) -> Schema:
    settled = Settled(**saved["settled"])
    texts = [
        *settled.kinds,
        *(settled.order or ()),
        *settled.padded,
        *settled.labels.values(),
        settled.time_format or "",
    ]
    if not (
        all(isinstance(text, str) for text in texts)
        and set(settled.kinds.values()) <= {"number", "category", None}
        and set(settled.marks.values()) <= {".", ","}
    ):
        raise ValueError("its schema is not one that defboost writes")
    order = None if settled.order is None else tuple(settled.order)
    return Schema(**{**saved, "settled": replace(settled, order=order, padded=tuple(settled.padded))})
