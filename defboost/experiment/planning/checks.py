"""Refuse a config that is out of range, by name and before any work starts."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import product
from typing import Any

from defboost.errors import InputError, counted, suggest
from defboost.experiment.planning import weak_learners
from defboost.experiment.planning.methods import TASKS, check_needs, choices_of, settings_of
from defboost.experiment.planning.streams import is_table
from defboost.experiment.planning.weak_learners import WEAK_LEARNER
from defboost.options import MAX_DIMENSION
from defboost.paper.own_metrics import metric_name
from defboost.paper.runs import LEAST_WARM_UP, Config, is_adversary, is_generated, located
from defboost.paper.transcripts import DESCRIBING, generator_of

Rule = tuple[Callable[[Any], bool], str]
_ORDERS = ("time", "random")  # the paper's real streams are in the first already
# The rules below are for these modules' settings. Another method's `rate` or `gamma` is its own affair.
_PAPER_ENSEMBLES = tuple(f"baselines.{name}." for name in ("ogb", "bbm", "adaboost_ol", "osboost", "brier_aggregator"))
_PAPER_BOOSTERS = "defboost.kernels.booster."
_OTHER_BASELINES = ("baselines.ridge.", "baselines.k29.")
_OUR_GENERATORS = tuple(f"data_loaders.{name}." for name in ("synthetic", "adversaries", "constructions"))
_STUDIES = ("rate", "span", "separation", "converse_separation")
# The columns and the metrics of the result files.
_TAKEN_NAMES = (
    "stream stream_setting method setting tried chosen loss stderr low high gap_low gap_high log_loss zero_one rmse "
    "calibration_error microseconds seeds rows coverage interval_score status cause weak_learner brier mse randomized "
    "norm multiaccuracy self_orthogonality edge metric seed settings best_of rounds seconds"
)
_MOST_NUMBERS = 10**9  # in one array, which then has 8 GB


def _whole(low: int, high: float = math.inf) -> Rule:
    wanted = f"a whole number of at least {low}" if high == math.inf else f"a whole number from {low} to {high:,}"
    return lambda value: type(value) is int and low <= value <= high, wanted


def _between(low: float, high: float = math.inf) -> Rule:
    wanted = f"a number above {low}" + ("" if high == math.inf else f" and below {high}")
    return lambda value: type(value) in (int, float) and low < value < high, wanted


def _optional(rule: Rule) -> Rule:
    return lambda value: value is None or rule[0](value), rule[1]


def _list_of(rule: Rule) -> Rule:
    return lambda value: isinstance(value, list) and all(map(rule[0], value)), f"a list, each entry {rule[1]}"


_RULES: dict[str, Rule] = {
    **dict.fromkeys(["every", "window", "block"], _whole(1)),
    **dict.fromkeys(["seeds", "method_seeds"], _whole(1, 100_000)),
    "resamples": _whole(1, 1_000_000),
    **dict.fromkeys(["step", "rate", "edge", "patience", "outcome_scale", "known_edge"], _between(0)),
    **dict.fromkeys(["lengths", "lag_minutes"], _list_of(_whole(1))),
    **dict.fromkeys(["seed", "warm_up"], _whole(0)),
    "tune_on": _optional(_between(0, 1)),
    "tune_seeds": _whole(0, 100_000),
    "metrics": _list_of((lambda value: isinstance(value, str), "the dotted name of a function")),
    **dict.fromkeys(["past_outcomes", "protocol"], _optional((lambda value: type(value) is bool, "true or false"))),
    **dict.fromkeys(["rounds", "table_rows", "real_rows"], _optional(_whole(1))),
    "self_auditor": (lambda value: type(value) is bool, "true or false"),
    "learners": _whole(1, 10_000),
    "hash_dimension": _whole(1, MAX_DIMENSION),
    "gamma": _optional(_between(0, 0.5)),
    "values": _list_of(_between(0)),
    "weak_class": (lambda value: value in ("ball", "finite"), "ball or finite"),
    "task": (lambda value: value in TASKS, " or ".join(TASKS)),
}


_OF_OTHER_BASELINES = {**dict.fromkeys(["penalty", "calibration"], _between(0)), "size": _whole(1, 10_000)}
_SHARE: Rule = (lambda value: type(value) in (int, float) and 0 <= value <= 1, "a number from 0 to 1")
_OF_OUR_GENERATORS: dict[str, Rule] = {
    **dict.fromkeys(["dimension", "rules"], _whole(1, MAX_DIMENSION)),
    "noise": (lambda value: type(value) in (int, float) and 0 <= value < math.inf, "a number of at least 0"),
    "margin": (lambda value: type(value) in (int, float) and 0 < value <= 1, "a number above 0 and at most 1"),
    **dict.fromkeys(["random_share", "hard_share", "flipped"], _SHARE),
    "norm": (lambda value: type(value) in (int, float) and 1 <= value < math.inf, "a number of at least 1"),
    "patience": _between(0),
    "right": _whole(1),
}


def check_values(prefix: str, node: Config, rules: dict[str, Rule] = _RULES) -> None:
    for key, value in node.items():
        if isinstance(value, dict) and key not in ("vary", "peers", "groups", "arguments", "best_of", "theory"):
            check_values(f"{prefix}{key}.", value, rules)
        elif key in rules and not rules[key][0](value):
            raise InputError(f"{prefix}{key}={value}: must be {rules[key][1]}")


def check_settings(prefix: str, target: str, settings: Config) -> None:
    if target.startswith((*_PAPER_ENSEMBLES, _PAPER_BOOSTERS, *_OTHER_BASELINES)):
        for choice in choices_of(settings):
            check_values(prefix, settings_of(settings) | choice, _RULES | _OF_OTHER_BASELINES)


def check_kind(override: str, old: Any, new: Any) -> None:
    """An override may change a value, but not what sort of thing it is."""
    kinds = {"true or false": bool, "text": str, "a list such as [a,b]": Sequence, "a group of keys": Mapping}
    wanted = next((name for name, kind in kinds.items() if isinstance(old, kind)), None)
    given = next((name for name, kind in kinds.items() if isinstance(new, kind)), None)
    if wanted not in (None, given):
        raise InputError(f"{override}: must be {wanted}")


def advantage(target: str, settings: Config, stream: Config) -> float:
    """The γ that one of the paper's ensembles assumes, or 0 if it assumes none."""
    if not target.startswith(_PAPER_ENSEMBLES):
        return 0
    return (settings.get("gamma") or stream["gamma"]) * settings.get("edge", 0)


def check_advantage(name: str, target: str, settings: Config, stream: Config) -> None:
    if advantage(target, settings, stream) >= 0.5:
        gamma, edge = settings["gamma"] or stream["gamma"], settings["edge"]
        raise InputError(
            f"method.gamma={gamma} times method.edge={edge} must be below 0.5 ({name} on {stream['name']})"
        )


def check_size(stream: Config, seeds: int) -> None:
    """Of a generated stream. Only our own generators are known to have a width."""
    is_ours, rounds = generator_of(stream).startswith(_OUR_GENERATORS), stream["rounds"]
    width = (stream.get("dimension") or stream.get("rules") or 1) if is_ours else 1
    if generator_of(stream).endswith(".EdgeKeeper") and is_ours:
        width = math.floor(1 / stream.get("margin", 1) ** 2)
    for count, what in ((seeds, "seed"), (width, "column")):
        if rounds * count > _MOST_NUMBERS:
            size = f"{rounds * count:,} numbers with {counted(count, what)}"
            raise InputError(f"stream.rounds={rounds}: {stream['name']} has {size}, and the limit is {_MOST_NUMBERS:,}")


def check_stream(stream: Config) -> None:
    """The arguments of anyone else's generator are its own affair."""
    check_values("stream.", {key: stream[key] for key in stream if key in DESCRIBING or not is_generated(stream)})
    if is_generated(stream) and str(generator_of(stream)).startswith(_OUR_GENERATORS):
        check_values("stream.", stream, _OF_OUR_GENERATORS)
    if is_adversary(stream) and (stream.get("delay") is not None or stream["task"] == "multiclass"):
        raise InputError(f"the adversary {stream['name']} gives a signed label at once, so it has no delay or classes")
    rounds, multiple = stream["rounds"], stream.get("rounds_multiple", 1)
    if stream["gamma"] is None:
        raise InputError(f"stream.gamma=null: must be {_RULES['gamma'][1]}")
    if not is_table(stream) and stream.get("order") not in ((None,) if is_generated(stream) else (None, *_ORDERS)):
        raise InputError(f"stream.order={stream['order']}: {stream['name']} cannot be put in that order")
    if stream.get("delay") is not None and not (is_table(stream) or str(stream["delay"]).isdecimal()):
        raise InputError(f"stream.delay={stream['delay']}: must be a number of rows for {stream['name']}")
    if stream.get("lag_minutes") and stream.get("delay") not in (None, 0) and stream.get("past_outcomes") is not False:
        raise InputError(
            f"the lags of {stream['name']} assume no delay. With stream.delay, give stream.past_outcomes=false"
        )
    if rounds is None:
        if is_generated(stream):
            raise InputError(f"stream.rounds=null: {stream['name']} is generated, and needs a length")
    elif rounds % multiple:
        raise InputError(f"stream.rounds={rounds}: must be a multiple of {multiple} for {stream['name']}")
    elif stream["task"] == "regression" and not is_table(stream) and rounds <= LEAST_WARM_UP:
        raise InputError(f"stream.rounds={rounds}: {stream['name']} is scored only after {LEAST_WARM_UP} rounds")


def _check_metrics(targets: list[str]) -> None:
    names = list(map(metric_name, targets))
    for target, name in zip(targets, names, strict=True):
        if name in _TAKEN_NAMES.split() or names.count(name) > 1:
            raise InputError(f"experiment.metrics: the results have another column named {name}. Rename {target}")
        try:
            located(target)
        except InputError as error:
            raise InputError(f"experiment.metrics: {error}") from error


def check_run(config: Config) -> None:
    stream, method = config["stream"], config["method"]
    check_values("", {key: value for key, value in config.items() if key not in ("stream", "method", WEAK_LEARNER)})
    _check_metrics(config["experiment"]["metrics"])
    weak_learners.check(weak_learners.of_point(config))
    check_settings("method.", method["_target_"], method)
    check_stream(stream)
    if is_generated(stream):
        check_size(stream, seeds=1)
    for choice in choices_of(method):
        check_advantage(method["name"], method["_target_"], settings_of(method) | choice, stream)
    check_needs(method)
    if stream["task"] not in method["tasks"]:
        raise InputError(f"method={method['name']}: does not do {stream['task']}, the task of {stream['name']}")


def check_names(key: str, names: Any, known: Collection[str]) -> None:
    if not isinstance(names, list):
        raise InputError(f"experiment.{key}={names}: must be a list such as [a,b]")
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise InputError(f"experiment.{key}: {name!r} is unknown. {suggest(str(name), known)}")
        if names.count(name) > 1:
            raise InputError(f"experiment.{key}: {name!r} is given twice")


def _check_lists_of_streams(name: str, lists: Any, keys: Sequence[str], streams: Collection[str]) -> None:
    if lists and not (isinstance(lists, dict) and lists.keys() == set(keys)):
        wanted = f"{', '.join(keys[:-1])} and {keys[-1]}"
        raise InputError(f"experiment.{name} needs the keys {wanted}, each with a list of streams")
    for key, names in (lists or {}).items():
        check_names(f"{name}.{key}", names, streams)


def check_experiment(config: Config, streams: Collection[str]) -> None:
    experiment, methods = config["experiment"], config["methods"]
    check_values("", {key: value for key, value in config.items() if key not in ("streams", "methods", WEAK_LEARNER)})
    weak_learners.check(weak_learners.of_point(config))
    for method in methods.values():
        check_settings("method.", method["_target_"], method)
        check_names(f"members of {method['name']}", method.get("members", []), methods)
    _check_metrics(experiment["metrics"])
    check_names("best_of", list(experiment["best_of"]), methods)
    check_names("streams", experiment["streams"], streams)
    check_names("methods", experiment["methods"] or [], methods)
    _check_lists_of_streams("survey", experiment["survey"], ("series", "untouched"), streams)
    _check_lists_of_streams("theory", experiment["theory"], _STUDIES, streams)
    for name in experiment["theory"]["rate"] if experiment["theory"] else ():
        if name in experiment["streams"] and not config["streams"][name].get("known_edge"):
            raise InputError(f"experiment.theory.rate: {name} needs a known_edge")
    if experiment["theory"] and not (experiment["protocol"] and "_target_" not in weak_learners.of_point(config)):
        raise InputError("experiment.theory needs experiment.protocol=true and weak_learner=linear, for its bounds")
    for variant in experiment["variants"] or []:
        if not isinstance(variant, dict):
            raise InputError(
                f"experiment.variants: {variant!r} is not a group of a stream's keys, such as {{delay: 100}}"
            )
        check_names("variants.streams", variant.get("streams", []), streams)
    for group, members in experiment["groups"].items():
        check_names(f"groups.{group}", members, methods)
    for name, sweep in experiment["sweeps"].items():
        if not (isinstance(sweep, dict) and {"streams", "values", "vary"} <= sweep.keys()):
            raise InputError(f"experiment.sweeps.{name} needs the keys streams, values and vary")
        check_names(f"sweeps.{name}.streams", sweep["streams"], streams)
        for key, varied in sweep["vary"].items():
            check_names(f"sweeps.{name}.vary.{key}", varied, [m for m in methods if key in methods[m]])
            for method, value in product(varied, sweep["values"]):
                check_settings(f"experiment.sweeps.{name}.values: ", methods[method]["_target_"], {key: value})
    if experiment["protocol"] and not experiment["theory"]:
        if "hard_core" not in experiment:
            raise InputError(
                "experiment.protocol=true needs the keys of the paper's figures. Start from experiment=paper"
            )
        _check_hard_core(experiment["hard_core"], streams)


def _check_hard_core(hard_core: Config, streams: Collection[str]) -> None:
    check_names("hard_core.stream", [hard_core["stream"]], streams)
    check_names("hard_core.also", hard_core["also"], streams)
    if not hard_core["lengths"] or any(length % hard_core["every"] for length in hard_core["lengths"]):
        raise InputError(f"experiment.hard_core.lengths: must be multiples of hard_core.every={hard_core['every']}")
