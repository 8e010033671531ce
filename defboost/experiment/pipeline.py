"""What the Snakefile's rules need to know: the folder, the files and each job's spec.

A spec holds all that a job depends on, its code included, so any change reruns the job.
"""

import gc
import hashlib
import json
import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NoReturn

from filelock import FileLock, Timeout

from data_loaders import sources
from defboost.errors import InputError, escape_missing_letters
from defboost.experiment.jobs import warm
from defboost.experiment.jobs.stepping import complain
from defboost.experiment.planning.catalog import Config
from defboost.experiment.planning.digests import ROOT, digest
from defboost.experiment.planning.methods import TABLE_ROUTE, Run, method_of, targets_in
from defboost.experiment.planning.plan import StreamPlan, left_out
from defboost.experiment.planning.request import (
    RESULTS,
    SUMMARY,
    VERDICT,
    Request,
    packed,
    request_from,
    results_folder,
)
from defboost.experiment.planning.streams import loader_of, source_of
from defboost.experiment.planning.sweeps import planned
from figures import catalog, verdict

_JOBS_PER_SECOND = 100  # Snakemake's default limit, which no local run reaches


class Pipeline:
    template = ROOT / "figures" / "report.html"
    verdicts = ("verification", "claims", "quoted")
    _warm: dict[str, str]  # the environment that leads jobs to the warm process

    def __init__(self, request: Request, config_folder: Path) -> None:
        self.config_folder, self.folder = config_folder, results_folder(request)
        self.config_dir = request.config_dir and str(Path(request.config_dir).resolve())
        self.config, self.plans = planned(request._replace(config_dir=self.config_dir), config_folder)
        self.is_the_paper = self.folder == RESULTS
        self.has_paper_tables = not request.multirun and any(plan["protocol"] for plan in self.plans.values())
        self.downloads = Path(self.config["download"]["folder"])
        described = {name: source_of(plan["stream"]) for name, plan in self.plans.items()}
        self.sources = {name: source for name, source in described.items() if source}
        self.last_word = self.folder / (VERDICT if self.has_paper_tables else SUMMARY)
        self.revision = self._sources_revision()

    @classmethod
    def from_snakemake(cls, snakemake_config: Config, workflow: Any) -> "Pipeline":
        """Also make `python` in a job this interpreter, with this copy of the code."""
        gc.set_threshold(100_000)  # planning makes many objects and little garbage
        os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
        environment = warm.start() if workflow.is_main_process else {}  # it imports while the run is planned
        try:
            pipeline = cls(request_from(snakemake_config), Path(workflow.basedir, "config"))
        except InputError as error:
            _stop(str(error))
        pipeline._warm = environment
        return pipeline

    def begin(self, workflow: Any) -> None:
        self._take_lock()
        if workflow.local_exec:  # a cluster's jobs must stay within their allocations
            os.environ.update(self._warm)
            _drop_idle_rate_limit(workflow)

    def _take_lock(self) -> None:
        """Unlike Snakemake's lock, this one ends with its process, so a killed run needs no unlocking."""
        self.folder.mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(self.folder / ".lock", timeout=0, thread_local=False)
        try:
            self._lock.acquire()
        except Timeout:
            _stop(f"another run is writing to {self.folder}")

    def end(self) -> None:
        if self.last_word.exists():
            escape_missing_letters()
            print(self.last_word.read_text("utf-8"), end="", flush=True)
        gc.freeze()  # or Python would collect all of Snakemake's objects as it exits

    # Files

    def fingerprint(self, stream: str) -> list[list[str | int]]:
        if stream not in self.sources:
            return []
        return sources.fingerprint(sources.locate(sources.Source(**self.sources[stream]), self.downloads))

    def _sources_revision(self) -> int:
        """Goes up when a file has come, gone or changed since the last fetch, or a download is worth retrying.

        The files themselves cannot be the trigger: a download changes them, and would rerun its own job.
        """
        try:
            last = json.loads((self.folder / "sources.json").read_text())
        except (OSError, ValueError):
            return 0
        now = {name: self.fingerprint(name) for name in self.sources}
        changed = now != {name: status["fingerprint"] for name, status in last["streams"].items()}
        retry = not all(now.values()) and not sources.offline()
        return last["revision"] + (changed or retry)

    def scored_files(self) -> list[str]:
        """For the streams that have their data. Call it after the fetch checkpoint."""
        _, missing = verdict.read_sources(self.folder)
        if missing and (self.config["strict"] or (missing.keys() == self.plans.keys() and not self.has_paper_tables)):
            cause = "strict=true, and streams are missing" if self.config["strict"] else "no stream has its data"
            _stop(f"{cause}:\n" + "\n".join(verdict.describe_missing(missing)))
        return [f"{self.folder}/scored/{name}.json" for name in self.plans if name not in missing]

    def contexts(self, wildcards: Any) -> list[str]:
        """Only the paper's protocol stores a stream's contexts."""
        return (
            [f"{self.folder}/contexts/{wildcards.stream}.parquet"] if self.plans[wildcards.stream]["protocol"] else []
        )

    def compiled(self, wildcards: Any) -> str:
        return f"{self.folder}/compiled/{self.plans[wildcards.stream]['stream']['weak_class']}"

    def forecast_files(self, wildcards: Any) -> list[str]:
        parts = self.plans[wildcards.stream]["parts"]
        return [f"{self.folder}/forecasts/{wildcards.stream}.{part}.parquet" for part in parts]

    def of_the_paper(self, *names: str) -> list[str]:
        """These files, if this run makes the paper's tables."""
        return [f"{self.folder}/{name}" for name in names] if self.has_paper_tables else []

    def tables(self) -> list[str]:
        return self.of_the_paper(*(f"tables/{name}.{kind}" for name in catalog.TABLES for kind in ("md", "csv", "tex")))

    def compared(self) -> list[str]:
        stems = ["comparison", "peers"] if self.config["experiment"].get("peers") else ["comparison"]
        files = [f"{stem}.{kind}" for stem in stems for kind in ("csv", "md", "tex", "png", "pdf")]
        files += [f"findings.{kind}" for kind in ("csv", "md", "tex") if self.config["experiment"]["survey"]]
        return [f"{self.folder}/{file}" for file in files]

    def figures(self, half: int) -> list[str]:
        return catalog.figure_names(self.config["experiment"]["hard_core"])[half::2]

    def figure_files(self, half: int) -> list[str]:
        return [f"{self.folder}/figures/{name}.{kind}" for name in self.figures(half) for kind in ("png", "pdf")]

    @property
    def published(self) -> list[str]:
        return [str(self.config_folder / name) for name in ("printed.csv", "quoted.csv", "tolerances.yaml")]

    @property
    def collected(self) -> list[str]:
        tables = [f"{name}.csv" for name in ("metrics", "controls", "scores", "timings", "theorems", "leads")]
        return [f"{self.folder}/provenance.json", *self.of_the_paper(*tables, "curves.parquet", "hard_core.parquet")]

    @property
    def shown(self) -> list[str]:
        """What the report shows. Any run but the paper's own has a comparison."""
        if self.is_the_paper:
            return [
                *(f"{self.folder}/{name}.csv" for name in self.verdicts),
                *self.figure_files(0),
                *self.figure_files(1),
            ]
        return [*self.of_the_paper("verification.csv", "figures"), *self.compared(), f"{self.folder}/comparison"]

    @property
    def rendered(self) -> list[str]:
        return [*self.tables(), f"{self.folder}/report.html"]

    # Specs

    def spec(self, step: str, also: Iterable[str] = (), **arguments: Any) -> str:
        code = digest([f"defboost.experiment.steps.{step}", *also])
        arguments = {"folder": str(self.folder), **arguments}
        return packed({"step": step, "code": code, "config_dir": self.config_dir, "arguments": arguments})

    def plain(self, step: str, **arguments: Any) -> Callable[[Any], str]:
        """A spec that needs no wildcards. It is a function because Snakemake would expand the braces in a string."""
        return lambda wildcards: self.spec(step, **arguments)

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
        runs = [
            run
            for plan in plans
            if plan["protocol"]
            for part in plan["parts"].values()
            for run in part["runs"].values()
        ]
        targets = sorted({run["target"] for run in runs if run["is_own_kernel"]})
        arguments = {"folder": str(self.folder), "weak_class": wildcards.weak_class, "targets": targets}
        return packed({"step": "compile", "arguments": arguments})

    def prepare(self, wildcards: Any) -> str:
        plan, files = self.plans[wildcards.stream], self.fingerprint(wildcards.stream)
        return self.spec("prepare", loader_of(plan["stream"]), stream=plan["stream"], seeds=plan["seeds"], files=files)

    def _key(self, plan: StreamPlan, runs: dict[str, Run], name: str) -> str:
        """A hash of all that a run's forecasts on a seed depend on."""
        run, stream = runs[name], plan["stream"]
        code = ["defboost.experiment.steps.run", run["target"], *targets_in(run["settings"]), *loader_of(stream)]
        code += [] if plan["protocol"] and run["is_own_kernel"] else [TABLE_ROUTE]
        settings = {key: value for key, value in stream.items() if key not in ("name", "title") and value is not None}
        members = [self._key(plan, runs, member) for member in run["members"]]
        data = [plan["protocol"], settings, self.fingerprint(stream["name"])]
        whole = [digest(code), run["target"], run["settings"], members, data]
        return hashlib.sha256(json.dumps(whole, sort_keys=True).encode()).hexdigest()[:20]

    def run(self, wildcards: Any) -> str:
        plan = self.plans[wildcards.stream]
        part, tried = plan["parts"][wildcards.part], {name for entry in plan["entries"] for name in entry["tried"]}
        if wildcards.part in self.config["methods"]:  # any members that are compared have parts of their own
            tried = {name for name in tried if method_of(name) == wildcards.part}
        stored = [name for name in part["runs"] if name in tried or plan["protocol"]]
        return self.spec(
            "run",
            stream=plan["stream"],
            family=plan["family"],
            part=wildcards.part,
            runs=part["runs"],
            keys={name: self._key(plan, part["runs"], name) for name in stored},
            seeds=plan["seeds"][: part["seeds"]],
            files=self.fingerprint(wildcards.stream),
            protocol=plan["protocol"],
            warm_up_rows=max(self.config["experiment"]["warm_up"], 1),  # before any outcome, a forecast is a guess
            reuses=not self.is_the_paper,
        )

    def urgency(self, wildcards: Any) -> float:
        """Between 0 and 1. The jobs with most to play go first, so that none is left running alone at the end."""
        part = self.plans[wildcards.stream]["parts"][wildcards.part]
        size = part["seeds"] * sum(1 if run["is_own_kernel"] else 100 for run in part["runs"].values())
        return size / (size + 1)

    def _settings(self) -> Config:
        """Each stream is there at each of its settings."""
        config = self.config | {"streams": self.config["streams"] | {k: p["stream"] for k, p in self.plans.items()}}
        return {key: value for key, value in config.items() if key not in ("strict", "download")}

    def score(self, wildcards: Any) -> str:
        plan = self.plans[wildcards.stream]
        config = {key: self.config[key] for key in ("experiment", "methods")}
        for_paper = self.has_paper_tables and plan["protocol"]
        return self.spec("score", config=config, plan=plan, for_paper=for_paper, to_compare=not self.is_the_paper)

    def collect(self, wildcards: Any) -> str:
        in_tables = [name for name, plan in self.plans.items() if self.has_paper_tables and plan["protocol"]]
        streams = {"streams": list(self.plans), "in_tables": in_tables}
        notes = left_out(self.config, self.plans)
        return self.spec("collect", config=self._settings(), judged=self.is_the_paper, notes=notes, **streams)

    def verify(self, wildcards: Any) -> str:
        return self.spec("verify", config_folder=str(self.config_folder))


def _drop_idle_rate_limit(workflow: Any) -> None:
    """It starts a timer at every step, which wakes the scheduler each second for the rest of the run."""
    limit = workflow.scheduling_settings.max_jobs_per_timespan
    if limit and limit.max_jobs >= _JOBS_PER_SECOND * limit.timespan:
        workflow.scheduler.job_rate_limiter = None


def _stop(message: str) -> NoReturn:
    """Snakemake would wrap an exception, or SystemExit, in a traceback."""
    complain(message)
    os._exit(2)
