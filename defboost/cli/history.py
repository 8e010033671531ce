"""A bounded record of the run for the report: running totals, at marks that thin out as the stream grows."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from defboost.audit import scores
from defboost.audit.scores import Floats

if TYPE_CHECKING:
    from defboost.models.model import Model, Played

_MOST_MARKS, _MOST_PAIRS = 512, 20_000


class History:
    def __init__(self, model: "Model[Any]") -> None:
        self.model, self.spacing, self.rows = model, 8, 0
        self.has_map = not hasattr(model, "classes")
        self.losses: dict[str, Floats] = {}  # the weight and the total
        self.marks = [self._mark()]
        self.pairs: list[Floats] = []  # [row, (its number, forecast, outcome, weight)], of one row in `thinning`
        self.thinning, self.kept = 1, 0

    def _mark(self) -> tuple[Floats, Floats, dict[str, Floats]]:
        rounds, weight, sums = self.model.error_sums() if self.has_map else (0, 0.0, np.zeros(0))
        return np.array([self.rows, rounds, weight]), sums, dict(self.losses)

    def pieces(self, rows: int) -> Iterator[slice]:
        """Cut a batch at the marks. The caller learns from each piece, and calls `add`, before taking the next."""
        start = 0
        while start < rows:
            stop = min(rows, start + self.spacing - self.rows % self.spacing)
            yield slice(start, stop)
            start = stop

    def add(self, losses: dict[str, Floats], played: "Played") -> None:
        """If the rows run past a mark, the model's sums there are lost, and with them the map."""
        self._keep_pairs(played)
        for piece in self.pieces(len(played.outcomes)):
            self.has_map &= piece.start == 0
            self._add({name: each[piece] for name, each in losses.items()}, played.weights[piece])

    def _keep_pairs(self, played: "Played") -> None:
        """With many classes, the pair is the likeliest label's chance and whether it was right."""
        pair = played.forecasts, played.outcomes
        numbers = self.rows + np.arange(len(played.outcomes))
        pairs = np.column_stack([numbers, *(scores.likeliest(*pair) if pair[0].ndim == 2 else pair), played.weights])
        self.pairs.append(pairs[(numbers % self.thinning == 0) & ~np.isnan(pairs).any(axis=1) & (played.weights > 0)])
        self.kept += len(self.pairs[-1])
        while self.kept > _MOST_PAIRS:
            self.thinning, pairs = 2 * self.thinning, np.concatenate(self.pairs)
            self.pairs = [pairs[::2]]
            self.kept = len(self.pairs[0])

    def _add(self, losses: dict[str, Floats], weights: Floats) -> None:
        for name, loss in losses.items():
            sums = np.array([weights[~np.isnan(loss)].sum(), np.nansum(weights * loss)])
            self.losses[name] = self.losses.get(name, 0) + sums
        self.rows += len(weights)
        if self.rows % self.spacing == 0:
            self.marks.append(self._mark())
        if len(self.marks) > _MOST_MARKS:
            self.marks, self.spacing = self.marks[::2], 2 * self.spacing

    def blocks(self) -> tuple[Floats, Floats, Floats, dict[str, Floats]]:
        """For each stretch between marks: its last row, its rounds and weight, its Σ x·r, and its losses."""
        marks = self.marks + ([self._mark()] if self.rows % self.spacing else [])
        totals, sums = (
            np.array([mark[0] for mark in marks]),
            np.array([mark[1] if self.has_map else [] for mark in marks]),
        )
        losses = {name: np.diff([mark[2].get(name, np.zeros(2)) for mark in marks], axis=0) for name in self.losses}
        return totals[1:, 0], np.diff(totals[:, 1:], axis=0), np.diff(sums, axis=0), losses
