"""What a run's residuals show, each figure beside its bound."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from defboost.audit.bounds import Bound, Guarantee
from defboost.audit.flattery import Kind
from defboost.audit.ledger import ABSOLUTE, ENERGY, ROUNDS, SELF_CORRELATION, Ledger
from defboost.audit.standing import Lead, Standing
from defboost.audit.sums import supremum
from defboost.audit.wording import in_words
from defboost.kernels.compiler import Floats

_USEFUL_EDGE = 0.1
_FALSE_ALARMS = 0.01


class Scope(NamedTuple):
    """What the figures are of."""

    weak_class: str = "ball"
    kind: Kind = "binary"
    cut: int | None = None  # with no range: the outcomes that fell outside their frames


@dataclass(frozen=True)
class Certificate:
    """Averages over the rounds learned from, with outcomes scaled to [0, 1]. `print` it for a reading in words.

    Attributes
    ----------
    rounds, loss
        How many, and their mean squared error.
    multiaccuracy, self_orthogonality
        The largest mean product of a weak rule with the errors, and that of the forecasts themselves.
    density, edge
        The mean absolute error, and the best weak rule's edge with rows weighted by it, for a binary outcome.
    multiaccuracy_bound, self_orthogonality_bound, edge_bound
        None where no theorem gives one.
    columns
        Each column that still correlates with the errors, beyond chance, with the size of that correlation.
    leads
        For "running_mean", "persistence" and any "base": the `share` by which our squared error is lower on the same
        rows, with a 95 % interval from `low` to `high`.
    calibration_error
        The mean gap between forecast and outcome over ten bins of the forecast. Real outcomes have none.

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
        return self._bound.density(edge, max(self.rounds, 1))

    def __str__(self) -> str:
        return in_words(self)


def _correlated(names: Sequence[str], sums: Floats, energy: float) -> dict[str, float]:
    """Per column, a chi-squared test over its buckets, then the share of the error that they explain."""
    products, squares, noise = np.moveaxis(sums, -1, 0)
    used = noise > 0
    statistic = np.divide(products**2, noise, out=np.zeros_like(noise), where=used).sum(axis=1)
    explained = np.divide(products**2 - noise, squares, out=np.zeros_like(noise), where=used).sum(axis=1)
    freedom, level = used.sum(axis=1), math.log(max(len(names), 1) / _FALSE_ALARMS)
    beyond_chance = (statistic > freedom + 2 * np.sqrt(freedom * level) + 2 * level) & (explained > 0)
    order = sorted(np.flatnonzero(beyond_chance).tolist(), key=lambda c: -explained[c])
    return {names[c]: min(1.0, math.sqrt(explained[c] / energy)) for c in order}


def certificate_from(
    ledger: Ledger,
    standing: Standing,
    names: Sequence[str] | None,
    scope: Scope,
    limits: Guarantee | None,
    energy: float,
) -> Certificate:
    """`names` is None where the contexts' own coordinates are the columns. `limits` are taken at `energy`."""
    totals, binary = ledger.totals.tolist(), scope.kind == "binary"
    rounds, mistakes = float(totals[ROUNDS] - ledger.unweighed[0]) or 1.0, max(totals[ABSOLUTE], 1e-300)
    correlation = float(supremum(ledger.slots[:, 0], scope.weak_class))
    by_column = ledger.slots[:, None] if names is None else ledger.columns
    names = [str(i) for i in range(len(by_column))] if names is None else names
    weak, own = (float(bound.at(energy)) for bound in limits) if limits else (None, None)
    return Certificate(
        rounds=int(totals[ROUNDS]),
        loss=totals[ENERGY] / (1 if scope.kind == "classes" else 4) / rounds,
        multiaccuracy=correlation / rounds,
        multiaccuracy_bound=None if weak is None else weak / rounds,
        self_orthogonality=abs(totals[SELF_CORRELATION]) / rounds,
        self_orthogonality_bound=None if own is None else own / rounds,
        density=totals[ABSOLUTE] / 2 / rounds,
        edge=correlation / mistakes if binary else None,
        edge_bound=weak / mistakes if binary and weak and totals[ABSOLUTE] else None,
        columns=_correlated(names, by_column, totals[ENERGY]),
        _bound=limits.multiaccuracy if limits and energy == totals[ENERGY] else None,
        leads=standing.leads(),
        calibration_error=standing.calibration_error(),
        _scope=scope,
    )
