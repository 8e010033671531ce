"""From flags to a model. A state file keeps the flags that define its stream, so a later run need not repeat them."""

from argparse import Namespace
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from defboost import InputError
from defboost.tables.choosing import Columns, schema_and_base, schema_options
from defboost.tables.spelling import tidy

if TYPE_CHECKING:
    from defboost.models.model import Model

# A stream may take these up later, since they say when outcomes are known and not what they are.
_MAY_BE_ADDED = ("id", "series", "known_at", "delay")


def bare_model(method: str, outcome_range: Any = None, past_outcomes: bool = True, base: str | None = None) -> "Model":
    from defboost.models.methods import METHODS, forecaster

    if base and method != "defended":
        raise InputError(f"--base needs the method defended, not {method}")
    if method in METHODS:
        return forecaster(method, outcome_range, past_outcomes, base)
    from defboost.experiment.running.baseline import Baseline

    return Baseline(method, outcome_range)


def new_model(options: Namespace, titles: list[str]) -> "Model":
    schema, base = schema_and_base(vars(options), titles)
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
    flags = schema_options(vars(options), columns)
    schema = replace(saved, **flags, missing=(*saved.missing, *(options.missing or ())))
    for flag in flags.keys() - {"fold_case"}:
        if getattr(saved, flag) or (saved.target is not None and flag not in _MAY_BE_ADDED):
            _refuse_change(options.state, flag.replace("_", "-"), getattr(saved, flag), getattr(schema, flag))
    model.schema = schema
