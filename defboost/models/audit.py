"""What a model keeps in order to judge itself: its standing, a sample of its rows, and the monitor with its names."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from defboost.audit import groups
from defboost.audit.findings import Describer, Finding
from defboost.audit.flattery import Kind, leak_warning, leaks, sorted_warnings
from defboost.audit.monitor import monitor
from defboost.audit.sample import sample
from defboost.audit.standing import standing
from defboost.errors import InputWarning
from defboost.features.encoder import Encoder
from defboost.tables.batch import as_list
from defboost.tables.cells import Table
from defboost.tables.given import spelled
from defboost.tables.naming import names_of
from defboost.tables.single_cells import SingleCells

_MOST_COLUMNS = 2048  # that are searched for leaks and for ranges
_MOST_LEAKS = 3
_LONGEST_LABEL = 60


class Audit:
    def __init__(self, kind: Kind, middle: float, thinning: int) -> None:
        self.kind, self.standing, self.sample = kind, standing(), sample(kind == "binary")
        self.monitor = monitor(kind != "real", middle if kind == "real" else 0.5, thinning)
        self.labels: dict[int, str] = {}  # of the watched categories, as they were written

    def widen(self, columns: int) -> None:
        """In powers of two, so that columns that come one by one seldom copy it."""
        room = min(_MOST_COLUMNS, 1 << max(columns - 1, 0).bit_length()) if columns else 0
        if room > len(self.sample.keys):
            self.sample = self.sample.widened(room)
            self.monitor = self.monitor._replace(groups=self.monitor.groups.widened(room))

    def parts(self) -> dict[str, Any]:
        return {"standing": self.standing, "sample": self.sample, "monitor": self.monitor}

    def _name(self, encoder: Encoder, cell: Callable[[str, int], Any]) -> None:
        table, names = self.monitor.groups, encoder.names()
        for group in np.flatnonzero(table.facts[:, groups.EXAMPLE]).tolist():
            name = names[table.facts[group, groups.SOURCE] - groups.FIRST_COLUMN]
            is_gap = table.keys[group] == encoder.columns["gap_key"][encoder.positions[name]]
            written = None if is_gap else cell(name, int(table.facts[group, groups.EXAMPLE]) - 1)
            self.labels[group], table.facts[group, groups.EXAMPLE] = spelled(written).strip()[:_LONGEST_LABEL], 0
        table.counts[1] = 0

    def name_newcomers(self, encoder: Encoder, table: Table, offset: int) -> None:
        """Row t of the batch that has just been played is row `offset` + t of the table."""
        if self.monitor.groups.counts[1]:
            batch = table.batch
            titles = names_of(batch, table.schema, None) if batch and table.schema else {}

            def cell(name: str, t: int) -> Any:
                if batch is None or name not in titles:
                    return "?"
                return as_list(batch.as_written(titles[name])[offset + t : offset + t + 1])[0]

            self._name(encoder, cell)

    def name_newcomers_in(self, encoder: Encoder, row: Mapping[Any, Any], cells: SingleCells) -> None:
        if self.monitor.groups.counts[1]:
            by_name = {cells.name_of(label): value for label, value in row.items()}
            self._name(encoder, lambda name, _: by_name[name])

    def findings(self, names: list[str], from_unit: Callable[[Any], Any]) -> list[Finding]:
        return Describer(self.monitor, names, self.labels, self.kind, from_unit).findings()

    def flattery(self, names: list[str], suspects: Collection[str], is_timed: bool) -> list[InputWarning]:
        columns = {name: place for place, name in enumerate(names) if name in suspects}
        found = [leak_warning(*leak) for leak in leaks(self.sample, columns, self.kind).items()]
        return found[:_MOST_LEAKS] + sorted_warnings(self.sample, self.kind, is_timed)


def bias_warnings(findings: list[Finding]) -> list[InputWarning]:
    remedy = "Refit it on recent rows, or serve the defended forecasts"
    return [InputWarning(f"{each}. {remedy}.", "bias") for each in findings if each.forecaster == "base"]
