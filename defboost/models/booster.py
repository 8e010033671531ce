"""The Defensive Booster for streams of your own."""

from typing import Any, Literal

from defboost.audit import bounds
from defboost.errors import InputError
from defboost.kernels import booster
from defboost.kernels.contexts import Problem
from defboost.kernels.dyadic import scale_count
from defboost.models.core import whole_number
from defboost.models.model import Model
from defboost.models.plugin import PluggedBooster, WeakLearner
from defboost.tables.schema import Schema

ENDLESS = 2**40  # a million rounds a second for twelve days


class DefensiveBooster(Model):
    """Online probability forecasts from one weak learner (Noarov and Roth, Algorithm 1).

    Parameters
    ----------
    adaptive
        Use the strongly adaptive booster, whose guarantees hold on every interval.
    outcome_range
        (low, high) for real outcomes; None for binary ones.
    weak_class
        "ball" for linear rules of unit length, "finite" for single coordinates.
    weak_learner
        An object with `predict(x)` and `update(x, c)` to use in place of the built-in oracle.
    dimension
        The length of a context.
    encode
        False takes rows as ready contexts, unscaled and unhashed.
    horizon
        The stream's length, if known. The adaptive booster then runs fewer copies, as in the paper.
    schema
        How rows are read; see `Schema`.

    Examples
    --------
    >>> booster = DefensiveBooster()
    >>> for hour in range(240):
    ...     forecast = booster.learn_one({"hour": hour % 24, "room": "attic"}, hour % 24 >= 12)
    >>> booster.predict_one({"hour": 20, "room": "attic"}) > 0.9
    True
    """

    _kind = "booster"

    def __init__(
        self,
        *,
        adaptive: bool = False,
        outcome_range: tuple[float, float] | None = None,
        weak_class: Literal["ball", "finite"] = "ball",
        weak_learner: WeakLearner | None = None,
        dimension: int = 128,
        encode: bool = True,
        horizon: int | None = None,
        schema: Schema | None = None,
    ) -> None:
        super().__init__(outcome_range, dimension, schema, weak_class, encode)
        self._horizon = ENDLESS if horizon is None else whole_number("horizon", horizon, ENDLESS)
        self._adaptive, self._plugged = bool(adaptive), weak_learner is not None
        self._settings |= {"adaptive": self._adaptive, "weak_class": weak_class, "encode": self._encode}
        self._settings["horizon"] = None if horizon is None else self._horizon
        if weak_learner is None:
            build = booster.adaptive if adaptive else booster.basic
            self._learner = build(Problem(self._dimension, weak_class, self._horizon))
        else:
            self._learner = PluggedBooster(
                weak_learner, self._dimension, scale_count(self._horizon) if adaptive else None
            )

    @property
    def method(self) -> str:
        """Its name on the command line."""
        return "adaptive_defensive" if self._adaptive else "defensive"

    def _checked_class(self) -> str | None:
        return None if self._plugged else self._weak_class

    def _guarantee(self, before: int, through: int) -> bounds.Guarantee | None:
        if self._plugged:  # its class and its regret are unknown
            return None
        oracle = bounds.oracle_regret(self._weak_class, self._dimension)
        if not self._adaptive:
            return None if before else bounds.basic(oracle)
        longest = 2 ** (scale_count(self._horizon) - 1)
        return bounds.adaptive(oracle, longest).over_blocks(bounds.dyadic_blocks(before, through, longest))

    def _parts(self) -> dict[str, Any]:
        return super()._parts() | ({"learner": self._learner.booster} if self._plugged else {})

    def _header(self) -> dict[str, Any]:
        if self._plugged:
            raise InputError("a state file cannot hold a weak learner written in Python; pickle the booster instead")
        return super()._header()
