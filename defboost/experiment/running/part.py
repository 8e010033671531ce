"""One job's runs on every seed of a stream: each is copied from earlier results, played, or marked as failed."""

import gc
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from defboost.experiment.jobs import Job
from defboost.experiment.keys import UNFINISHED
from defboost.experiment.planning.methods import arguments_of
from defboost.experiment.running.crashes import Crashes
from defboost.experiment.running.prequential import evaluate, with_members
from defboost.experiment.running.reuse import Found, earlier_forecasts, run_id
from defboost.experiment.running.streams import Stream
from defboost.experiment.watch import ChangedInput
from defboost.paper.learners import code_of, warm_up
from defboost.paper.runs import IS_RANDOM, SeedResults, Timed, is_generated
from defboost.paper.store import write_forecasts
from defboost.paper.transcripts import Transcript, generator_arguments
from defboost.paper.weak_learners import weak_arguments

_WORTH_SAVING = 1.0  # seconds. A run that took so long is kept, even if its job is stopped.


class PartPlayer:
    """`params` are those of the rule `run`."""

    def __init__(self, job: Job, params: Any, transcript_of: Callable[[int], Transcript] | None, output: Path) -> None:
        self._job, self._params, self._transcript_of, self._output = job, params, transcript_of, output
        self._is_generated, self._crashes = is_generated(params.stream), Crashes()
        place = params.runs, params.stream, params.files, transcript_of is not None
        self._ids = {name: run_id(name, *place) for name in params.stored}
        self._unfinished = job.keys.folder / UNFINISHED
        self._done: Found = {}
        self._failures: dict[str, str] = {}
        self._played, self._warm = set[str](), set[Any]()

    @contextmanager
    def _failing(self, names: list[str]) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            if not self._params.survives or isinstance(error, ChangedInput):
                raise
            self._failures = dict.fromkeys(names, self._job.cause_of(error)) | self._failures

    def _warm_up(self, name: str) -> None:
        for member, run in with_members([name], self._params.runs).items():
            if (code := code_of(member, run)) not in self._warm:
                warm_up({member: run}, self._params.stream["weak_class"])
                self._warm.add(code)

    def _play(self, name: str, stream: Stream) -> None:
        start = time.perf_counter()
        with self._crashes.blamed_on(name):
            self._warm_up(name)
            played = evaluate(stream, self._params.runs, [name], self._params.warm_up)
        self._done[name, stream.seed] = Timed(
            played.forecasts[name], played.seconds[name], played.remarks[name], played.answers.get(name)
        )
        self._played.add(name)
        if not stream.follows_protocol:
            gc.collect()  # a model of the library may be large, and a job collects seldom
        if self._params.reuses and time.perf_counter() - start > _WORTH_SAVING:
            file = self._unfinished / f"{self._output.stem}.{self._ids[name]}.{stream.seed}.parquet"
            file.parent.mkdir(exist_ok=True)
            self._write(file, [played], [name], {})

    def _depends_on_seed(self, name: str) -> bool:
        return self._is_generated or bool(self._done[name, self._params.seeds[0]].remarks.get(IS_RANDOM))

    def _seeds(self) -> Iterator[SeedResults]:
        """Plays each seed, and yields what its runs have in common."""
        params, first = self._params, self._params.seeds[0]
        for seed in params.seeds:
            names = [name for name in self._ids if name not in self._failures]
            if seed != first and not any(map(self._depends_on_seed, names)):
                return
            if self._is_generated or seed == first:
                stream = Stream(params.stream, seed, params.files, self._transcript_of)
            else:
                stream.begin_again(seed)
            evaluate(stream, params.runs, [], params.warm_up)  # a fault here is the stream's, and no method's
            for name in names:
                if seed != first and not self._depends_on_seed(name):
                    self._done[name, seed] = self._done[name, first]
                elif (name, seed) not in self._done:
                    with self._failing([name]):
                        self._play(name, stream)
            yield evaluate(stream, params.runs, [], params.warm_up)

    def _write(self, file: Path, seeds: list[SeedResults], names: list[str], failures: dict[str, str]) -> None:
        def filled(results: SeedResults) -> SeedResults:
            own = {name: self._done[name, results.seed] for name in names}
            return results._replace(
                forecasts={name: each.forecasts for name, each in own.items()},
                seconds={name: each.seconds for name, each in own.items()},
                remarks={name: dict(each.remarks) for name, each in own.items()},
                answers={name: each.outcomes for name, each in own.items() if each.outcomes is not None},
            )

        ids, reused = {name: self._ids[name] for name in names}, [name for name in names if name not in self._played]
        write_forecasts(file, map(filled, seeds if names else []), {"keys": ids, "reused": reused, "failed": failures})
        if file != self._output:
            self._job.write_keys(file)

    def play(self) -> None:
        job, params = self._job, self._params
        job.watch.add_data(params.files)
        job.watch.add_named([arguments_of(run["settings"]) for run in params.runs.values()])
        job.watch.add_named([weak_arguments(run.get("weak_learner", {})) for run in params.runs.values()])
        if params.survives and not all(run["is_own_kernel"] for run in params.runs.values()):
            self._crashes.go_on_in_a_fork()
        self._failures |= self._crashes.causes
        if params.reuses and not job.start.is_afresh:
            self._done = earlier_forecasts(job, params.family, self._ids, params.seeds, self._is_generated)
        seeds: list[SeedResults] = []
        with self._failing(list(self._ids)):
            job.watch.add_named(generator_arguments(params.stream))
            seeds = list(self._seeds())
        self._write(self._output, seeds, [name for name in self._ids if name not in self._failures], self._failures)
        job.has_failures = bool(self._failures)
        for file in self._unfinished.glob(f"{self._output.stem}.*.parquet"):
            job.keys.remove(file)
