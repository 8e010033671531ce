"""Have Snakemake run each job whose results are not current. Its own records in .snakemake/ then do not matter."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from defboost.experiment.keys import UNFINISHED, Keys, settings_hash

_OWN_INPUT = "key"
_SHOWN = ("figures", "tables")  # with the top of the folder, all that is made for people to read


def _files(given: Any, wildcards: Any) -> Iterator[str]:
    """A function's files are as it gives them. Others may have wildcards."""
    if callable(given):
        found = given(wildcards)
        yield from [found] if isinstance(found, str) else found
    elif isinstance(given, str):
        yield str(given).format_map(dict(wildcards.items()))
    else:
        yield from (file for each in given for file in _files(each, wildcards))


class Outdated:
    def __init__(self, keys: Keys, workflow: Any, rules: Any) -> None:
        self._keys, self._workflow, self._rules = keys, workflow, rules
        self._current: set[Path] = set()

    def check(self, rule_name: str) -> Callable[[Any], list[str]]:
        """A rule's input `key`. It adds no file, but Snakemake calls it for each job, before it decides what to run."""

        def force_unless_current(wildcards: Any) -> list[str]:
            rule = getattr(self._rules, rule_name)
            inputs = list(_files([given for name, given in rule.input.items() if name != _OWN_INPUT], wildcards))
            params = {name: given(wildcards) if callable(given) else given for name, given in rule.params.items()}
            settings, results = settings_hash(params, inputs), list(_files(rule.output, wildcards))
            if all(self._keys.is_current(result, settings) for result in results):
                self._current |= set(map(Path, results))
            else:
                self._workflow.dag.forcefiles.add(results[0])  # as --forcerun would, but it becomes no target
            return []

        return force_unless_current

    def _to_be_made(self) -> set[Path]:
        return {Path(file) for job in self._workflow.dag.needrun_jobs() for file in job.output}

    def set_forecasts_aside(self) -> None:
        """Snakemake deletes a job's output before the job, which could have copied the runs that are unchanged."""
        folder = self._keys.folder
        for file in self._to_be_made():
            if file.parent == folder / "forecasts" and self._keys.is_current(file):
                self._keys.move(file, folder / UNFINISHED / f"{file.stem}.earlier.parquet")

    def remove_what_is_shown(self) -> None:
        """If the run then fails, or no longer draws some figure, no old number stays on show."""
        folder = self._keys.folder
        for result in set(self._keys.results()) - (self._current - self._to_be_made()):
            if result.is_dir():
                for file in result.glob("*.*"):
                    file.unlink()
            elif result.parent in (folder, *(folder / name for name in _SHOWN)):
                self._keys.remove(result)
