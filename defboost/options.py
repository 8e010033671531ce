"""Every option of a run, once. The command's flags, a stream's YAML keys, `Schema`'s handling of columns, the rules for
resuming and the spelling in messages all follow from this table.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal, NamedTuple

# "on" is a flag that sets True, and "off" one that starts with --no and sets False.
Kind = Literal["on", "off", "text", "texts", "column", "columns", "number", "numbers", "pair"]
# Whose it is: an argument of `Schema`, of `TableFile` or of a forecaster, a choice of task, or one run's own affair.
Home = Literal["schema", "file", "model", "task", "run"]
# Against a saved state: it must agree, it may be taken up later, or it may differ from run to run.
Resuming = Literal["fixed", "may be added", "free"]

MAX_DIMENSION = 2**20  # of a hashed context
WEAK_CLASSES = ("linear", "stumps", "pairs", "rbf", "ball", "finite")  # the first is the ball


class Option(NamedTuple):
    name: str
    kind: Kind
    home: Home
    help: str
    metavar: str | tuple[str, str] | None = None
    resuming: Resuming = "fixed"
    choices: tuple[str, ...] | None = None
    python: str | None = None  # how a Python caller gives it, if that does not follow from its name and its home
    in_streams: bool = True  # `defboost compare` and a stream's YAML take it too
    in_compare: bool = True  # which also takes a few that no stream has

    @property
    def flag(self) -> str:
        return ("--no-" if self.kind == "off" else "--") + self.name.replace("_", "-")


_FREE: dict[str, Any] = {"resuming": "free"}
_LATER: dict[str, Any] = {"resuming": "may be added"}  # these do not change what is forecast
_FORECAST_ONLY: dict[str, Any] = {"in_streams": False, "in_compare": False}
_OF_A_COMMAND: dict[str, Any] = {"in_streams": False}

# fmt: off
OPTION_GROUPS: dict[str, tuple[Option, ...]] = {
    "the target": (
        Option("target", "column", "schema", "the column to forecast; rows where it is empty are not learned from"),
        Option("positive", "text", "schema", "the label whose probability is forecast (default: 1, yes or true)",
               "LABEL"),
        Option("negative", "text", "schema", "the other label (default: the first other one seen)", "LABEL"),
        Option("rest", "on", "schema", "count every label but --positive as negative"),
        Option("multiclass", "on", "task", "forecast a probability for each of three or more labels",
               python="MulticlassForecaster"),
        Option("real", "on", "task", "regression: forecast a number", python='outcome_range="real"'),
        Option("range", "pair", "task", "regression within this range", ("LOW", "HIGH"), python="outcome_range"),
    ),
    "the columns (names may be repeated, or joined by commas)": (
        Option("drop", "columns", "schema", "leave a column out"),
        Option("category", "columns", "schema", "read a column as categories"),
        Option("number", "columns", "schema", "read a column as numbers"),
        Option("text", "columns", "schema", "read a column as free text, whose words the method defended uses"),
        Option("keep_case", "on", "model", "tell apart names and categories by their case",
               python="Schema(fold_case=False)"),
        Option("base", "column", "model", "defend this column of existing forecasts"),
    ),
    "what is known when": (
        Option("time", "columns", "schema", "each row's time, in one column or as date,hour or year,month,day,hour"),
        Option("lags", "text", "schema", "add the outcome at these earlier times, such as 1h,7d,12mo; needs --time",
               "LIST"),
        Option("series", "columns", "schema", "the table holds many series: one for each value, or pair of values",
               **_LATER),
        Option("delay", "text", "schema", "outcomes are known this late, such as 100 or 3d; 0 is at once", "ROWS|TIME",
               **_LATER),
        Option("horizon", "text", "schema", "learn to forecast every lead up to this, such as 14d; needs --time",
               "STEPS|TIME", **_LATER),
        Option("season", "number", "schema", "a season's length, where the times do not tell it; 1 is none", "STEPS",
               **_LATER),
        Option("absent_as", "number", "schema", "the outcome of a step that has no row, such as 0", "OUTCOME",
               **_FORECAST_ONLY),
        Option("known_at", "column", "schema", "when each row's outcome became known; needs --time", **_LATER),
        Option("id", "column", "schema", "rows wait in the state until a later file gives their id and outcome",
               **_LATER),
        Option("corrections", "on", "schema", "count a changed outcome and go on; forecast a changed pending row anew",
               **_LATER),
        Option("order", "text", "run", "sort or shuffle the rows first", choices=("time", "random"),
               python="read(order={})", **_FREE),
        Option("past_outcomes", "off", "model", "forecast from the columns alone"),
    ),
    "the file, where detection does not settle it": (
        Option("encoding", "text", "file", "such as cp1252", **_FREE),
        Option("delimiter", "text", "file", "one character, or 'tab'", **_FREE),
        Option("decimal", "text", "file", "the decimal mark: . or ,", "MARK", choices=(".", ","), **_FREE),
        Option("time_format", "text", "file", "such as %%d/%%m/%%Y, 'unix' for seconds, 'excel' or 'steps'",
               "FORMAT", **_FREE),
        Option("missing", "texts", "schema", "one more spelling of a missing value", "TEXT", **_FREE),
        Option("header", "off", "file", "name the columns 1, 2, 3, ...", **_FREE),
        Option("header", "on", "file", "take a header that looks like a row of numbers", **_FREE),
        Option("sheet", "text", "file", "the sheet of a workbook", "NAME", **_FREE),
    ),
    "the model": (
        Option("method", "text", "model", "defended (default), defensive, adaptive_defensive, or a baseline like ogb",
               **_OF_A_COMMAND),
        Option("weak_class", "text", "model", "the weak rules: linear (default), stumps, pairs or rbf", "CLASS",
               choices=WEAK_CLASSES, **_OF_A_COMMAND),
        Option("interval", "numbers", "model", "prediction intervals that cover this share, such as 0.9 or 0.5,0.95",
               "LEVELS"),
        Option("weight", "column", "schema", "how much each row counts", **_LATER),
        Option("refine_base", "off", "model", "keep --base from the built-in ensemble"),
        Option("monitor", "off", "model", "no findings and no search for leaks, for speed"),
        Option("state", "text", "run", "resume from this file if it exists, and save to it", "FILE",
               **_FREE, **_FORECAST_ONLY),
        Option("expire", "text", "run", "drop the pending rows that are older than this, such as 30d", "ROWS|TIME",
               python="expire({})", **_FREE, **_FORECAST_ONLY),
        Option("expire_as", "text", "run", "learn the rows that expire with this outcome, such as no", "LABEL",
               python="expire(..., outcome={})", **_FREE, **_FORECAST_ONLY),
    ),
    "the output": (
        Option("out", "text", "run", "write the forecasts as CSV or .parquet; - for standard output", "FILE",
               **_FREE, **_FORECAST_ONLY),
        Option("ahead", "text", "run", "write each series' coming steps, up to --horizon, as CSV or .parquet", "FILE",
               python="predict_ahead()", **_FREE, **_FORECAST_ONLY),
        Option("keep", "columns", "run", "copy a column to --out", **_FREE, **_FORECAST_ONLY),
        Option("report", "text", "run", "write one HTML page of diagnostics", "FILE", **_FREE, **_OF_A_COMMAND),
        Option("json", "on", "run", "print the summary as one line of JSON", **_FREE, **_OF_A_COMMAND),
    ),
}
# fmt: on
OPTIONS = tuple(option for group in OPTION_GROUPS.values() for option in group)
_BY_FLAG = {option.flag.removeprefix("--").replace("-", "_"): option for option in OPTIONS}
_has_flags = ContextVar("has_flags", default=False)


def names_of_options(**wanted: Any) -> tuple[str, ...]:
    """Of those that have these attributes, such as `home="file"`."""
    fitting = (option for option in OPTIONS if all(getattr(option, key) == value for key, value in wanted.items()))
    return tuple(dict.fromkeys(option.name for option in fitting))


def outcome_range_of(given: Mapping[str, Any]) -> Any:
    """What the options that choose a task ask for: None, a pair of numbers, or the name of the flag that is on."""
    chosen = [name for name in names_of_options(home="task") if given.get(name)]
    return None if not chosen else chosen[0] if _BY_FLAG[chosen[0]].kind == "on" else given[chosen[0]]


@contextmanager
def spelled_as_flags() -> Iterator[None]:
    """For the command line and the pipeline. Elsewhere, messages name Python's arguments."""
    token = _has_flags.set(True)
    try:
        yield
    finally:
        _has_flags.reset(token)


def spell(name: str, value: Any = None, separator: str = " ") -> str:
    """An option, and perhaps a value for it, as the caller would give it. `no_header` is the one that is off."""
    option = _BY_FLAG.get(name) or _BY_FLAG[f"no_{name}"]
    if _has_flags.get():
        return option.flag if value is None else f"{option.flag}{separator}{value}"
    shown = {"on": "True", "off": "False"}.get(option.kind, "..." if value is None else repr(value))
    if option.python:
        return option.python.format(shown)
    owner = {"schema": "Schema({})", "file": "TableFile({})"}.get(option.home, "{}")
    return owner.format(f"{option.name}={shown}")
