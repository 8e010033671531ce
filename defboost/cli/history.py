"""A bounded record of the run for the report: running totals, at marks that thin out as the stream grows."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from defboost.audit import scores
from defboost.audit.scores import Floats

if TYPE_CHECKING:
    from defboost.models.model import Model

_MOST_MARKS = 512


class History:
    def __init__(self, model: "Model") -> None:
        self.model, self.spacing, self.rows = model, 8, 0
        self.has_map = True
        self.reliability = np.zeros((3, 10))
        self.losses: dict[str, Floats] = {}  # the count and the total
        self.marks = [self._mark()]

    def _mark(self) -> tuple[Floats, Floats, dict[str, Floats]]:
        rounds, weight, sums = self.model.error_sums()
        return np.array([self.rows, rounds, weight]), sums, dict(self.losses)

    def pieces(self, rows: int) -> Iterator[slice]:
        """Cut a batch at the marks. The caller learns from each piece, and calls `add`, before taking the next."""
        start = 0
        while start < rows:
            stop = min(rows, start + self.spacing - self.rows % self.spacing)
            yield slice(start, stop)
            start = stop

    def add(self, forecasts: dict[str, Floats], outcomes: Floats) -> None:
        """If the rows run past a mark, the model's sums there are lost, and with them the map."""
        for piece in self.pieces(len(outcomes)):
            self.has_map &= piece.start == 0
            self._add({name: each[piece] for name, each in forecasts.items()}, outcomes[piece])

    def _add(self, forecasts: dict[str, Floats], outcomes: Floats) -> None:
        known = ~np.isnan(outcomes)
        self.reliability += scores.reliability(next(iter(forecasts.values()))[known], outcomes[known])
        for name, p in forecasts.items():
            loss = scores.brier(p, outcomes)
            self.losses[name] = self.losses.get(name, 0) + np.array(
                [np.count_nonzero(~np.isnan(loss)), np.nansum(loss)]
            )
        self.rows += len(outcomes)
        if self.rows % self.spacing == 0:
            self.marks.append(self._mark())
        if len(self.marks) > _MOST_MARKS:
            self.marks, self.spacing = self.marks[::2], 2 * self.spacing

    def blocks(self) -> tuple[Floats, Floats, Floats, dict[str, Floats]]:
        """For each stretch between marks: its last row, its rounds and weight, its Σ x·r, and its losses."""
        marks = self.marks + ([self._mark()] if self.rows % self.spacing else [])
        totals, sums = np.array([mark[0] for mark in marks]), np.array([mark[1] for mark in marks])
        losses = {name: np.diff([mark[2].get(name, np.zeros(2)) for mark in marks], axis=0) for name in self.losses}
        return totals[1:, 0], np.diff(totals[:, 1:], axis=0), np.diff(sums, axis=0), losses
