"""The options that define a stream and its model. A state file keeps them, so a later run need not repeat them."""

from argparse import Namespace
from collections.abc import Collection
from dataclasses import dataclass, field, fields
from typing import Any

from defboost.errors import InputError, suggest
from defboost.tables.files.layout import tidy
from defboost.tables.times import lag_minutes


@dataclass
class Choices:
    target: str
    method: str = "defended"
    positive: str | None = None
    negative: str | None = None
    range: list[float] | None = None
    drop: list[str] = field(default_factory=list)
    category: list[str] = field(default_factory=list)
    number: list[str] = field(default_factory=list)
    time: str | None = None
    lags: list[int] = field(default_factory=list)
    base: str | None = None
    no_past_outcomes: bool = False
    missing: list[str] = field(default_factory=list)


def column_named(option: str, given: str, names: Collection[str]) -> str:
    if tidy(given) not in names:
        raise InputError(f"--{option} {given}: the file has no such column. {suggest(tidy(given), names)}")
    return tidy(given)


def columns_named(option: str, given: list[str], names: Collection[str]) -> list[str]:
    """A comma parts names, unless the whole is a column's name."""
    parts = [part for text in given for part in ([text] if tidy(text) in names else text.split(","))]
    return list(dict.fromkeys(column_named(option, part, names) for part in parts))


def _given(options: Namespace, names: Collection[str]) -> dict[str, Any]:
    given = {f.name: getattr(options, f.name) for f in fields(Choices) if getattr(options, f.name) is not None}
    for option, value in given.items():
        if option in ("target", "time", "base"):
            given[option] = column_named(option, value, names)
        elif option in ("drop", "category", "number"):
            given[option] = sorted(columns_named(option, value, names))
        elif option in ("positive", "negative"):
            given[option] = tidy(value)
        elif option == "lags":
            given[option] = lag_minutes(value)
    return given


def _check(choices: Choices) -> None:
    roles = [(name, option) for option in ("drop", "category", "number") for name in getattr(choices, option)]
    roles += [(getattr(choices, option), option) for option in ("target", "time", "base") if getattr(choices, option)]
    taken: dict[str, str] = {}
    for name, option in roles:
        if taken.setdefault(name, option) != option:
            raise InputError(f"the column {name!r} is given as both --{option} and --{taken[name]}")
    if choices.lags and not choices.time:
        raise InputError("--lags needs --time")
    if choices.range and (choices.positive is not None or choices.negative is not None):
        raise InputError("--range is for a real outcome, and --positive and --negative for a binary one")
    if choices.base and choices.method != "defended":
        raise InputError(f"--base needs the method defended, not {choices.method}")


def choose(options: Namespace, names: Collection[str], saved: Choices | None) -> Choices:
    given = _given(options, names)
    if saved is None:
        choices = Choices(**given)
        _check(choices)
        return choices
    saved.missing = sorted({*saved.missing, *given.pop("missing", [])})
    for option, value in given.items():
        if value != getattr(saved, option):
            raise InputError(
                f"{options.state} was made with --{option.replace('_', '-')} {getattr(saved, option) or 'unset'}, "
                f"not {value}. Leave the option out, or start a new state file."
            )
    for option in ("time", "base"):
        if getattr(saved, option):
            column_named(option, getattr(saved, option), names)
    return saved
