"""Play any run on a replay, by the route that its kind of method takes."""

import copy
from functools import partial
from typing import Any

import numpy as np
from hydra.errors import InstantiationException
from hydra.utils import instantiate

from defboost.errors import InputError
from defboost.experiment.planning.methods import FEEDING, has_parameter, resolved, targets_in
from defboost.experiment.planning.runs import Run, method_of
from defboost.experiment.running.guards import blamed_on, check_settings_are_taken, checked_forecasts
from defboost.experiment.running.learners import takes_contexts
from defboost.experiment.running.library import Timed, play_compiled
from defboost.experiment.running.refitting import is_refitted, play_refitted
from defboost.experiment.running.replay import Replay
from defboost.experiment.running.rows import inputs_of
from defboost.experiment.running.stepwise import is_stepwise, play_stepwise


def _built(setting: Any) -> Any:
    """A setting with a `_target_` of its own, such as an optimiser, becomes that object."""
    if not any(targets_in(setting)):
        return copy.deepcopy(setting)
    try:
        return instantiate({"setting": setting}, _convert_="all")["setting"]
    except InstantiationException as error:
        raise InputError(" ".join(str(error).splitlines()[:2])) from error


def _make(maker: Any, settings: dict[str, Any], replay: Replay) -> Any:
    arguments = {key: _built(value) for key, value in settings.items() if key not in FEEDING}
    told = {"task": replay.task} | ({"classes": replay.classes} if replay.classes else {})
    arguments = {key: value for key, value in told.items() if has_parameter(maker, key)} | arguments
    check_settings_are_taken(maker, arguments)
    return maker(**arguments)


def _play_outsider(maker: Any, settings: dict[str, Any], replay: Replay) -> Timed:
    """River's and scikit-learn's models need numbers, and do not know that outcomes are bounded."""
    make = partial(_make, maker, settings, replay)
    model = make()
    if not (is_stepwise(model) or is_refitted(model)):
        raise InputError("it needs learn_one with predict_one or predict_proba_one, or fit with predict")
    is_ready_made = type(model).__module__.startswith("river.") or not is_stepwise(model)
    kind = settings.get("inputs", "numeric" if is_ready_made else "raw")
    inputs = inputs_of(replay, kind, settings.get("averages", False))
    if is_stepwise(model):
        forecasts, seconds = play_stepwise(model, inputs, replay)
    else:
        forecasts, seconds = play_refitted(make, inputs, replay, settings.get("refit", {}))
    is_clipped = settings.get("clip", is_ready_made and replay.task == "regression")
    return np.clip(forecasts, 0, 1) if is_clipped else forecasts, seconds


def play_on_table(name: str, runs: dict[str, Run], replay: Replay) -> Timed:
    """The forecasts on [0, 1], and the seconds that they took."""
    run, method = runs[name], method_of(name)
    if takes_contexts(name, run):
        return play_compiled(name, runs, replay)
    maker = resolved(method, run["target"])
    with blamed_on(name):
        if run["reads_columns"]:
            forecasts, seconds = maker(replay, **run["settings"])
        else:
            forecasts, seconds = _play_outsider(maker, run["settings"], replay)
        return checked_forecasts(forecasts, replay.served.rows, lowest=0, classes=replay.classes), seconds
