"""What the Snakefile asks of a planned run: which files a rule needs, and which settings."""

import os
import re
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NoReturn

from filelock import FileLock, Timeout

from data_loaders import DataError
from data_loaders.fetch import missing_status
from data_loaders.sources import Source
from defboost.errors import InputError
from defboost.experiment import warm
from defboost.experiment.data import Data
from defboost.experiment.jobs import Start, complain
from defboost.experiment.keys import Keys
from defboost.experiment.planning.account import account
from defboost.experiment.planning.catalog import ROOT, Catalog
from defboost.experiment.planning.plan import MAIN, Part, left_out, methods_run, runs_of, told_apart, weak_learners_run
from defboost.experiment.planning.request import RESULTS, SUMMARY, VERDICT, request_from, results_folder
from defboost.experiment.planning.streams import makes_the_papers_tables
from defboost.experiment.planning.sweeps import planned
from defboost.experiment.stopping import STARTED
from defboost.paper.claims import BOOSTERS
from defboost.paper.learners import need_cells
from defboost.paper.runs import Config, Entry, Run, is_generated, method_of
from figures.catalog import TABLES, Needs, figures_of
from figures.verdict import describe_missing

_SLOWNESS_OF_PYTHON = 100  # of a method that is not compiled, roughly


class Pipeline:
    def __init__(
        self, snakemake_config: Config, config_folder: Path, checkpoints: Any, is_forced: Callable[[], bool] = bool
    ) -> None:
        try:
            request = request_from(snakemake_config)
            catalog = Catalog(request.config_dir, config_folder)
            self.config, self.plans = planned(request, catalog)
            self.folder, self.experiment = results_folder(request), self.config["experiment"]
            self.keys = Keys(self.folder, request.config_dir)
            downloads = self.keys.of_folder(Path(self.config["download"]["folder"]))
            self.data = Data(self.plans, downloads, checkpoints, is_forced)
        except (InputError, DataError) as error:
            _stop(str(error))
        self.is_the_paper = results_folder(request._replace(into=None)) == RESULTS
        self.is_a_sweep = request.multirun or bool(self.experiment["theory"])  # which sweeps its streams' settings
        has_tables = makes_the_papers_tables(self.experiment, request.multirun)
        self.in_tables = [name for name, plan in self.plans.items() if plan["protocol"] and has_tables]
        self.figures = figures_of(self.config) if self.in_tables else {}
        self.last_word = VERDICT if self.in_tables else SUMMARY
        self.notes = left_out(self.config, self.plans)
        self.controls = [name for name, method in self.config["methods"].items() if method.get("control")]
        # As the results show it: each stream is there at each of its settings, and no two methods have one title.
        methods = self.config["methods"]
        self.settings = {key: value for key, value in self.config.items() if key not in ("strict", "download")}
        self.settings["streams"] = self.config["streams"] | {name: plan["stream"] for name, plan in self.plans.items()}
        self.settings["methods"] = methods | told_apart(
            {name: methods[name] for name in methods_run(self.plans.values())}
        )
        self.account = account(request, catalog, self.settings, self.plans, has_figures=bool(self.in_tables))

    def begin(self, is_afresh: bool) -> None:
        """Take a lock that ends with this process, unlike Snakemake's, so that a killed run needs no unlocking."""
        self.folder.mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(self.folder / ".lock", timeout=0, thread_local=False)
        try:
            self._lock.acquire()
        except Timeout:
            _stop(f"another run is writing to {self.folder}")
        Start(STARTED, is_afresh=is_afresh).write(self.folder)
        warm.take_over_scripts()

    # Streams

    def present(self, streams: Iterable[str]) -> list[str]:
        """Those of these that have their data."""
        is_there = {name: self.data.is_there(name) for name in streams}
        missing = [name for name in is_there if not is_there[name]]
        if missing and self.config["strict"]:
            self._stop_for_lack_of(missing, "strict=true, and streams are missing")
        if len(missing) == len(self.plans) and not self.in_tables:
            self._stop_for_lack_of(missing, "no stream has its data")
        return [name for name in is_there if is_there[name]]

    def missing(self, streams: Iterable[str]) -> dict[str, Config]:
        """Why each of these is missing, once any download has failed."""
        data, statuses = self.data, {}
        for name in streams:
            failure = Path(self.download_of(name)).read_text("utf-8") if name in data.due else None
            statuses[name] = missing_status(Source(**data.sources[name]), data.downloads, failure)
        return statuses

    def _stop_for_lack_of(self, streams: list[str], cause: str) -> NoReturn:
        _stop("\n".join([f"{cause}:", *describe_missing(self.missing(streams))]))

    def download_of(self, stream: str) -> str:
        return f"{self.folder}/downloads/{self.data.downloaded_as[stream]}.txt"

    def downloads(self, wildcards: Any) -> list[str]:
        return list(dict.fromkeys(map(self.download_of, self.data.due)))

    def failed_downloads(self, wildcards: Any) -> list[str]:
        return [self.download_of(name) for name in self.data.due if not self.data.is_there(name)]

    def data_files(self, stream: str) -> list[str]:
        if not self.data.is_there(stream):
            self._stop_for_lack_of([stream], "a file that was asked for needs this stream")
        return self.data.inputs(stream)

    def checked(self, stream: str) -> list[str]:
        """A generated stream has nothing to check."""
        return [f"{self.folder}/checked/{self.data.checked_as[stream]}.json"] if stream in self.data.sources else []

    # Runs

    def kernels_for(self, weak_class: str) -> list[str]:
        """The targets of ours that the paper's protocol runs over that class."""
        plans = [
            plan for plan in self.plans.values() if plan["protocol"] and plan["stream"]["weak_class"] == weak_class
        ]
        runs = [run for plan in plans for run in runs_of(plan).values()]
        return sorted({run["target"] for run in runs if run["is_own_kernel"]})

    def contexts(self, stream: str) -> list[str]:
        """Only the paper's protocol stores a stream's contexts."""
        return [f"{self.folder}/contexts/{stream}.parquet"] if self.plans[stream]["protocol"] else []

    def needs_cells(self, stream: str) -> bool:
        return need_cells(runs_of(self.plans[stream]))

    def compiled(self, stream: str) -> list[str]:
        plan = self.plans[stream]
        return [f"{self.folder}/compiled/{plan['stream']['weak_class']}"] if plan["protocol"] else []

    def part(self, wildcards: Any) -> Part:
        parts = self.plans[wildcards.stream]["parts"]
        if wildcards.part not in parts:
            _stop(f"{wildcards.stream} has no part named {wildcards.part}. It has {', '.join(parts)}.")
        return parts[wildcards.part]

    def stored(self, wildcards: Any) -> list[str]:
        """The runs whose forecasts the job stores. Outside the protocol, a method plays its own members."""
        plan, runs = self.plans[wildcards.stream], self.part(wildcards)["runs"]
        tried = {name for entry in plan["entries"] for name in entry["tried"]}
        if wildcards.part in self.config["methods"]:  # any members that are compared have parts of their own
            tried = {name for name in tried if method_of(name) == wildcards.part}
        return [name for name in runs if name in tried or plan["protocol"]]

    def stream_seeds(self, stream: str) -> list[int]:
        """A stream that is not generated is the same for every seed."""
        plan = self.plans[stream]
        return plan["seeds"] if is_generated(plan["stream"]) else plan["seeds"][:1]

    def played_seeds(self, stream: str, part: Part | None = None) -> list[int]:
        """With any on which settings are chosen. They are those of one job, or those that need contexts."""
        plan = self.plans[stream]
        seeds = [*plan["seeds"], *plan["tuning"]["seeds"]]
        if part:
            return seeds[: part["seeds"]]
        return seeds[: max(each["seeds"] for each in plan["parts"].values()) if is_generated(plan["stream"]) else 1]

    def urgency(self, wildcards: Any) -> float:
        """Between 0 and 1. The jobs with most to play go first, so that none is left running alone at the end."""
        part = self.part(wildcards)
        size = part["seeds"] * sum(1 if run["is_own_kernel"] else _SLOWNESS_OF_PYTHON for run in part["runs"].values())
        return size / (size + 1)

    def forecasts(self, stream: str, parts: Iterable[str]) -> list[str]:
        """A sweep that adds no run to the main comparison has no file."""
        stored = self.plans[stream]["parts"]
        return [f"{self.folder}/forecasts/{stream}.{part}.parquet" for part in dict.fromkeys(parts) if part in stored]

    # Scores

    def entries(self, stream: str, part: str) -> list[Entry]:
        return [entry for entry in self.plans[stream]["entries"] if entry["part"] == part]

    def to_audit(self, stream: str) -> list[Entry]:
        """A sweep has each booster in a part of its own."""
        entries = self.plans[stream]["entries"]
        return (
            [each for each in entries if each["method"] in BOOSTERS] if self.is_a_sweep else self.entries(stream, MAIN)
        )

    def runs_to_audit(self, stream: str) -> dict[str, Run]:
        return {name: run for name, run in runs_of(self.plans[stream]).items() if method_of(name) in BOOSTERS}

    def audits_of_a_sweep(self, wildcards: Any) -> list[str]:
        streams = [name for name, plan in self.plans.items() if plan["protocol"] and self.is_a_sweep]
        return [f"{self.folder}/audited/{name}.parquet" for name in self.present(streams) if self.to_audit(name)]

    def hard_core(self, stream: str) -> Config | None:
        settings = self.experiment.get("hard_core")
        is_mapped = not self.is_a_sweep and stream in (settings["stream"], *settings["also"])
        return {"lengths": settings["lengths"], "every": settings["every"]} if is_mapped else None

    def streams_for(self, needs: Needs) -> list[str]:
        return [name for name in self.in_tables if needs.covers(name, self.plans[name]["stream"]["group"])]

    def shares(self, needs: Needs, every_sweep: bool = False) -> list[str]:
        """The files of scores that a table or a figure is made from."""
        files = []
        for stream in self.present(self.streams_for(needs)):
            entries = self.plans[stream]["entries"]
            sweeps = [entry["part"] for entry in entries if every_sweep or entry["varied"].keys() & needs.swept]
            files += [f"{self.folder}/scored/{stream}.{part}.parquet" for part in dict.fromkeys([MAIN, *sweeps])]
            files += [f"{self.folder}/audited/{stream}.parquet"] if needs.audited else []
        return files

    def all_shares(self, wildcards: Any) -> list[str]:
        return self.shares(Needs(every_stream=True, audited=True), every_sweep=True)

    def standings(self, wildcards: Any) -> list[str]:
        """Any run but the paper's own has a comparison."""
        return [] if self.is_the_paper else [f"{self.folder}/scored/{name}.json" for name in self.present(self.plans)]

    def studies(self) -> list[str]:
        return [f"{self.folder}/studied/{name}.json" for name in self.plans if self.experiment["theory"]]

    # Tables, figures and the report

    def _has_something_to_show(self, needs: Needs, streams: list[str]) -> bool:
        plans = [self.plans[name] for name in streams if not needs.real or "source" in self.plans[name]["stream"]]
        entries = [entry for plan in plans for entry in plan["entries"]]
        return any(
            (not needs.methods or entry["method"] in needs.methods)
            and (not needs.swept or entry["varied"].keys() & needs.swept)
            for entry in entries
        )

    def drawn(self, kind: str) -> list[str]:
        """The paper's own run draws all its figures. Any other draws those whose streams and methods it has."""
        shown = [
            name
            for name, each in self.figures.items()
            if self.is_the_paper or self._has_something_to_show(each.needs, self.present(self.streams_for(each.needs)))
        ]
        return [f"{self.folder}/figures/{name}.{kind}" for name in shown]

    def tabulated(self) -> list[str]:
        """Likewise, but a stream that lacks its data has a row that says so."""
        return [
            name
            for name, each in TABLES.items()
            if self.is_the_paper or self._has_something_to_show(each.needs, self.streams_for(each.needs))
        ]

    @property
    def remark_on_tables(self) -> str:
        """A table may be read apart from its report, so its caption says how its methods differ from the paper's."""
        weak = [f"The weak learner is {name}." for name in weak_learners_run(self.plans.values())]
        return " ".join([*weak, *[self.account["settings_chosen"]] * (not self.is_the_paper)])

    def tables(self) -> list[str]:
        return [f"{self.folder}/tables/{name}.{kind}" for name in self.tabulated() for kind in ("md", "csv", "tex")]

    def comparison_files(self) -> list[str]:
        stems = ["comparison", "peers"] if self.experiment.get("peers") else ["comparison"]
        files = [f"{stem}.{kind}" for stem in stems for kind in ("csv", "md", "tex", "png", "pdf")]
        files += [f"findings.{kind}" for kind in ("csv", "md", "tex") if self.experiment["survey"]]
        files += [f"theory.{kind}" for kind in ("csv", "md", "tex") if self.experiment["theory"]]
        files += ["scores.csv"] * bool(self.experiment.get("peers")) + ["theorems.csv"] * self.is_a_sweep
        return [f"{self.folder}/{file}" for file in files]

    def scores_by_seed(self) -> str:
        """The paper's tables and the peers have had the plainer name from the start."""
        is_taken = self.in_tables or self.experiment.get("peers")
        return f"{self.folder}/{'comparison_scores' if is_taken else 'scores'}.csv"


def one_of(names: Iterable[str]) -> str:
    """A wildcard's constraint. With no names, nothing matches."""
    return "|".join(map(re.escape, names)) or "(?!)"


def use_this_python() -> None:
    """Scripts get this copy of the code. Snakemake hands the interpreter's path to a shell unquoted."""
    if (ROOT / "Snakefile").exists():  # a checkout; a whole site-packages would break Conda's own Python
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    os.environ.setdefault("PYTHONHASHSEED", "0")  # or `hash` would give a method other numbers in each run
    if warm.python_needs_quotes() and not sys.executable.startswith('"'):
        sys.executable = f'"{sys.executable}"'


def _stop(message: str) -> NoReturn:
    """Snakemake would wrap an exception, or SystemExit, in a traceback."""
    complain(message)
    os._exit(2)
