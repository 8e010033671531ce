"""Which streams have their data, as the workflow sees it before and after the downloads."""

import re
import time
from pathlib import Path
from typing import Any

from data_loaders.fetch import can_obtain
from data_loaders.sources import Source, fingerprint, locate
from defboost.experiment.planning.plan import StreamPlan
from defboost.experiment.planning.streams import source_of
from defboost.paper.runs import Config


class Data:
    """Streams may share a file. The first that has it gives its name to the jobs that download it and check it."""

    def __init__(self, plans: dict[str, StreamPlan], downloads: Path, checkpoints: Any) -> None:
        self.downloads, self._checkpoints = downloads, checkpoints
        described = {name: source_of(plan["stream"]) for name, plan in plans.items()}
        self.sources: dict[str, Config] = {name: source for name, source in described.items() if source}
        by_file, by_source = dict[str, str](), dict[str, str]()
        self.checked_as = {name: by_source.setdefault(repr(source), name) for name, source in self.sources.items()}
        self.downloaded_as = {name: by_file.setdefault(each["download"], name) for name, each in self.sources.items()}
        self.due = [name for name, each in self.sources.items() if not self.files(name) and can_obtain(Source(**each))]

    def files(self, stream: str) -> list[Path]:
        return locate(Source(**self.sources[stream]), self.downloads) if stream in self.sources else []

    def fingerprint(self, stream: str) -> list[list[str | int]]:
        return fingerprint(self.files(stream))

    def inputs(self, stream: str) -> list[str]:
        """Snakemake fails on a file that is dated in the future, and takes <name> or {name} for a variable.

        Jobs still get such a file, and its fingerprint still reruns them.
        """
        files = [file for file in self.files(stream) if file.stat().st_mtime <= time.time()]
        return [str(file) for file in files if not re.search("[<{]", str(file))]

    def is_there(self, stream: str) -> bool:
        """If a download is due, Snakemake makes it first, and then asks again."""
        if stream in self.due:
            self._checkpoints.download.get(stream=self.downloaded_as[stream])
        return stream not in self.sources or bool(self.files(stream))
