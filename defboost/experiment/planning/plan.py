"""Which runs an experiment needs on each stream, grouped into jobs of useful size."""

from typing import TypedDict

from defboost.errors import InputError
from defboost.experiment.planning.catalog import Config
from defboost.experiment.planning.checks import advantage, check_advantage
from defboost.experiment.planning.runs import Run, add_run


class Entry(TypedDict):
    """A method at a setting, as `metrics.csv` lists it."""

    method: str
    setting: str
    run: str
    seeds: int


class Part(TypedDict):
    """One job: the main comparison or a sweep."""

    runs: dict[str, Run]
    seeds: int


class StreamPlan(TypedDict):
    stream: Config
    seeds: list[int]
    entries: list[Entry]
    parts: dict[str, Part]


def _main_methods(config: Config, stream: Config) -> list[str]:
    experiment = config["experiment"]
    names = experiment["groups"].get(stream["group"], []) if experiment["methods"] is None else experiment["methods"]
    return [name for name in names if stream["task"] in config["methods"][name]["tasks"]]


def _add_sweep(plan: StreamPlan, name: str, sweep: Config, methods: dict[str, Config]) -> None:
    main = plan["parts"]["main"]
    chosen = {entry["method"] for entry in plan["entries"]}
    part = Part(runs={}, seeds=min(sweep["seeds"], main["seeds"]))
    for key, varied in sweep["vary"].items():
        for method in (method for method in varied if method in chosen):
            for value in sweep["values"]:
                runs: dict[str, Run] = {}
                run = add_run(runs, methods, method, {key: value})
                if any(advantage(each["settings"], plan["stream"]) >= 0.5 for each in runs.values()):
                    continue  # a larger γ leaves the sweep's largest multipliers undefined
                if run not in main["runs"]:
                    part["runs"] |= runs
                plan["entries"].append(Entry(method=method, setting=f"{key}={value:g}", run=run, seeds=part["seeds"]))
    if part["runs"]:
        plan["parts"][name] = part


def _plan_stream(config: Config, stream: Config) -> StreamPlan:
    count = 1 if "source" in stream else config["experiment"]["seeds"]
    main = Part(runs={}, seeds=count)
    entries = [
        Entry(method=name, setting="", run=add_run(main["runs"], config["methods"], name, {}), seeds=count)
        for name in _main_methods(config, stream)
    ]
    first = 0 if "source" in stream else config["seed"]
    plan = StreamPlan(stream=stream, seeds=list(range(first, first + count)), entries=entries, parts={"main": main})
    for name, sweep in config["experiment"]["sweeps"].items():
        if stream["name"] in sweep["streams"]:
            _add_sweep(plan, name, sweep, config["methods"])
    for name, run in main["runs"].items():
        check_advantage(name, run["settings"], stream)
    return plan


def plan_experiment(config: Config) -> dict[str, StreamPlan]:
    plans = {name: _plan_stream(config, config["streams"][name]) for name in config["experiment"]["streams"]}
    plans = {name: plan for name, plan in plans.items() if plan["entries"]}
    if not plans:
        raise InputError("experiment.streams and experiment.methods leave nothing to run")
    return plans
