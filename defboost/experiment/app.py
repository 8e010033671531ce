"""`defboost run`: the Hydra app for one run, or for a sweep with `-m`."""

import argparse
import json
import pkgutil
import sys
from itertools import product
from pathlib import Path
from typing import Any

import hydra
from omegaconf import DictConfig

from data_loaders import DataError
from data_loaders.fetch import fetch
from data_loaders.sources import Source
from defboost.errors import InputError
from defboost.experiment.planning import catalog, configure
from defboost.experiment.planning.catalog import Config
from defboost.experiment.planning.runs import Run, add_run, settings_of


def _data_files(config: Config) -> list[str]:
    stream, download = config["stream"], config["download"]
    if "source" not in stream:
        return []
    name = stream["name"]
    status = fetch({name: Source(**stream["source"])}, Path(download["folder"]), download["patience"])[name]
    if not status["fingerprint"]:
        raise DataError(f"{name} is missing: {status['why']}. {status['remedy']}")
    if status["warning"]:
        print(f"warning: {status['warning']}", file=sys.stderr)
    return [path for path, *_ in status["fingerprint"]]


def _forecast(config: Config) -> tuple[Any, Any, float]:
    """The forecasts, the outcomes, and the learner's seconds."""
    stream, method, files = config["stream"], config["method"], _data_files(config)
    if method.get("reads_columns"):
        from defboost.experiment.running.contenders import contest

        rules = contest(stream, config["seed"], files)._replace(**settings_of(method))
        forecasts, seconds = pkgutil.resolve_name(method["_target_"])(rules)
        return forecasts, rules.outcomes, seconds
    from defboost.experiment.running.learners import play, warm_up
    from defboost.experiment.running.transcripts import transcript

    runs: dict[str, Run] = {}
    name = add_run(runs, catalog.load("method") | {method["name"]: method}, method["name"], {})
    rounds = transcript(stream, config["seed"], files)
    warm_up(runs, stream["weak_class"])
    by_run, times = play(runs, stream, rounds)
    return by_run[name], rounds.outcomes, sum(times.values())


def run_once(config: Config) -> Config:
    from defboost.experiment.judging.metrics import metrics

    forecasts, outcomes, seconds = _forecast(config)
    return {
        "stream": config["stream"]["name"],
        "method": config["method"]["name"],
        "settings": settings_of(config["method"]),
        "seed": config["seed"],
        "rounds": len(outcomes),
        **{metric: float(value) for metric, value in metrics(config["stream"], forecasts, outcomes).items()},
        "seconds": seconds,
    }


def _check_first(arguments: list[str]) -> None:
    """Check every point of a sweep, and fetch its data, before the first one runs."""
    flags = [text for text in arguments if text.startswith("-")]
    if set(flags) - {"-m", "--multirun"}:  # Hydra's own flags, such as --cfg, take values and run nothing
        return
    axes = []
    for override in configure.parse([text for text in arguments if text not in flags]):
        if override.key_or_group.startswith("hydra"):
            continue
        if flags and override.is_discrete_sweep():
            axes.append([f"{override.get_key_element()}={value}" for value in override.sweep_string_iterator()])
        else:
            axes.append([str(override.input_line)])
    configs = [configure.for_one_run(point) for point in product(*axes)]
    for config in {config["stream"]["name"]: config for config in configs}.values():
        _data_files(config)


def _task(config: DictConfig) -> None:
    try:
        result = run_once(configure.plain(config))
    except InputError as error:
        sys.exit(f"error: {error}")
    sys.stdout.write(json.dumps(result) + "\n")  # one write, so that parallel jobs do not mix their lines
    sys.stdout.flush()


def _allow_lazy_help() -> None:
    """Python 3.14 checks each help text as it is added, and one of Hydra's is an object that cannot be checked."""
    check = getattr(argparse.ArgumentParser, "_check_help", None)

    def check_texts(parser: argparse.ArgumentParser, action: argparse.Action) -> None:
        if check and isinstance(action.help, str):
            check(parser, action)

    argparse.ArgumentParser._check_help = check_texts  # type: ignore[attr-defined]


def main(arguments: list[str]) -> None:
    _check_first(arguments)
    sys.argv = ["defboost run", *sorted(arguments, key=lambda text: text not in ("-m", "--multirun"))]
    _allow_lazy_help()
    hydra.main(str(catalog.CONFIG), "config", version_base="1.3")(_task)()
