"""What a run's residuals show, each figure beside its bound. Its words may say no more than the theorems give."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from defboost.errors import counted
from defboost.forecasting.audit.residuals import (
    InputSums,
    Residuals,
)
from defboost.forecasting.audit.running_scores import RunningScores
from defboost.forecasting.skill import BASELINE_NAMES, Lead, in_words
from defboost.forecasting.staging.structs import Many
from defboost.forecasting.tasks import Binary, Task
from defboost.paper.bounds import Bound, Guarantee
from defboost.paper.witnesses import supremum

_USEFUL_EDGE = 0.1
_FALSE_ALARMS = 0.01


class Scope(NamedTuple):
    """What the figures are of."""

    weak_class: str = "ball"
    task: type[Task] = Binary
    cut: int | None = None  # with no range: the outcomes that fell outside their spans


@dataclass(frozen=True)
class Certificate:
    """Averages over the rounds learned from. `print` it for a reading in words.

    Outcomes are scaled by their range. With no range, each outcome and forecast is its place in the span in which that
    outcome was expected, and is cut to that span.

    Attributes
    ----------
    rounds, loss
        How many, and their mean squared error, on a scale from 0 to 1.
    multiaccuracy, self_orthogonality
        The largest mean product of a weak rule with the errors, and that of the scaled forecasts. Both are on a scale
        from −1 to 1, where an error is twice as large.
    density, edge
        The mean absolute error, and the best weak rule's edge with rows weighted by it, for a binary outcome.
    multiaccuracy_bound, self_orthogonality_bound, edge_bound
        None where no theorem gives one.
    columns
        Each column that still correlates with the errors, beyond chance, with the size of that correlation.
    leads
        For "running_mean", "persistence" and any "base", the skill score: the `share` by which our squared error is
        lower on the same rows, with a 95 % interval from `low` to `high`.
    calibration_error
        The mean distance between forecast and outcome over ten bins of the forecast. Regression has none.

    Examples
    --------
    >>> from defboost import DefensiveBooster, Schema
    >>> booster = DefensiveBooster(schema=Schema(target="late"))
    >>> forecasts = booster.learn_many("examples/deliveries.csv")
    >>> certificate = booster.certificate()
    >>> certificate.rounds, certificate.multiaccuracy <= certificate.multiaccuracy_bound
    (2000, True)
    """

    rounds: int
    loss: float
    multiaccuracy: float
    multiaccuracy_bound: float | None
    self_orthogonality: float
    self_orthogonality_bound: float | None
    density: float
    edge: float | None
    edge_bound: float | None
    columns: dict[str, float]
    _bound: Bound | None = field(repr=False, default=None)
    leads: dict[str, Lead] = field(default_factory=dict)
    calibration_error: float | None = None
    _scope: Scope = field(repr=False, default=Scope())
    _weight: float = field(repr=False, default=1.0)  # of all the rounds

    def density_bound(self, edge: float = _USEFUL_EDGE) -> float | None:
        """The most that `density` could be if a weak rule had this edge under every weighting as dense.

        Parameters
        ----------
        edge
            The edge to suppose, between 0 and 1.

        Examples
        --------
        >>> from defboost import DefensiveBooster
        >>> booster = DefensiveBooster()
        >>> forecasts = booster.learn_many([{"depot": "Lyon"}] * 10_000, [1] * 10_000)
        >>> booster.certificate().density_bound(0.5)
        0.1156
        """
        if self._bound is None or self.edge is None:
            return None
        return self._bound.density(edge, self._weight)

    def _is_within_bounds(self) -> bool:
        return all(figure.bound is None or figure.value <= figure.bound for figure in bounded_figures(self))

    def __str__(self) -> str:
        if not self.rounds:
            return "Nothing has been learned yet."
        skills = [f"  {in_words(skill, BASELINE_NAMES[baseline])}" for baseline, skill in self.leads.items()]
        rows = counted(self.rounds, "row")
        opening = f"After {rows}, the squared error is" if skills else f"The model has learned from {rows}."
        return "\n".join([opening, *skills, *calibration_in_words(self), *bounds_in_words(self)])


def _correlated(names: Sequence[str], sums: Many[InputSums], energy: float) -> dict[str, float]:
    """Per column, a chi-squared test over its buckets, then the share of the error that they explain."""
    products, squares, noise = sums["products"], sums["squares"], sums["noise"]
    used = noise > 0
    statistic = np.divide(products**2, noise, out=np.zeros_like(noise), where=used).sum(axis=1)
    explained = np.divide(products**2 - noise, squares, out=np.zeros_like(noise), where=used).sum(axis=1)
    freedom, level = used.sum(axis=1), math.log(max(len(names), 1) / _FALSE_ALARMS)
    beyond_chance = (statistic > freedom + 2 * np.sqrt(freedom * level) + 2 * level) & (explained > 0)
    order = sorted(np.flatnonzero(beyond_chance).tolist(), key=lambda c: -explained[c])
    return {names[c]: min(1.0, math.sqrt(explained[c] / energy)) for c in order}


def certificate_from(
    sums: Residuals,
    running: RunningScores,
    names: Sequence[str] | None,
    scope: Scope,
    limits: Guarantee | None,
    energy: float,
) -> Certificate:
    """`names` is None where the contexts' own coordinates are the columns. `limits` are taken at `energy`."""
    (count, own_energy, absolute, self_correlation), binary = sums.totals.item(), scope.task.is_binary
    rounds, mistakes = float(count - sums.unweighed[0]) or 1.0, max(absolute, 1e-300)
    correlation = float(supremum(sums.coordinates["products"], scope.weak_class))
    by_column = sums.coordinates[:, None] if names is None else sums.columns
    names = [str(i) for i in range(len(by_column))] if names is None else names
    weak, own = (float(bound.at(energy)) for bound in limits) if limits else (None, None)
    return Certificate(
        rounds=int(count),
        loss=own_energy / scope.task.energy_per_loss / rounds,
        multiaccuracy=correlation / rounds,
        multiaccuracy_bound=None if weak is None else weak / rounds,
        self_orthogonality=abs(self_correlation) / rounds,
        self_orthogonality_bound=None if own is None else own / rounds,
        density=absolute / 2 / rounds,
        edge=correlation / mistakes if binary else None,
        edge_bound=weak / mistakes if binary and weak and absolute else None,
        columns=_correlated(names, by_column, own_energy),
        _bound=limits.multiaccuracy if limits and energy == own_energy else None,
        leads=running.skill_scores(),
        calibration_error=running.calibration_error(),
        _scope=scope,
        _weight=rounds,
    )


def calibration_in_words(certificate: Certificate) -> list[str]:
    if (error := certificate.calibration_error) is None:
        return []
    what = certificate._scope.task.calibrated
    return [f"Calibration error {error:.3f}: the mean distance between {what} and outcomes, in ten bins."]


class BoundedFigure(NamedTuple):
    name: str
    value: float
    bound: float | None
    says_something: bool  # the bound is below the most that errors of this size could give anyway


def bounded_figures(certificate: Certificate) -> list[BoundedFigure]:
    # No rule's product with a residual exceeds that residual's length.
    most = certificate.density * certificate._scope.task.longest_residual
    figures = (
        ("multiaccuracy error", certificate.multiaccuracy, certificate.multiaccuracy_bound),
        ("self-orthogonality", certificate.self_orthogonality, certificate.self_orthogonality_bound),
    )
    return [BoundedFigure(name, value, bound, bound is not None and bound < most) for name, value, bound in figures]


def scale_in_words(certificate: Certificate) -> list[str]:
    if (cut := certificate._scope.cut) is None:
        return []
    return [
        "With no range, these are of places in the span in which each outcome was expected, which runs from -1 to 1.",
        f"An outcome beyond that span counts as on its edge, which happened on {counted(cut, 'row')}.",
    ]


def bounds_in_words(certificate: Certificate, heading: str = "Certificate") -> list[str]:
    """Only the bounds that say something."""
    lines = [
        f"  {figure.name:<19}  {figure.value:.5f}, guaranteed at most {figure.bound:.5f}"
        for figure in bounded_figures(certificate)
        if figure.says_something
    ]
    return lines and [heading, *lines, *(f"  {line}" for line in scale_in_words(certificate))]
