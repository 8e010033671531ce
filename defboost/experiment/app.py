"""`defboost run`: the Hydra app for one run, or for a sweep with `-m`."""

import argparse
import json
import sys
import traceback
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import hydra
import yaml
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from data_loaders import DataError
from data_loaders.fetch import fetch
from data_loaders.sources import Source
from defboost.errors import InputError, MethodFailure
from defboost.experiment.planning import catalog, configure, methods
from defboost.experiment.planning.catalog import Config
from defboost.experiment.planning.configure import parse, points_of
from defboost.experiment.planning.methods import Run, add_run
from defboost.experiment.planning.streams import follows_protocol, source_of
from defboost.options import spelled_as_flags

_SWEEP_FLAGS = ("-m", "--multirun")


class _Setup(NamedTuple):
    folder: Path
    config_dir: str | None
    lacking: dict[tuple[str, str], set[str]]  # by group and name: the sweep's keys that only others have


def _data_files(config: Config) -> list[str]:
    name, source, download = config["stream"]["name"], source_of(config["stream"]), config["download"]
    if source is None:
        return []
    status = fetch({name: Source(**source)}, Path(download["folder"]), download["patience"])[name]
    if not status["fingerprint"]:
        raise DataError(f"{name} is missing: {status['why']}. {status['remedy']}")
    if status["warning"]:
        print(f"warning: {status['warning']}", file=sys.stderr)
    return [path for path, *_ in status["fingerprint"]]


def run_once(config: Config, folder: Path = catalog.CONFIG) -> Config:
    from defboost.experiment.judging.metrics import metrics_of
    from defboost.experiment.running.learners import warm_up
    from defboost.experiment.running.method import Stream
    from defboost.experiment.running.prequential import evaluate
    from defboost.experiment.running.transcripts import transcript

    stream, method, files, runs = config["stream"], config["method"], _data_files(config), dict[str, Run]()
    name = add_run(runs, catalog.load("method", folder) | {method["name"]: method}, method["name"], {})
    warm_up(runs, stream["weak_class"])
    contexts = partial(transcript, stream, files=files) if follows_protocol(stream, config["experiment"]) else None
    played = evaluate(Stream(stream, config["seed"], files, contexts), runs, [name], config["experiment"]["warm_up"])
    sys.stderr.writelines(f"warning: {message}\n" for message in played.messages)
    return {
        "stream": stream["name"],
        "method": method["name"],
        "settings": methods.settings_of(method),
        "seed": config["seed"],
        "rounds": len(played.outcomes),
        **metrics_of(played, name, stream["task"]),
        "seconds": sum(played.seconds.values()),
    }


def _checked(overrides: list[str], sweeps: bool, setup: _Setup) -> None:
    """Check every point of a sweep, and fetch its data, before the first one runs."""
    own = [override for override in parse(overrides) if not override.key_or_group.startswith("hydra")]
    points = points_of(own, setup.folder) if sweeps else [tuple(str(override.input_line) for override in own)]
    composed = [configure.for_one_run(point, setup.folder, setup.config_dir) for point in points]
    for config, unused in composed:
        for change in unused:
            if all(change.key_or_group in [each.key_or_group for each in others] for _, others in composed):
                raise configure.unused_error(change, config)
            group, _, key = change.key_or_group.partition(".")
            setup.lacking[group, config[group]["name"]].add(key.partition(".")[0])
    for config in {json.dumps(config["stream"]): config for config, _ in composed}.values():
        _data_files(config)


def _save(config: Config, result: Config) -> None:
    hydra_config = HydraConfig.get()
    if hydra_config.mode == RunMode.MULTIRUN:
        folder = Path(hydra_config.runtime.output_dir)
        (folder / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False), "utf-8")
        (folder / "result.json").write_text(json.dumps(result) + "\n", "utf-8")


def _job(setup: _Setup, given: DictConfig) -> None:
    catalog.allow_imports_from(setup.config_dir)  # a launcher may have started another process
    try:
        config = configure.plain(given)
        for group in ("stream", "method"):
            lacking = setup.lacking[group, config[group]["name"]]
            config[group] = {key: value for key, value in config[group].items() if key not in lacking}
        config = configure.completed_run(config, setup.config_dir)
        with spelled_as_flags():
            result = run_once(config, setup.folder)
    except InputError as error:
        sys.exit(f"error: {error}")
    except MethodFailure as error:
        traceback.print_exception(error.__cause__)
        sys.exit(f"error: {error}")
    _save(config, result)
    sys.stdout.write(json.dumps(result) + "\n")  # one write, so that parallel jobs do not mix their lines
    sys.stdout.flush()


def _allow_lazy_help() -> None:
    """Python 3.14 checks each help text as it is added, and one of Hydra's is an object that cannot be checked."""
    check = getattr(argparse.ArgumentParser, "_check_help", None)

    def check_texts(parser: argparse.ArgumentParser, action: argparse.Action) -> None:
        if check and isinstance(action.help, str):
            check(parser, action)

    argparse.ArgumentParser._check_help = check_texts  # type: ignore[attr-defined]


def main(arguments: list[str], config_dir: str | None) -> None:
    setup = _Setup(catalog.with_own_files(config_dir), config_dir, defaultdict(set))
    flags = [text for text in arguments if text.startswith("-")]
    if set(flags) <= set(_SWEEP_FLAGS):  # Hydra's other flags, such as --cfg, take values and run nothing
        overrides = [text for text in arguments if text not in flags]
        _checked(overrides, bool(flags), setup)
        # They have been checked, and Hydra would refuse a key that one method has and the next has not.
        forced = [
            f"++{text.lstrip('+')}" if text.lstrip("+").startswith(("stream.", "method.")) else text
            for text in overrides
        ]
        arguments = [*flags, *forced]
    sys.argv = ["defboost run", *sorted(arguments, key=lambda text: text not in _SWEEP_FLAGS)]
    _allow_lazy_help()

    def task(config: DictConfig) -> Any:
        _job(setup, config)

    hydra.main(str(setup.folder), "config", version_base="1.3")(task)()
