"""From flags to a model. A state file keeps the flags that define its stream, so a later run need not repeat them."""

from argparse import Namespace
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from defboost import InputError
from defboost.forecasting.tables.naming import Columns, schema_and_base, schema_options
from defboost.forecasting.tables.spelling import tidy
from defboost.options import OPTIONS, Option, names_of_options, outcome_range_of

if TYPE_CHECKING:
    from defboost.forecasting.models.model import Model

# A model's options that are its arguments of the same name.
_SETTINGS = [name for name in names_of_options(home="model") if name not in ("method", "base", "keep_case")]


def bare_model(options: Namespace, base: str | None) -> "Model[Any]":
    """With no schema."""
    from defboost.forecasting.models.methods import METHODS, forecaster, made

    method, outcome_range = options.method or "defended", outcome_range_of(vars(options))
    for flag, is_given in {"--base": base, "--multiclass": options.multiclass}.items():
        if is_given and method != "defended":
            raise InputError(f"{flag} needs the method defended, not {method}")
    if options.refine_base is False and not base:
        raise InputError("--no-refine-base needs --base")
    given = {name: getattr(options, name) for name in _SETTINGS if getattr(options, name) is not None}
    if method in METHODS:
        return forecaster(method, outcome_range, base=base, **given)
    from defboost.experiment.running.baseline import Baseline

    given.pop("past_outcomes", None)  # it reads none
    return made(Baseline, f"the method {method}", method=method, outcome_range=outcome_range, **given)


def new_model(options: Namespace, titles: list[str]) -> "Model[Any]":
    schema, base = schema_and_base(vars(options), titles)
    model = bare_model(options, base)
    model.schema = schema
    return model


def _refuse_change(state: str, option: Option, saved: Any, given: Any) -> None:
    if given is not None and given != saved:
        saved, given = (not saved, not given) if option.kind == "off" else (saved, given)
        saved, given = (list(value) if isinstance(value, tuple) else value for value in (saved, given))
        raise InputError(
            f"{state} was made with {option.flag} {saved or 'unset'}, not {given}. "
            "Leave the option out, or start a new state file."
        )


def _made_with(model: "Model[Any]", given: dict[str, Any]) -> dict[str, Any]:
    """Its value for each option of a model or a task. To a method that reads no past outcomes, either value will do."""
    setting, base = model.task.setting, model.settings.get("base")
    task = {setting: True} if isinstance(setting, str) else {"range": setting}
    defaults = {"refine_base": True, "monitor": True, "past_outcomes": given["past_outcomes"]}
    own = {"method": model.method, "keep_case": not model.schema.fold_case, "base": base and tidy(base)}
    is_linear = model.settings.get("weak_class", "ball") == "ball" and model.method != "defended"
    own |= {"weak_class": "ball" if given["weak_class"] == "ball" else "linear"} if is_linear else {}
    return defaults | model.settings | task | own


def resume(model: "Model[Any]", options: Namespace, titles: list[str]) -> None:
    """A state from the library may not say how to read a file. The flags then complete its schema."""
    saved, given = model.schema, vars(options) | {"base": options.base and tidy(options.base)}
    made_with = _made_with(model, given)
    for option in (option for option in OPTIONS if option.home in ("model", "task")):
        _refuse_change(options.state, option, made_with.get(option.name), given[option.name])
    # A flag may be repeated for a file that lacks its column, as one of ids and outcomes does.
    named, present = [*saved.roles(), *filter(None, [model.settings.get("base")])], set(map(tidy, titles))
    columns = Columns([*titles, *(name for name in named if tidy(name) not in present)], [*saved.kinds, *named])
    chosen = schema_options(vars(options), columns)
    schema = replace(saved, **chosen, missing=(*saved.missing, *(options.missing or ())))
    for option in (option for option in OPTIONS if option.name in chosen):
        if getattr(saved, option.name) or (saved.target is not None and option.resuming == "fixed"):
            _refuse_change(options.state, option, getattr(saved, option.name), getattr(schema, option.name))
    model.schema = schema
