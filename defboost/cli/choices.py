"""From flags to a model. A state file keeps the flags that define its stream, so a later run need not repeat them."""

from argparse import Namespace
from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from defboost import InputError, Schema
from defboost.errors import suggest
from defboost.tables.spelling import tidy

if TYPE_CHECKING:
    from defboost.models.model import Model

_ONE_COLUMN, _MANY_COLUMNS = ("target", "id", "series", "known_at"), ("drop", "category", "number")
_OTHER_SCHEMA_FLAGS = ("positive", "negative", "rest", "lags", "delay")
# A stream may take these up later, since they say when outcomes are known and not what they are.
_MAY_BE_ADDED = ("id", "series", "known_at", "delay")


class Columns:
    """Finds the column that a flag means, whatever its case. A model's own name for it comes before the file's."""

    def __init__(self, titles: Collection[str], known: Collection[str] = ()) -> None:
        self.titles = titles
        self.by_tidied = {tidy(title): title for title in titles}
        self.by_tidied |= {tidy(name): name for name in known if tidy(name) in self.by_tidied}
        self.are_distinct = len(self.by_tidied) == len(titles)

    def one(self, flag: str, given: str) -> str:
        if not self.are_distinct and given in self.titles:
            return given
        if tidy(given) not in self.by_tidied:
            raise InputError(f"--{flag} {given}: the file has no such column. {suggest(tidy(given), self.by_tidied)}")
        return self.by_tidied[tidy(given)]

    def many(self, flag: str, given: list[str]) -> list[str]:
        """A comma parts names, unless the whole is a column's name."""
        parts = [part for text in given for part in ([text] if tidy(text) in self.by_tidied else text.split(","))]
        return list(dict.fromkeys(self.one(flag, part) for part in parts))


def _schema_flags(options: Namespace, columns: Columns) -> dict[str, Any]:
    given = {flag: value for flag, value in vars(options).items() if value is not None}
    flags = {flag: given[flag] for flag in _OTHER_SCHEMA_FLAGS if flag in given}
    flags |= {"time": columns.many("time", [given["time"]])} if "time" in given else {}
    flags |= {flag: columns.one(flag.replace("_", "-"), given[flag]) for flag in _ONE_COLUMN if flag in given}
    flags |= {flag: columns.many(flag, given[flag]) for flag in _MANY_COLUMNS if flag in given}
    return flags | ({"fold_case": False} if options.keep_case else {})


def bare_model(method: str, outcome_range: Any = None, past_outcomes: bool = True, base: str | None = None) -> "Model":
    from defboost.models.methods import METHODS, forecaster

    if base and method != "defended":
        raise InputError(f"--base needs the method defended, not {method}")
    if method in METHODS:
        return forecaster(method, outcome_range, past_outcomes, base)
    from defboost.experiment.running.baseline import Baseline

    return Baseline(method, outcome_range)


def new_model(options: Namespace, titles: list[str]) -> "Model":
    columns = Columns(titles)
    schema = Schema(**_schema_flags(options, columns), missing=options.missing or ())
    base = options.base and columns.one("base", options.base)
    if base in schema.roles():
        raise InputError(f"the column {base!r} is given as both --base and --{schema.roles()[base]}")
    model = bare_model(options.method or "defended", options.range, not options.no_past_outcomes, base)
    model.schema = schema
    return model


def _refuse_change(state: str, flag: str, saved: Any, given: Any) -> None:
    if given is not None and given != saved:
        saved, given = (list(value) if isinstance(value, tuple) else value for value in (saved, given))
        raise InputError(
            f"{state} was made with --{flag} {saved or 'unset'}, not {given}. "
            "Leave the option out, or start a new state file."
        )


def resume(model: "Model", options: Namespace, titles: list[str]) -> None:
    """A state from the library may not say how to read a file. The flags then complete its schema."""
    saved, settings = model.schema, model.settings
    # A flag may be repeated for a file that lacks its column, as one of ids and outcomes does.
    named, present = [*saved.roles(), *filter(None, [settings.get("base")])], set(map(tidy, titles))
    columns = Columns([*titles, *(name for name in named if tidy(name) not in present)], [*saved.kinds, *named])
    base = settings.get("base")
    _refuse_change(options.state, "method", model.method, options.method)
    _refuse_change(options.state, "range", settings["outcome_range"], options.range)
    _refuse_change(options.state, "base", base and tidy(base), options.base and tidy(options.base))
    if "past_outcomes" in settings:
        _refuse_change(options.state, "no-past-outcomes", not settings["past_outcomes"], options.no_past_outcomes)
    _refuse_change(options.state, "keep-case", not saved.fold_case, options.keep_case)
    flags = _schema_flags(options, columns)
    schema = replace(saved, **flags, missing=(*saved.missing, *(options.missing or ())))
    for flag in flags.keys() - {"fold_case"}:
        if getattr(saved, flag) or (saved.target is not None and flag not in _MAY_BE_ADDED):
            _refuse_change(options.state, flag.replace("_", "-"), getattr(saved, flag), getattr(schema, flag))
    model.schema = schema
