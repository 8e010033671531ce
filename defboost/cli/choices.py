"""From flags to a model. A state file keeps the flags that define its stream, so a later run need not repeat them."""

from argparse import Namespace
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from defboost import InputError
from defboost.tables.choosing import Columns, schema_and_base, schema_options
from defboost.tables.spelling import tidy

if TYPE_CHECKING:
    from defboost.models.model import Model

# A stream may take these up later, since they do not change what is forecast.
_MAY_BE_ADDED = ("id", "series", "known_at", "delay", "weight")


def _outcome_range(options: Namespace) -> Any:
    return "classes" if options.multiclass else "real" if options.real else options.range


def bare_model(options: Namespace, base: str | None) -> "Model[Any]":
    """With no schema."""
    from defboost.models.methods import METHODS, forecaster

    method, span = options.method or "defended", _outcome_range(options)
    for flag, is_given in {"--base": base, "--multiclass": options.multiclass}.items():
        if is_given and method != "defended":
            raise InputError(f"{flag} needs the method defended, not {method}")
    if options.no_refine_base and not base:
        raise InputError("--no-refine-base needs --base")
    if method in METHODS:
        past_outcomes, refines = not options.no_past_outcomes, not options.no_refine_base
        return forecaster(method, span, past_outcomes, base, refines, interval=options.interval)
    from defboost.experiment.running.baseline import Baseline

    return Baseline(method, span, interval=options.interval)


def new_model(options: Namespace, titles: list[str]) -> "Model[Any]":
    schema, base = schema_and_base(vars(options), titles)
    model = bare_model(options, base)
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
    span = settings.get("outcome_range")
    _refuse_change(options.state, "multiclass", hasattr(model, "classes"), options.multiclass)
    _refuse_change(options.state, "real", span == "real", options.real)
    _refuse_change(options.state, "range", None if span == "real" else span, options.range)
    _refuse_change(options.state, "interval", settings.get("interval"), options.interval)
    _refuse_change(options.state, "no-refine-base", not settings.get("refine_base", True), options.no_refine_base)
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
