"""What the Snakefile's rules need to know: the folder, the files and each job's spec.

A spec is a JSON string that holds all that a job depends on, its code included, so any change reruns the job.
"""

import json
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from filelock import FileLock, Timeout

from data_loaders import sources
from defboost.errors import InputError
from defboost.experiment.planning.catalog import Config
from defboost.experiment.planning.configure import for_pipeline
from defboost.experiment.planning.digests import ROOT, digest
from defboost.experiment.planning.overrides import SUMMARY, VERDICT, overrides_from, results_folder
from defboost.experiment.planning.plan import plan_experiment
from defboost.experiment.running import warm
from defboost.experiment.running.stepping import complain
from figures import catalog, verdict


class Pipeline:
    template = ROOT / "figures" / "report.html"
    _warm: dict[str, str]  # the environment that leads jobs to the warm process

    def __init__(self, overrides: Sequence[str], config_folder: Path) -> None:
        self.config_folder = config_folder
        self.config = for_pipeline(overrides, config_folder)
        self.plans = plan_experiment(self.config)
        self.folder = results_folder(overrides)
        self.downloads = Path(self.config["download"]["folder"])
        self.sources = {name: p["stream"]["source"] for name, p in self.plans.items() if "source" in p["stream"]}
        self.peers = self.config["experiment"].get("peers")
        self.last_word = self.folder / (SUMMARY if self.peers else VERDICT)
        self.revision = self._sources_revision()
        self.figures = catalog.figure_names(self.config["experiment"]["hard_core"])

    @classmethod
    def from_snakemake(cls, snakemake_config: Config, workflow: Any) -> "Pipeline":
        """Also make `python` in a job this interpreter, with this copy of the code."""
        os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
        environment = warm.start() if workflow.is_main_process else {}  # it imports while the run is planned
        try:
            pipeline = cls(overrides_from(snakemake_config), Path(workflow.basedir, "config"))
        except InputError as error:
            _stop(str(error))
        pipeline._warm = environment
        return pipeline

    def begin(self, workflow: Any) -> None:
        self._take_lock()
        if workflow.local_exec:  # a cluster's jobs must stay within their allocations
            os.environ.update(self._warm)

    def _take_lock(self) -> None:
        """Unlike Snakemake's lock, this one ends with its process, so a killed run needs no unlocking."""
        self.folder.mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(self.folder / ".lock", timeout=0, thread_local=False)
        try:
            self._lock.acquire()
        except Timeout:
            _stop(f"another run is writing to {self.folder}")

    def print_verdict(self) -> None:
        if self.last_word.exists():
            print(self.last_word.read_text("utf-8"), end="", flush=True)

    def files(self, stream: str) -> list[Path]:
        return sources.locate(sources.Source(**self.sources[stream]), self.downloads) if stream in self.sources else []

    def _sources_revision(self) -> int:
        """Goes up when a file has come, gone or changed since the last fetch, or a download is worth retrying.

        The files themselves cannot be the trigger: a download changes them, and would rerun its own job.
        """
        try:
            last = json.loads((self.folder / "sources.json").read_text())
        except (OSError, ValueError):
            return 0
        now = {name: sources.fingerprint(self.files(name)) for name in self.sources}
        changed = now != {name: status["fingerprint"] for name, status in last["streams"].items()}
        retry = not all(now.values()) and not sources.offline()
        return last["revision"] + (changed or retry)

    def present(self) -> list[str]:
        """The streams that have their data. Call it after the fetch checkpoint."""
        _, missing = verdict.read_sources(self.folder)
        if missing and self.config["strict"]:
            _stop("strict=true, and streams are missing:\n" + "\n".join(verdict.describe_missing(missing)))
        return [name for name in self.plans if name not in missing]

    def forecast_files(self, wildcards: Any) -> list[str]:
        parts = self.plans[wildcards.stream]["parts"]
        return [f"{self.folder}/forecasts/{wildcards.stream}.{part}.parquet" for part in parts]

    def spec(self, step: str, also: Iterable[str] = (), **arguments: Any) -> str:
        code = digest([f"defboost.experiment.steps.{step}", *also])
        return json.dumps({"step": step, "code": code, "arguments": {"folder": str(self.folder), **arguments}})

    def fetch(self, wildcards: Any) -> str:
        download = self.config["download"]
        options = {"downloads": download["folder"], "patience": download["patience"]}
        return self.spec("fetch", streams=self.sources, revision=self.revision, **options)

    def compile(self, wildcards: Any) -> str:
        """One job for each weak class, so that two cores share the work.

        Its spec leaves out code and settings, or an edit to one method would rerun every stream. Marking its
        output `ancient` is no way out: Snakemake then stops checking whether the runs' own specs have changed.
        """
        plans = [plan for plan in self.plans.values() if plan["stream"]["weak_class"] == wildcards.weak_class]
        targets = {run["target"] for plan in plans for run in plan["parts"]["main"]["runs"].values()}
        arguments = {"folder": str(self.folder), "weak_class": wildcards.weak_class, "targets": sorted(targets)}
        return json.dumps({"step": "compile", "arguments": arguments})

    def compiled(self, wildcards: Any) -> str:
        return f"{self.folder}/compiled/{self.plans[wildcards.stream]['stream']['weak_class']}"

    def prepare(self, wildcards: Any) -> str:
        plan, files = self.plans[wildcards.stream], self.files(wildcards.stream)
        stream = plan["stream"]
        return self.spec(
            "prepare", [_loader(stream)], stream=stream, seeds=plan["seeds"], files=sources.fingerprint(files)
        )

    def run(self, wildcards: Any) -> str:
        plan = self.plans[wildcards.stream]
        part = plan["parts"][wildcards.part]
        code = [run["target"] for run in part["runs"].values()]
        return self.spec("run", code, stream=plan["stream"], part=wildcards.part, **part)

    def urgency(self, wildcards: Any) -> float:
        """Between 0 and 1. The jobs with most to play go first, so that none is left running alone at the end."""
        part = self.plans[wildcards.stream]["parts"][wildcards.part]
        size = len(part["runs"]) * part["seeds"]
        return size / (size + 1)

    def score(self, wildcards: Any) -> str:
        return self.spec("score", config=self._settings(), plan=self.plans[wildcards.stream])

    def scored_files(self) -> list[str]:
        return [f"{self.folder}/scored/{name}.json" for name in self.present()]

    def collect(self, wildcards: Any) -> str:
        return self.spec("collect", config=self._settings(), judged=self.folder == Path("results"))

    def _settings(self) -> Config:
        return {key: value for key, value in self.config.items() if key not in ("strict", "download")}

    def race_files(self) -> list[str]:
        return [f"{self.folder}/races/{name}.json" for name in self.present()]

    def race(self, wildcards: Any) -> str:
        stream, files = self.plans[wildcards.stream]["stream"], sources.fingerprint(self.files(wildcards.stream))
        code = [_loader(stream), *(peer["_target_"] for peer in self.peers.values())]
        return self.spec("race", code, stream=stream, seed=self.config["seed"], files=files, peers=self.peers)

    def compare(self, wildcards: Any) -> str:
        return self.spec("compare", config=self._settings())

    def verify(self, wildcards: Any) -> str:
        return self.spec("verify", config_folder=str(self.config_folder))

    def plain(self, step: str, **arguments: Any) -> Callable[[Any], str]:
        """A spec that needs no wildcards. It is a function because Snakemake would expand the braces in a string."""
        return lambda wildcards: self.spec(step, **arguments)

    def draw(self, batch: int, batches: int) -> tuple[list[str], Callable[[Any], str]]:
        """The files and the spec of one share of the figures."""
        names = self.figures[batch::batches]
        files = [f"{self.folder}/figures/{name}.{kind}" for name in names for kind in ("png", "pdf")]
        return files, self.plain("draw", names=names)

    def tables(self) -> list[str]:
        return [f"{self.folder}/tables/{name}.{kind}" for name in catalog.TABLES for kind in ("md", "csv", "tex")]


def _loader(stream: Config) -> str:
    return stream["source"]["reader"] if "source" in stream else stream["generator"]


def _stop(message: str) -> NoReturn:
    """Snakemake would wrap an exception, or SystemExit, in a traceback."""
    complain(message)
    os._exit(2)
