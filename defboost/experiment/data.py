"""Which streams have their data, as the workflow sees it before and after the downloads."""

import re
import time
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

from data_loaders.fetch import can_obtain
from data_loaders.sources import Source, locate
from defboost.experiment.keys import Keys
from defboost.experiment.planning.plan import StreamPlan
from defboost.experiment.planning.streams import source_of
from defboost.paper.runs import Config


class Data:
    """Streams may share a file. The first that has it gives its name to the jobs that download it and check it.

    `keys` are those of the downloads' folder. Snakemake tells whether all `is_forced` only once it has read its rules.
    """

    def __init__(
        self, plans: dict[str, StreamPlan], keys: Keys, checkpoints: Any, is_forced: Callable[[], bool]
    ) -> None:
        self.downloads, self._keys, self._checkpoints, self._is_forced = keys.folder, keys, checkpoints, is_forced
        described = {name: source_of(plan["stream"]) for name, plan in plans.items()}
        self.sources: dict[str, Config] = {name: source for name, source in described.items() if source}
        by_file, by_source = dict[str, str](), dict[str, str]()
        self.checked_as = {name: by_source.setdefault(repr(source), name) for name, source in self.sources.items()}
        self.downloaded_as = {name: by_file.setdefault(each["download"], name) for name, each in self.sources.items()}
        self._made = {name: keys.folder / each["download"] for name, each in self.sources.items() if each.get("call")}
        lacking = [
            name
            for name in self.sources
            if not (keys.is_current(self._made[name]) if name in self._made else self._located(name))
        ]
        self._obtainable = [name for name in lacking if can_obtain(Source(**self.sources[name]))]
        self._unobtainable = set(lacking) - set(self._obtainable)

    @cached_property
    def due(self) -> list[str]:
        """Those that are to be downloaded or made. To force everything calls each function again."""
        remade = [name for name in self._made if name not in self._unobtainable and self._is_forced()]
        return list(dict.fromkeys([*self._obtainable, *remade]))

    def _located(self, stream: str) -> list[str]:
        return [str(file) for file in locate(Source(**self.sources[stream]), self.downloads)]

    def files(self, stream: str) -> list[str]:
        if stream in self._made and not self._keys.file_of(self._made[stream]).exists():  # its function has failed
            return []
        return self._located(stream) if stream in self.sources and stream not in self._unobtainable else []

    def made_files(self, streams: list[str]) -> list[str]:
        return [str(self._made[name]) for name in streams if name in self._made]

    def inputs(self, stream: str) -> list[str]:
        """Snakemake fails on a file that is dated in the future, and takes <name> or {name} for a variable.

        Jobs still get such a file, and their keys still have it.
        """
        files = [file for file in self.files(stream) if Path(file).stat().st_mtime <= time.time()]
        return [file for file in files if not re.search("[<{]", file)]

    def is_there(self, stream: str) -> bool:
        """If a download is due, Snakemake makes it first, and then asks again."""
        if stream in self.due:
            self._checkpoints.download.get(stream=self.downloaded_as[stream])
        return stream not in self.sources or bool(self.files(stream))
