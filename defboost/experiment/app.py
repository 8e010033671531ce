"""`defboost run`: the Hydra app for one run, or for a sweep with `-m`."""

import argparse
import json
import math
import pickle
import sys
import time
import traceback
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import hydra
import yaml
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from data_loaders import DataError
from data_loaders.fetch import can_obtain, fetch, missing_status
from data_loaders.sources import Call, Source
from defboost.errors import InputError, MethodFailure
from defboost.experiment.keys import Keys
from defboost.experiment.made_tables import make_table
from defboost.experiment.planning import configure, methods
from defboost.experiment.planning.catalog import Catalog, allow_imports_from
from defboost.experiment.planning.composing import one_line_errors, parse, points_of, resolved, searching
from defboost.experiment.planning.overrides import MEMBER_GROUPS
from defboost.experiment.planning.plan import suitable_choices
from defboost.experiment.planning.streams import source_of
from defboost.experiment.planning.tuning import adopt_grids
from defboost.experiment.planning.unread import unread_keys
from defboost.experiment.planning.weak_learners import WEAK_LEARNER, WeakChoice, of_point
from defboost.experiment.watch import Watch
from defboost.options import spelled_as_flags
from defboost.paper.runs import Config, Run

_GROUPS_WITH_SETTINGS = (*MEMBER_GROUPS, WEAK_LEARNER)
Lacking = dict[tuple[str, str], set[str]]  # by group and name: the sweep's keys that only others have


def _keep_table_current(name: str, source: Source, call: Call, keys: Keys) -> None:
    file, watch = keys.folder / source.download, Watch(keys, time.time_ns())
    if keys.is_current(file):
        return
    if not can_obtain(source):
        raise _missing(name, missing_status(source, keys.folder, None))
    watch.listen()
    try:
        make_table(call, file, keys, watch)
    finally:
        watch.is_listening = False


def _missing(name: str, status: Config) -> DataError:
    return DataError(f"{name} is missing: {status['why']}. {status['remedy']}")


def _data_files(config: Config, config_dir: str | None) -> list[str]:
    name, source, download = config["stream"]["name"], source_of(config["stream"]), config["download"]
    if source is None:
        return []
    if call := source.get("call"):
        _keep_table_current(name, Source(**source), call, Keys(Path(download["folder"]), config_dir))
    status = fetch(Source(**source), Path(download["folder"]), download["patience"])
    if not status["fingerprint"]:
        raise _missing(name, status)
    if status["warning"]:
        print(f"warning: {status['warning']}", file=sys.stderr)
    return [path for path, *_ in status["fingerprint"]]


def run_once(config: Config, known_methods: Config, config_dir: str | None = None) -> Config:
    """A method with `best_of` plays each of its settings, and the best counts."""
    from defboost.experiment.running.one_run import best_of

    stream, method, weak = config["stream"], config["method"], WeakChoice(of_point(config), {})
    choices, tried = suitable_choices(method, stream), list[dict[str, Run]]()
    for choice in choices:
        tried.append({})
        methods.add_run(tried[-1], known_methods | {method["name"]: method | choice}, method["name"], {}, weak=weak)
    best = best_of(tried, config, _data_files(config, config_dir))
    sys.stderr.writelines(f"warning: {message}\n" for message in best.played.messages)
    return {
        "stream": stream["name"],
        "method": method["name"],
        "settings": methods.settings_of(method | choices[best.place]),
        **({WEAK_LEARNER: weak.config} if any("weak_learner" in run for run in tried[0].values()) else {}),
        **({"best_of": len(choices)} if len(choices) > 1 else {}),
        "seed": config["seed"],
        "rounds": len(best.played.outcomes),
        **{name: None if math.isnan(value) else value for name, value in best.metrics.items()},
        "seconds": sum(best.played.seconds.values()),
    }


def _checked(overrides: list[str], multirun: bool, catalog: Catalog) -> Lacking:
    """Check every point of a sweep, and fetch its data, before the first one runs."""
    own = [text for text in overrides if not parse(text).key_or_group.startswith("hydra")]
    configs = configure.for_runs(points_of(own, catalog) if multirun else [own], catalog)
    for config in {repr(config["stream"]): config for config in configs}.values():
        _data_files(config, catalog.config_dir)
        sys.stderr.writelines(f"warning: {note}\n" for note in unread_keys(config["stream"]))
    lacking: Lacking = defaultdict(set)
    for group, *keys in (parse(text).key_or_group.split(".") for text in own):
        for config in configs if group in _GROUPS_WITH_SETTINGS else ():
            lacking[group, config[group]["name"]] |= set(keys[:1]) - config[group].keys()
    return lacking


def _save(config: Config, result: Config) -> None:
    hydra_config = HydraConfig.get()
    if hydra_config.mode == RunMode.MULTIRUN:
        folder = Path(hydra_config.runtime.output_dir)
        (folder / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False), "utf-8")
        (folder / "result.json").write_text(json.dumps(result) + "\n", "utf-8")


def _with_what_is_tried(config: Config, overridden: list[str]) -> Config:
    """Hydra has applied the overrides, but knows nothing of `best_of`."""
    method = dict(config["method"])
    if "method.best_of" not in overridden:
        adopt_grids(config["experiment"], {method["name"]: method})
    for key in (key.removeprefix("method.") for key in overridden if key.startswith("method.")):
        method = methods.with_setting_fixed(method, key)
    return config | {"method": method}


def _job(catalog: Catalog, known_methods: Config, lacking: Lacking, overridden: list[str], given: DictConfig) -> None:
    allow_imports_from(catalog.config_dir)  # a launcher may have started another process
    try:
        config = resolved(given)
        for group in config.keys() & _GROUPS_WITH_SETTINGS:
            unwanted = lacking[group, config[group]["name"]]
            config[group] = {key: value for key, value in config[group].items() if key not in unwanted}
        config = configure.completed_run(_with_what_is_tried(config, overridden), catalog)
        with spelled_as_flags():
            result = run_once(config, known_methods, catalog.config_dir)
    except InputError as error:
        sys.exit(f"error: {error}")
    except MethodFailure as error:
        traceback.print_exception(error.__cause__)
        sys.exit(f"error: {error}")
    _save(config, result)
    sys.stdout.write(json.dumps(result) + "\n")  # one write, so that parallel jobs do not mix their lines
    sys.stdout.flush()


def _parser() -> argparse.ArgumentParser:
    """Hydra's flags. Python 3.14 refuses the parser that `hydra.main` would make for them."""
    parser = argparse.ArgumentParser("defboost run", add_help=False)
    parser.add_argument("overrides", nargs="*", help="such as method=ogb or method.learners=20")
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--help", "-h", action="store_true", help="show this help")
    action.add_argument("--hydra-help", action="store_true", help="show Hydra's own help")
    action.add_argument("--run", "-r", action="store_true", help="run one job, which is the default")
    action.add_argument("--multirun", "-m", action="store_true", help="sweep, as in method.learners=5,20")
    action.add_argument("--cfg", "-c", choices=["job", "hydra", "all"], help="print the composed config")
    topics = ["all", "config", "defaults", "defaults-tree", "plugins", "searchpath"]
    action.add_argument("--info", "-i", const="all", nargs="?", choices=topics, help="print what Hydra knows")
    action.add_argument("--shell-completion", "-sc", action="store_true", help="as in Hydra")
    action.add_argument("--experimental-rerun", type=Path, help="run a job again from Hydra's pickle of its config")
    parser.add_argument("--resolve", action="store_true", help="with --cfg, resolve interpolations")
    parser.add_argument("--package", "-p", help="with --cfg, print just this part")
    parser.add_argument("--config-name", "-cn", default="config", help="the primary config")
    parser.add_argument("--config-path", "-cp", type=Path, help="a copy of config/ to use in place of ours")
    parser.add_argument("--version", action="version", version=f"Hydra {hydra.__version__}")
    return parser


def _unpickled(file: Path) -> DictConfig:
    config = pickle.loads(file.read_bytes())
    HydraConfig.instance().set_config(config)
    return OmegaConf.masked_copy(config, [key for key in config if key != "hydra"])


def _forced(text: str) -> str:
    """It has been checked, and Hydra would refuse a key that one file has and the next has not."""
    group, dot, _ = text.lstrip("+").partition("=")[0].partition(".")
    return f"++{text.lstrip('+')}" if dot and group in (*_GROUPS_WITH_SETTINGS, "experiment") else text


def main(arguments: list[str], config_dir: str | None) -> None:
    parser = _parser()
    options = parser.parse_intermixed_args(arguments)
    catalog = Catalog(config_dir, *([options.config_path.resolve()] if options.config_path else []))
    multirun = options.multirun or "hydra.mode=MULTIRUN" in options.overrides
    only_prints = options.help or options.hydra_help or options.cfg or options.info or options.shell_completion
    lacking = (
        defaultdict(set)
        if only_prints or options.experimental_rerun
        else _checked(options.overrides, multirun, catalog)
    )
    overridden = [text.lstrip("+~").partition("=")[0] for text in options.overrides]
    job = partial(_job, catalog, catalog.load("method"), lacking, overridden)
    with searching(catalog) as search_path, one_line_errors("Hydra cannot go on"):
        app: Any = GlobalHydra.instance().hydra
        name, overrides = options.config_name, [search_path, *map(_forced, options.overrides)]
        options.overrides = overrides
        if options.help or options.hydra_help:
            (app.app_help if options.help else app.hydra_help)(name, parser, options)
        elif options.cfg:
            app.show_cfg(name, overrides, options.cfg, options.package, options.resolve)
        elif options.info:
            app.show_info(options.info, name, overrides)
        elif options.shell_completion:
            app.shell_completion(name, overrides[1:])
        elif options.experimental_rerun:
            job(_unpickled(options.experimental_rerun))
        elif multirun:
            app.multirun(name, job, [*overrides, "hydra.mode=MULTIRUN"])
        else:
            app.run(name, job, overrides)
