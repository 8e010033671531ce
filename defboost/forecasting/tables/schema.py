"""How a model reads its rows: the user's choices, and what the rows so far have settled."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from numbers import Real
from typing import Any

from defboost.errors import InputError
from defboost.forecasting.tables.durations import duration, lags_from
from defboost.forecasting.tables.limits import UNBOUNDED
from defboost.forecasting.tables.periods import STEPS, in_periods
from defboost.forecasting.tables.spelling import tidy
from defboost.options import names_of_options, spell

_ONE_COLUMN = names_of_options(home="schema", kind="column")
# The columns of a time and of a series have an order, and the others are sets.
_MANY_COLUMNS = tuple(
    name for name in names_of_options(home="schema", kind="columns") if name not in ("time", "series")
)
_LONGEST_SEASON = 1000  # steps, which a series' history has room for
_COMPATIBLE = {("category", "series"), ("drop", "series"), ("drop", "id"), ("drop", "known_at"), ("time", "id")}


@dataclass(frozen=True)
class Settled:
    """What the rows learned from have shown. Nothing here is changed in place."""

    kinds: Mapping[str, str | None] = field(default_factory=dict)  # of every column, in order of arrival
    order: tuple[str, ...] | None = None  # while all tables have had the same one
    padded: tuple[str, ...] = ()  # the columns with codes that start with a zero
    labels: Mapping[str, str] = field(default_factory=dict)  # the "positive" and the "negative" one
    marks: Mapping[str, str] = field(default_factory=dict)  # decimal marks
    time_format: str | None = None
    zone: str | None = None  # if the times have one: its name, or empty unless all share a named one
    has_old_calendar: bool = False  # from a state before format 4, whose days are UTC's and whose steps have weeks
    is_text: Mapping[str, bool] = field(default_factory=dict)  # whether it is free text, where that is settled
    phrases: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # the keys of those seen until then
    # As first written, where that is not the name.
    titles: Mapping[str, str] = field(default_factory=dict, compare=False)


def _texts(given: Any) -> tuple[str, ...]:
    return tuple(
        sorted(set(map(str, given if isinstance(given, Iterable) and not isinstance(given, str) else [given])))
    )


def _parts(given: Any) -> tuple[Any, ...]:
    return tuple(given) if isinstance(given, list | tuple) else () if given is None else (given,)


def series_columns(schema: "Schema") -> tuple[str, ...]:
    return _parts(schema.series)


def other_inputs(schema: "Schema") -> list[str]:
    """Than the series."""
    return [name for name in schema.settled.kinds if name not in series_columns(schema)]


def has_dates(schema: "Schema") -> bool:
    """Or else the times are plain steps, which have no calendar."""
    return schema.settled.time_format != STEPS or len(schema.time) > 1 or schema.settled.has_old_calendar


def _season(given: Any) -> int:
    if not isinstance(given, Real) or not 1 <= float(given) <= _LONGEST_SEASON or given % 1:
        raise InputError(
            f"{spell('season')} must be a whole number of steps from 1 to {_LONGEST_SEASON:,}, not {given}"
        )
    return int(float(given))


def _absent_outcome(given: Any) -> float:
    if not isinstance(given, Real) or not abs(float(given)) <= UNBOUNDED:
        raise InputError(f"{spell('absent_as')} must be a finite number, not {given!r}")
    return float(given)


@dataclass(frozen=True, kw_only=True, repr=False)
class Schema:
    """How a model reads files, frames, matrices and dicts. It is saved with the model.

    All but the last two parameters are flags of `defboost forecast`, under the same names.

    Parameters
    ----------
    target
        The column of outcomes. It is never an input, and `learn_many` reads it when given no outcomes.
    positive
        The label whose probability is forecast. Labels like 1 and 0, or yes and no, need not be named.
    negative
        The other label. By default it is the first other one that is seen.
    rest
        Count every label but `positive` as negative. Otherwise a third label is an error.
    drop
        Columns to leave out.
    category
        Columns to read as categories, whatever they arrive as.
    number
        Columns to read as numbers. Other text in them is an error.
    text
        Columns of free text, whose words `defended` uses. It finds most by itself, unless they are in `category`.
    missing
        More spellings of a missing value.
    time
        A column of times, or a list: date and hour, or year, month, day, hour and so on. Hour, weekday, season and
        trend are derived from it. Unless there is a `delay`, a row's outcome is withheld until the time moves on.
    lags
        Add the outcome at these earlier times, such as "1h,7d,12mo", where it was known.
    series
        A column that tells many series apart, or a list of them. Each series has its own level, season and lags.
    delay
        How late outcomes are known: a number of rows, or a time such as "3d". 0 learns each row at once.
    horizon
        In regression, learn to forecast every lead up to this: a time such as "14d", or a number of steps.
    season
        In regression, a season's length in steps, where the times do not tell it. 1 is no season.
    absent_as
        In regression, the outcome of a step at which a series has no row, such as 0 for a day without sales.
    known_at
        A column of the times at which the outcomes became known.
    id
        A column of ids. A row without an outcome stays pending until a later one gives its id and outcome.
    corrections
        An id that comes with another outcome than before is counted and warned of. Otherwise it is an error.
        A pending id that comes with other inputs is forecast anew.
    weight
        A column of weights, none below 0. It is not an input.
    parse_text
        Read text in memory as a CSV file's is read: "3.5" is a number and "NA" is missing. By default text is a
        category, unless the model's first rows came from such a file.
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
    text: Any = ()
    missing: Any = ()
    time: Any = ()
    lags: Any = ()
    series: Any = None
    delay: Any = None
    horizon: Any = None
    season: Any = None
    absent_as: Any = None
    known_at: str | None = None
    id: str | None = None
    corrections: bool = False
    weight: str | None = None
    parse_text: bool | None = None
    fold_case: bool | None = None
    settled: Settled = field(default_factory=Settled, hash=False)

    def __post_init__(self) -> None:
        fold = tidy if self.fold_case else str
        lags = lags_from([in_periods(lag, self.settled.time_format) for lag in lags_from(self.lags)])
        plain: dict[str, Any] = {"lags": tuple(map(str, lags)), "missing": _texts(self.missing)}
        plain["time"] = tuple(fold(str(part)) for part in _parts(self.time))
        series = tuple(dict.fromkeys(fold(str(part)) for part in _parts(self.series)))
        plain["series"] = series[0] if len(series) == 1 else series or None
        for option in ("delay", "horizon"):
            plain[option] = None if getattr(self, option) is None else str(duration(option, getattr(self, option)))
        plain["season"] = None if self.season is None else _season(self.season)
        plain["absent_as"] = None if self.absent_as is None else _absent_outcome(self.absent_as)
        for option in _MANY_COLUMNS:
            plain[option] = _texts(map(fold, _texts(getattr(self, option))))
        for option in (*_ONE_COLUMN, "positive", "negative"):
            if getattr(self, option) is not None:
                plain[option] = (fold if option in _ONE_COLUMN else tidy)(str(getattr(self, option)))
        for option, value in plain.items():
            object.__setattr__(self, option, value)
        self.roles()
        timed_delay = self.delay is not None and not self.delay.isdecimal()
        needing_time = {"lags": self.lags, "known_at": self.known_at, "delay": timed_delay, "horizon": self.horizon}
        needing_time |= {"season": self.season, "absent_as": self.absent_as is not None}
        for option in (option for option, needs_time in needing_time.items() if needs_time and not self.time):
            raise InputError(f"{spell(option, self.delay if option == 'delay' else None)} needs {spell('time')}")
        if self.known_at is not None and self.delay is not None:
            raise InputError(f"give {spell('delay')} or {spell('known_at')}, not both")
        for option in ("id", "known_at", "weight"):
            if self.absent_as is not None and getattr(self, option) is not None:
                raise InputError(f"{spell('absent_as')} cannot fill in the column of {spell(option)}")
        if self.horizon == "0":
            raise InputError(f"{spell('horizon')} must be at least one step")
        if self.rest and self.positive is None:
            raise InputError(f"{spell('rest')} needs {spell('positive')}")

    @property
    def kinds(self) -> dict[str, str | None]:
        """Each input column so far, with "number", "category", "text", or None while it has shown only words."""
        return {name: "text" if self.settled.is_text.get(name) else kind for name, kind in self.settled.kinds.items()}

    def roles(self) -> dict[str, str]:
        """Each column that a parameter names, with that parameter.

        Examples
        --------
        >>> Schema(target="late", drop=["id"]).roles()
        {'id': 'drop', 'late': 'target'}
        """
        named = [(name, option) for option in (*_MANY_COLUMNS, "time") for name in getattr(self, option)]
        named += [(name, "series") for name in series_columns(self)]
        named += [(getattr(self, option), option) for option in _ONE_COLUMN if getattr(self, option) is not None]
        roles: dict[str, str] = {}
        for name, option in named:
            if name in roles and (roles[name], option) not in _COMPATIBLE:
                raise InputError(f"the column {name!r} is given as both {spell(option)} and {spell(roles[name])}")
            roles.setdefault(name, option)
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
        *settled.titles.values(),
        settled.time_format or "",
        settled.zone or "",
    ]
    if not (
        all(isinstance(text, str) for text in texts)
        and set(settled.kinds.values()) <= {"number", "category", None}
        and set(settled.is_text.values()) <= {True, False}
        and set(settled.marks.values()) <= {".", ","}
    ):
        raise ValueError("its schema is not one that defboost writes")
    order = None if settled.order is None else tuple(settled.order)
    phrases = {name: tuple(map(int, keys)) for name, keys in settled.phrases.items()}
    return Schema(**{**saved, "settled": replace(settled, order=order, padded=tuple(settled.padded), phrases=phrases)})
