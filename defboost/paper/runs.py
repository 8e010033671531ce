"""A run is a method at some settings. Hydra makes it, and a run that breaks the rules is refused by name."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, NamedTuple, NotRequired, TypedDict

import numpy as np

from defboost.errors import InputError, MethodFailure, described_error
from defboost.scoring import Floats

Config = dict[str, Any]

# What a method reads. See docs/configuration.md.
CONTEXTS, ROWS, TABLE = READINGS = "contexts", "rows", "table"
JUDGES = ("loss", "zero_one")
SEED_PARAMETERS = ("random_state", "seed")
IS_RANDOM = "is_random"  # among the remarks of a run that another seed may change
LEAST_WARM_UP = 256  # rounds of a regression stream that are not scored
_ROUNDING, _SINGLE_ROUNDING = 1e-9, 1e-4
_EXITS = "its code calls sys.exit when it is imported"


class Run(TypedDict):
    target: str  # the class of the method, or the function that builds it
    settings: Config
    members: list[str]  # the runs whose forecasts are this one's contexts
    reads: str | None  # one of the READINGS, if its config says
    is_own_kernel: bool  # and so is its weak learner
    weak_learner: NotRequired[Config]  # unless it has the paper's, or none


class Entry(TypedDict):
    """A method at a setting, as `metrics.csv` lists it."""

    method: str
    weak_learner: str  # its name, if the method takes one
    setting: str
    varied: Config  # the setting, by key
    tried: dict[str, str]  # the runs among which the best counts, each with what it chose
    judged_by: str  # the score that chooses among them: one of the JUDGES
    seeds: int
    part: str  # the job that it was planned for
    is_ranked: bool  # the points of an experiment's own sweeps are not


class Timed(NamedTuple):
    """What a run gives."""

    forecasts: Floats  # on [0, 1], or in the outcomes' own units if those have no range
    seconds: float
    remarks: Mapping[str, Any] = {}  # such as its `warnings`, and the scores of any prediction intervals
    outcomes: Floats | None = None  # on [0, 1], if they are an adversary's answers to these forecasts


class SeedResults(NamedTuple):
    seed: int
    outcomes: Floats  # in [0, 1], or NaN for a row that has none
    forecasts: dict[str, Floats]
    seconds: dict[str, float]
    first_scored: int
    unit: float  # the outcomes' range, in their own units
    messages: list[str]
    remarks: dict[str, Mapping[str, Any]]
    weights: Floats | None = None
    answers: Mapping[str, Floats] = {}  # an adversary's outcomes, by run. The shared ones are then NaN


def is_adversary(stream: Config) -> bool:
    return "adversary" in stream


def is_generated(stream: Config) -> bool:
    """From a seed, by a generator or an adversary."""
    return "generator" in stream or is_adversary(stream)


def method_of(run_name: str) -> str:
    return run_name.partition("[")[0]


def first_scored(stream: Config, rounds: int) -> int:
    """Regression learns from every round, but is scored only after a warm-up."""
    return max(LEAST_WARM_UP, rounds // 10) if stream["task"] == "regression" else 0


def literal(value: Any) -> Any:
    """Escaped, so that Hydra takes no text within it for an interpolation."""
    if isinstance(value, dict):
        return {key: literal(each) for key, each in value.items()}
    if isinstance(value, list):
        return [literal(each) for each in value]
    return value.replace("${", "\\${") if isinstance(value, str) else value


def _first_cause(error: BaseException) -> BaseException:
    return _first_cause(error.__cause__) if error.__cause__ else error


def maker(target: str, settings: Config) -> partial[Any]:
    """The target with its settings, of which any that have a `_target_` of their own are now objects."""
    from hydra.errors import InstantiationException  # here, since most jobs build no method
    from hydra.utils import instantiate

    config = {"_convert_": "all", **literal(settings), "_target_": target.replace(":", "."), "_partial_": True}
    try:
        return instantiate(config)
    except InstantiationException as error:
        raise InputError(f"{str(error).splitlines()[0].rstrip(':,')}: {_first_cause(error)!r:.300}") from error
    except SystemExit as error:
        raise InputError(f"{target} cannot be loaded: {_EXITS}") from error


@cache
def located(target: str) -> Any:
    """The class or the function of that name."""
    return maker(target, {}).func


def target_of(name: str, target: str) -> Any:
    try:
        return located(target)
    except InputError as error:
        cause = _first_cause(error)
        problem = f"cannot be imported ({_EXITS if isinstance(cause, SystemExit) else cause})"
        raise InputError(f"the method {method_of(name)} has _target_: {target}, which {problem}") from error


def parameters_of(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter] | None:
    """A class that is written in C may not tell."""
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return None


def has_parameter(function: Callable[..., Any], key: str) -> bool:
    return key in (parameters_of(function) or {})


def takes_setting(function: Callable[..., Any], key: str) -> bool:
    """Unlike `has_parameter`, it allows for one that takes any keyword, or does not tell."""
    parameters = parameters_of(function)
    return parameters is None or key in parameters or any(each.kind == each.VAR_KEYWORD for each in parameters.values())


def reading_of(name: str, run: Run) -> str:
    """Where its config does not say, a target reads contexts if it takes a `Problem`, which no setting gives it."""
    if run["reads"]:
        return run["reads"]
    target = target_of(name, run["target"])
    if hasattr(target, "learn_one") or hasattr(target, "fit") or "_args_" in run["settings"]:
        return ROWS
    first = next(iter((parameters_of(target) or {}).values()), None)
    if first is None or first.name in (*run["settings"], "task", *SEED_PARAMETERS):
        return ROWS
    return CONTEXTS if first.default is first.empty and first.kind <= first.POSITIONAL_OR_KEYWORD else ROWS


def made(make: partial[Any], *leading: Any, **named: Any) -> Any:
    """Call a `maker`. Settings that its target does not take are the user's fault, and not the code's."""
    try:
        return make(*leading, **named)
    except TypeError:
        try:
            if parameters_of(make.func) is not None:
                inspect.signature(make.func).bind(*make.args, *leading, **make.keywords | named)
        except TypeError as misfit:
            name = getattr(make.func, "__name__", "its _target_")
            raise InputError(f"its settings do not fit {name}: {misfit}") from None
        raise


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"the method {name}: {error}") from error
    except (Exception, SystemExit) as error:
        raise MethodFailure(f"the method {name} raised {described_error(error)}") from error


def check_forecast(forecast: float, t: int, span: tuple[float, float]) -> None:
    low, high = span
    if not low - _ROUNDING <= forecast <= high + _ROUNDING:
        raise InputError(f"it forecast {forecast} in round {t + 1:,}, outside [{low:g}, {high:g}]")


def checked_forecasts(given: Any, rounds: int, span: tuple[float, float], classes: int = 0) -> Floats:
    """One number for each round, within the `span`; or one for each of the `classes`, which add up to at most 1."""
    try:
        forecasts = np.array(given, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"it returned a {type(given).__name__} that is not an array of numbers") from None
    if forecasts.shape != ((rounds, classes) if classes else (rounds,)):
        raise InputError(f"it returned forecasts of shape {forecasts.shape} for {rounds:,} rounds")
    low, high = span
    outside = np.argwhere(~((forecasts >= low - _ROUNDING) & (forecasts <= high + _ROUNDING)))
    if len(outside):
        check_forecast(forecasts[*outside[0]], outside[0, 0], span)
    if classes and (too_much := forecasts.sum(axis=1) > 1 + _SINGLE_ROUNDING).any():
        raise InputError(f"its probabilities in round {np.argmax(too_much) + 1:,} add up to more than 1")
    return forecasts
