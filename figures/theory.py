"""Look things up in the tests of the theorems: curves over the rounds, and the slopes that are fitted to them."""

import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from figures.comparison import Comparison

BOOSTER, UNSOUND = "defensive", "no_self_auditor"
_LATE = 8  # a slope against the rounds is fitted from this fraction of them on, as 1/8
_FEWEST_POINTS, _TAIL = 3, 0.025


class Slope(NamedTuple):
    """Of a least-squares line on logarithmic axes, with its 95 % interval."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan

    def __str__(self) -> str:
        return "–" if math.isnan(self.value) else "{:.2f} ({:.2f} to {:.2f})".format(*(round(x, 2) + 0.0 for x in self))


def slope(x: ArrayLike, y: ArrayLike) -> Slope:
    """There is none for fewer than three points, or if one is not above zero."""
    from scipy.stats import linregress, t  # slow to import

    if len(np.unique(x)) < _FEWEST_POINTS or np.min(y) <= 0:
        return Slope()
    if np.ptp(np.log(y)) == 0:
        return Slope(0.0, 0.0, 0.0)
    line = linregress(np.log(x), np.log(y))
    reach = t.ppf(1 - _TAIL, np.size(x) - 2) * line.stderr
    return Slope(line.slope, line.slope - reach, line.slope + reach)


class Run(NamedTuple):
    """A method on a stream at one setting. Its `seeds` are the rows that the study wrote."""

    stream: str
    family: str
    method: str
    setting: str
    title: str
    rounds: NDArray[np.int64]  # the checkpoints
    seeds: list[dict[str, Any]]

    def by_seed(self, *keys: str) -> NDArray[np.float64]:
        found = self.seeds
        for key in keys:
            found = [each[key] for each in found]
        return np.array(found)

    def mean(self, *keys: str) -> Any:
        return self.by_seed(*keys).mean(axis=0)

    @property
    def has_guarantee(self) -> bool:
        """If it is a booster: whether it has its self-auditor."""
        return self.seeds[0]["has_guarantee"]

    @property
    def loss(self) -> float:
        return self.mean("total_loss")[-1] / self.rounds[-1]

    @property
    def regrets(self) -> NDArray[np.float64]:
        """[seed, checkpoint]"""
        return self.by_seed("total_loss") - self.by_seed("span", "span_loss")

    def slope_in_rounds(self, curve: NDArray[np.float64]) -> Slope:
        is_late = self.rounds * _LATE >= self.rounds[-1]
        return slope(self.rounds[is_late], curve[is_late])

    def share(self, bound: str) -> float:
        """The most of that bound that it used, on any seed. Not every stream has every bound."""
        return max(each["shares"].get(bound, math.nan) for each in self.seeds)


class Rate(NamedTuple):
    """A method's runs on one kind of stream, from the smallest edge to the largest."""

    runs: list[Run]

    @property
    def edges(self) -> list[float]:
        return [float(run.mean("rate", "edge")) for run in self.runs]

    @property
    def totals(self) -> list[float]:
        return [run.mean("total_error")[-1] for run in self.runs]

    @property
    def in_edge(self) -> Slope:
        return slope(self.edges, self.totals)

    @property
    def in_rounds(self) -> Slope:
        """At the smallest edge, where the errors go on longest."""
        return self.runs[0].slope_in_rounds(self.runs[0].mean("total_error"))

    @property
    def share_of_bound(self) -> float:
        return max((run.by_seed("total_error")[:, -1] / run.by_seed("rate", "bound")).max() for run in self.runs)


class Theory:
    def __init__(self, comparison: Comparison) -> None:
        self.comparison, self.runs = comparison, list(_runs(comparison))

    def of(self, study: str) -> list[Run]:
        """The study `shares` has every adversary."""
        return [run for run in self.runs if study in run.seeds[0]]

    def by_stream(self, study: str) -> dict[str, list[Run]]:
        runs = self.of(study)
        return {
            stream: [run for run in runs if run.stream == stream] for stream in dict.fromkeys(r.stream for r in runs)
        }

    def rates(self) -> dict[str, list[Rate]]:
        """By the title of the kind of stream."""
        found: dict[str, dict[str, list[Run]]] = {}
        for run in sorted(self.of("rate"), key=lambda run: run.mean("rate", "edge")):
            found.setdefault(self.comparison.family_title(run.stream), {}).setdefault(run.title, []).append(run)
        return {family: list(map(Rate, methods.values())) for family, methods in found.items()}


def _runs(comparison: Comparison) -> Iterator[Run]:
    titles = {(row.method, row.setting): row.contender for row in comparison.chosen.itertuples()}
    for stream in comparison.streams:
        numbers = json.loads((comparison.folder / "studied" / f"{stream}.json").read_text())
        family, rounds = comparison.scored[stream]["family"], np.array(numbers["checkpoints"])
        for key in dict.fromkeys((row["method"], row["setting"]) for row in numbers["rows"]):
            seeds = [row for row in numbers["rows"] if (row["method"], row["setting"]) == key]
            yield Run(stream, family, *key, titles[key], rounds, seeds)


def theory_of(comparison: Comparison) -> Theory | None:
    return Theory(comparison) if comparison.config["experiment"].get("theory") else None
