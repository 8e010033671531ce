"""Which runs an experiment, or a sweep of experiments, needs on each stream, grouped into jobs of useful size."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypedDict

from defboost.errors import InputError
from defboost.experiment.planning.checks import advantage, check_advantage, check_stream
from defboost.experiment.planning.methods import (
    add_run,
    check_needs,
    choices_of,
    described,
    flattened,
    settings_of,
    takes_weak_learner,
    unmet_need,
    varied_settings,
)
from defboost.experiment.planning.request import as_name
from defboost.experiment.planning.streams import follows_protocol, has_time_order
from defboost.experiment.planning.tuning import tuning_of
from defboost.experiment.planning.unread import Running, unread_keys
from defboost.experiment.planning.weak_learners import WEAK_LEARNER, WeakChoice, of_point
from defboost.paper.claims import BOOSTERS
from defboost.paper.runs import Config, Entry, Run, is_adversary, is_generated, method_of
from defboost.paper.tuning import Tuning
from defboost.paper.weak_learners import is_users_own

MAIN = "main"


class Part(TypedDict):
    """One job: the paper's main comparison, one of its sweeps, one method, or all the methods."""

    runs: dict[str, Run]
    seeds: int  # of the plan's, followed by those for tuning


class StreamPlan(TypedDict):
    """A stream at one setting. Under a sweep, its config has a name of its own, and `family` is its file's."""

    stream: Config
    family: str
    varied: Config
    protocol: bool
    seeds: list[int]
    tuning: Tuning
    entries: list[Entry]
    parts: dict[str, Part]


class _Case(NamedTuple):
    """A stream as one point of a sweep has it."""

    config: Config
    stream: Config
    methods: list[str]
    weak: WeakChoice


def runs_of(plan: StreamPlan) -> dict[str, Run]:
    return {name: run for part in plan["parts"].values() for name, run in part["runs"].items()}


def weak_learners_run(plans: Iterable[StreamPlan]) -> dict[str, Config]:
    """Apart from the linear one. In a sweep, each is as its first point has it."""
    found: dict[str, Config] = {}
    for run in (run for plan in plans for run in runs_of(plan).values() if "weak_learner" in run):
        found.setdefault(run["weak_learner"]["name"], run["weak_learner"])
    return found


def methods_run(plans: Iterable[StreamPlan]) -> list[str]:
    return list(dict.fromkeys(method_of(run) for plan in plans for run in runs_of(plan)))


def chosen_methods(experiment: Config) -> list[str]:
    if isinstance(experiment["methods"], list):
        return experiment["methods"]
    return list(dict.fromkeys(name for group in experiment["groups"].values() for name in group))


def _suits(method: Config, stream: Config, weak: Config) -> bool:
    if method.get("needs_features") and "_target_" in weak and is_users_own(weak):
        return False
    lacks_input = method.get("needs_past_outcomes") and stream.get("past_outcomes") is False
    lacks_times = method.get("needs_times") and not has_time_order(stream)
    return stream["task"] in method["tasks"] and not (lacks_input or lacks_times)


def _group_of(stream: Config, experiment: Config) -> list[str]:
    groups = experiment["groups"]
    return groups.get(stream["group"], [] if follows_protocol(stream, experiment) else groups.get("table", []))


def _methods_for(config: Config, stream: Config) -> list[str]:
    """A method whose package cannot be loaded is left out of a group, but is an error when it is asked for by name."""
    experiment, methods = config["experiment"], config["methods"]
    if experiment["methods"] is None:
        names = [name for name in _group_of(stream, experiment) if not unmet_need(methods[name])]
        names += ["base"] if stream.get("base") else []
    else:
        names = experiment["methods"]
    for name in names:
        check_needs(methods[name])
    return [name for name in names if _suits(methods[name], stream, of_point(config))]


def _cases(config: Config, weak_shown: Config | None = None) -> Iterator[_Case]:
    experiment, weak = config["experiment"], WeakChoice(of_point(config), weak_shown or {})
    for name in experiment["streams"]:
        for variant in experiment["variants"] or [{}]:
            if name not in variant.get("streams", [name]):
                continue
            changes = {key: value for key, value in variant.items() if key != "streams"}
            stream = config["streams"][name] | changes
            check_stream(stream)
            if experiment["theory"] and not (is_generated(stream) and follows_protocol(stream, experiment)):
                raise InputError(f"experiment.theory is for generated streams with no delay, and {name} is not one")
            if methods := _methods_for(config, stream):
                yield _Case(config, stream, methods, weak)


def _after_members(name: str, methods: dict[str, Config]) -> list[str]:
    return [*(each for member in methods[name].get("members", []) for each in _after_members(member, methods)), name]


def running(config: Config) -> Running:
    cases, methods = list(_cases(config)), config["methods"]
    names = [each for case in cases for name in case.methods for each in _after_members(name, methods)]
    streams = {case.stream["name"]: case.stream for case in cases}
    return Running(streams, {name: methods[name] for name in names}, of_point(config))


def told_apart(members: dict[str, Config]) -> dict[str, Config]:
    """Streams or methods that share a title get their names added to it."""
    counts = Counter(member["title"] for member in members.values())
    return {
        name: member | {"title": f"{member['title']} ({name})"} if counts[member["title"]] > 1 else member
        for name, member in members.items()
    }


def _keys_that_vary(configs: Iterable[Config]) -> list[str]:
    flat = [flattened(config) for config in configs]
    keys = dict.fromkeys(key for each in flat for key in each)
    return [key for key in keys if any(each.get(key) != flat[0].get(key) for each in flat)]


def _what_varies_of_weak_learners(configs: Sequence[Config]) -> list[Config]:
    """For each point: the name if there are several, and the settings that differ among those of that name."""
    learners = [flattened(of_point(config)) for config in configs]
    names = dict.fromkeys(weak["name"] for weak in learners)
    keys = {name: _keys_that_vary(weak for weak in learners if weak["name"] == name) for name in names}
    return [
        ({WEAK_LEARNER: weak["name"]} if len(names) > 1 else {})
        | {f"{WEAK_LEARNER}.{key}": weak.get(key) for key in keys[weak["name"]]}
        for weak in learners
    ]


def _weak_learner_of(case: _Case, method: str) -> str:
    takes = takes_weak_learner(case.config["methods"], method, may_import=case.weak.is_asked_for)
    return case.weak.config["name"] if takes else ""


def _seeds(case: _Case) -> range:
    """On a stream that is not generated, only a random method is played with more than the first."""
    first, experiment = case.config["seed"], case.config["experiment"]
    return range(first, first + experiment["seeds" if is_generated(case.stream) else "method_seeds"])


def suitable_choices(method: Config, stream: Config) -> list[Config]:
    """Past outcomes are not tried on shuffled rows, an adversary, or where they are forbidden. Seasons need series."""
    has_past = stream.get("order") != "random" and stream.get("past_outcomes") is not False and not is_adversary(stream)
    is_series = has_past and has_time_order(stream) and stream["task"] == "regression"
    useless = ["averages"] * (not has_past) + ["past_seasons", "from_latest"] * (not is_series)
    choices = choices_of(method)
    return [choice for choice in choices if not any(map(choice.get, useless))] or choices


def _add_entry(plan: StreamPlan, case: _Case, name: str, varied: dict[str, list[str]], part_name: str) -> None:
    methods, count = case.config["methods"], len(plan["seeds"])
    weak_learner = _weak_learner_of(case, name)
    setting = (case.weak.shown if weak_learner else {}) | varied_settings(methods, name, varied)
    if any(entry["method"] == name and entry["varied"] == setting for entry in plan["entries"]):
        return
    runs, tried = plan["parts"].setdefault(part_name, Part(runs={}, seeds=count))["runs"], {}
    for choice in suitable_choices(methods[name], case.stream):
        shown = varied | {name: [*varied.get(name, []), *flattened(choice)]}
        run = add_run(runs, methods | {name: methods[name] | choice}, name, {}, shown, case.weak)
        tried[run] = described(flattened(choice))
    if len(tried) > 1:
        plan["parts"][part_name]["seeds"] = count + len(plan["tuning"]["seeds"])
    entry = Entry(
        method=name,
        weak_learner=weak_learner,
        setting=described(setting),
        varied=setting,
        tried=tried,
        judged_by=methods[name].get("judged_by", "loss"),
        seeds=count,
        part=part_name,
        is_ranked=True,
    )
    plan["entries"].append(entry)


def _add_sweep(plan: StreamPlan, name: str, sweep: Config, case: _Case) -> None:
    main = {run for entry in plan["entries"] if entry["is_ranked"] for run in entry["tried"]}
    main |= set(plan["parts"][MAIN]["runs"] if MAIN in plan["parts"] else ())
    chosen = {entry["method"] for entry in plan["entries"]}
    part = Part(runs={}, seeds=min(sweep.get("seeds", len(plan["seeds"])), len(plan["seeds"])))
    for key, varied in sweep["vary"].items():
        for method in (method for method in varied if method in chosen):
            for value in sweep["values"]:
                runs: dict[str, Run] = {}
                run = add_run(runs, case.config["methods"], method, {key: value}, weak=case.weak)
                if any(advantage(each["target"], each["settings"], plan["stream"]) >= 0.5 for each in runs.values()):
                    continue  # a larger γ leaves the sweep's largest multipliers undefined
                if run not in main:
                    part["runs"] |= runs
                entry = Entry(
                    method=method,
                    weak_learner=_weak_learner_of(case, method),
                    setting=f"{key}={value:g}",
                    varied={key: value},
                    tried={run: ""},
                    judged_by="loss",
                    seeds=part["seeds"],
                    part=name,
                    is_ranked=False,
                )
                plan["entries"].append(entry)
    if part["runs"]:
        plan["parts"][name] = part


def _plan_stream(cases: list[_Case], setting: Config, varied: dict[str, list[str]], multirun: bool) -> StreamPlan:
    config, stream, *_ = cases[0]
    family, protocol = stream["name"], follows_protocol(stream, config["experiment"])
    if setting:
        shown = {key: value for key, value in setting.items() if value is not None}
        name = "-".join(filter(None, [family, as_name(described(shown))]))
        stream = stream | {"name": name, "title": ", ".join(filter(None, [stream["title"], described(shown)]))}
    seeds = sorted({seed for case in cases for seed in _seeds(case)})
    tuning = tuning_of(config["experiment"], stream, seeds)
    plan = StreamPlan(
        stream=stream,
        family=family,
        varied=setting,
        protocol=protocol,
        seeds=seeds,
        tuning=tuning,
        entries=[],
        parts={},
    )
    has_one_job = (protocol or config["experiment"]["one_job_per_stream"]) and not multirun
    for case in cases:
        for name in case.methods:
            _add_entry(plan, case, name, varied, MAIN if has_one_job else name)
    for part in plan["parts"].values():
        for name, run in part["runs"].items():
            check_advantage(name, run["target"], run["settings"], stream)
    for name, sweep in {} if multirun else config["experiment"]["sweeps"].items():
        if family in sweep["streams"]:
            _add_sweep(plan, name, sweep, cases[0])
    return plan


def plan_points(configs: Sequence[Config], multirun: bool) -> dict[str, StreamPlan]:
    """Streams and methods are told apart by the keys in which the points differ."""
    families: dict[str, dict[str, list[_Case]]] = defaultdict(lambda: defaultdict(list))
    for config, weak_shown in zip(configs, _what_varies_of_weak_learners(configs), strict=True):
        for case in _cases(config, weak_shown):
            families[case.stream["name"]][repr(sorted(case.stream.items()))].append(case)
    varied = {
        name: _keys_that_vary(settings_of(config["methods"][name]) for config in configs)
        for name in configs[0]["methods"]
    }
    plans: dict[str, StreamPlan] = {}
    for variants in families.values():
        keys = _keys_that_vary(cases[0].stream for cases in variants.values())
        for cases in variants.values():
            setting = {key: flattened(cases[0].stream).get(key) for key in keys}
            plan = _plan_stream(cases, setting, varied, multirun)
            while plan["stream"]["name"] in plans:  # two settings may be spelled alike in a file's name
                plan["stream"] = plan["stream"] | {"name": plan["stream"]["name"] + "_"}
            plans[plan["stream"]["name"]] = plan
    if not plans:
        raise InputError("experiment.streams and experiment.methods leave nothing to run")
    for name, stream in told_apart({name: plan["stream"] for name, plan in plans.items()}).items():
        plans[name]["stream"] = stream
    return plans


def with_only_what_runs(config: Config) -> Config:
    """A point of a sweep may have nothing to run, as when its method does not suit its stream."""
    used = running(config)
    return config | {"streams": {name: config["streams"][name] for name in used.streams}, "methods": used.methods}


def _unchecked(plans: dict[str, StreamPlan]) -> Iterator[str]:
    """Why some of the boosters in the paper's protocol have no theorem checks."""
    runs = [(name, run) for plan in plans.values() if plan["protocol"] for name, run in runs_of(plan).items()]
    for run in (run for name, run in runs if method_of(name) in BOOSTERS):
        if is_users_own(run.get("weak_learner")):
            yield f"No theorem is checked over {run['weak_learner']['name']}, since its regret is unknown."
        elif not run["settings"].get("self_auditor", True):
            yield "No theorem is checked for a booster without its self-auditor."


def _unmeasured(experiment: Config, plans: dict[str, StreamPlan]) -> Iterator[str]:
    for stream in (plan["stream"] for plan in plans.values() if experiment["metrics"]):
        if stream["task"] == "multiclass":
            yield f"Your metrics are blank on {stream['title']}, whose forecasts are of several classes."
        elif stream.get("weight"):
            yield f"Your metrics are not given the weights of {stream['title']}."


def left_out(config: Config, plans: dict[str, StreamPlan]) -> list[str]:
    """A sentence for each key that does nothing, each package that methods lack, and each method that suits nothing."""
    experiment = config["experiment"]
    grouped = (name for plan in plans.values() for name in _group_of(plan["stream"], experiment))
    names = [] if experiment["methods"] else list(dict.fromkeys(grouped))
    absent: dict[str, list[str]] = defaultdict(list)
    for method in (config["methods"][name] for name in names):
        if need := unmet_need(method):
            absent[need].append(method["title"])
    unsuited = [name for name in experiment["methods"] or () if name not in methods_run(plans.values())]
    what = "streams and weak learners" if "_target_" in of_point(config) else "streams"
    streams = {plan["family"]: plan["stream"] | {"name": plan["family"]} for plan in plans.values()}
    return [
        *(note for stream in streams.values() for note in unread_keys(stream)),
        *(f"Left out for lack of {need}: {', '.join(titles)}." for need, titles in absent.items()),
        *(f"{config['methods'][name]['title']} suits none of the {what}, and was left out." for name in unsuited),
        *dict.fromkeys(_unchecked(plans)),
        *_unmeasured(experiment, plans),
    ]
