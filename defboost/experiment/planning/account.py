"""What a run was asked to do, for its record: the command, every point, and the settings that were used."""

import shlex
from pathlib import Path

from defboost.experiment.keys import content_hash, portable
from defboost.experiment.planning.catalog import Catalog
from defboost.experiment.planning.plan import StreamPlan, methods_run, runs_of, weak_learners_run
from defboost.experiment.planning.request import Request
from defboost.experiment.planning.tuning import how_chosen
from defboost.options import OPTIONS
from defboost.paper.runs import Config


def _flags(table: Config) -> list[str]:
    flags = []
    for option in (option for option in OPTIONS if option.name in table):
        value = table[option.name]
        if option.kind in ("columns", "texts"):
            flags += [part for each in value for part in (option.flag, each)]
        elif option.kind == "numbers" and isinstance(value, list):
            flags += [option.flag, ",".join(map(str, value))]
        elif option.kind not in ("on", "off"):
            flags += [option.flag, *map(str, value if option.kind == "pair" else [value])]
        elif value == (option.kind == "on"):
            flags.append(option.flag)
    return flags


def command_of(request: Request) -> str:
    """One that asks for the same, however this run was started. Snakemake's flags change no result."""
    words = ["compare", request.table["file"], *_flags(request.table)] if request.table else ["reproduce"]
    words += ["-m"] * request.multirun + (["--config-dir", request.config_dir] if request.config_dir else [])
    return shlex.join(["defboost", *words, *request.overrides])


def _portable(request: Request) -> Request:
    table = request.table and request.table | {"file": portable(request.table["file"])}
    return Request(request.overrides, request.multirun, request.config_dir and portable(request.config_dir), table)


def _points(plans: dict[str, StreamPlan]) -> list[Config]:
    return [
        {
            "stream": plan["family"],
            "stream_setting": plan["varied"],
            "method": entry["method"],
            "weak_learner": entry["weak_learner"],
            "setting": entry["varied"],
            "seeds": plan["seeds"][: entry["seeds"]],
            "tuning_seeds": plan["tuning"]["seeds"] if len(entry["tried"]) > 1 else [],
            "runs": {run: runs[run]["settings"] for run in entry["tried"]},
        }
        for plan, runs in ((plan, runs_of(plan)) for plan in plans.values())
        for entry in plan["entries"]
    ]


def _used_experiment(experiment: Config, plans: dict[str, StreamPlan], has_figures: bool) -> Config:
    families = list(dict.fromkeys(plan["family"] for plan in plans.values()))
    entries = [entry for plan in plans.values() for entry in plan["entries"]]
    methods = list(dict.fromkeys(entry["method"] for entry in entries))
    groups = {group: [name for name in names if name in methods] for group, names in experiment["groups"].items()}
    swept = {entry["part"] for entry in entries if not entry["is_ranked"]}
    sweeps = {
        name: sweep | {"streams": [stream for stream in sweep["streams"] if stream in families]}
        for name, sweep in experiment["sweeps"].items()
        if name in swept
    }
    used = experiment | {"streams": families, "sweeps": sweeps}
    used |= {"methods": methods, "groups": {}} if experiment["methods"] else {"groups": groups}
    is_mapped = has_figures and not {experiment["hard_core"]["stream"], *experiment["hard_core"]["also"]}.isdisjoint(
        families
    )
    unused = ["window"] * (not has_figures) + ["hard_core"] * (not is_mapped)
    return {key: value for key, value in used.items() if key not in unused}


def account(
    request: Request, catalog: Catalog, config: Config, plans: dict[str, StreamPlan], has_figures: bool
) -> Config:
    """In a sweep, `config` has each method as its first point has it, and `points` has the rest."""
    used = config | {
        "experiment": _used_experiment(config["experiment"], plans, has_figures),
        "streams": {name: plan["stream"] | {"family": plan["family"]} for name, plan in plans.items()},
        "methods": {name: config["methods"][name] for name in methods_run(plans.values())},
    }
    if weak_learners := weak_learners_run(plans.values()):
        used["weak_learners"] = weak_learners
    names = {"stream": [] if request.table else used["experiment"]["streams"], "method": used["methods"]}
    names |= {"weak_learner": list(weak_learners), "experiment": [config["experiment"]["name"]]}
    tunings = [(plan["tuning"], plan["entries"]) for plan in plans.values()]
    return {
        "command": command_of(_portable(request)),
        "request": _portable(request)._asdict(),
        "working_folder": str(Path.cwd()),
        "points": _points(plans),
        "settings_chosen": how_chosen(tunings, config["methods"]),
        "config_files": {portable(file): content_hash(file) for file in catalog.own_files(names)},
        "config": used,
    }
