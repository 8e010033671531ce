"""The Defensive Booster for streams of your own."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from defboost.audit import bounds
from defboost.errors import InputError
from defboost.kernels import booster
from defboost.kernels.compiler import Link
from defboost.kernels.contexts import Problem
from defboost.kernels.defender import LANE, STAKES, Advice, Defender, defender
from defboost.kernels.dyadic import scale_count
from defboost.models.core import whole_number
from defboost.models.lanes import restored, with_room
from defboost.models.memos import Rounds, Widths
from defboost.models.model import Model
from defboost.models.one_row import OneRow
from defboost.models.outcomes import Outcomes
from defboost.models.plugin import PluggedBooster, WeakLearner
from defboost.models.state import StateFile
from defboost.tables.schema import Schema

ENDLESS = 2**40  # a million rounds a second for twelve days
_IS_GUARDED = STAKES  # the place of that flag after a row's stakes


class DefensiveBooster(Model[float]):
    """Online probability forecasts from one weak learner (Noarov and Roth, Algorithm 1).

    Parameters
    ----------
    adaptive
        Use the strongly adaptive booster, whose guarantees hold on every interval.
    outcome_range
        None for binary outcomes. For real ones, (low, high), or "real" if there is no range.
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
    interval
        For real outcomes, the share that `predict_interval` should cover, such as 0.9.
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
        outcome_range: tuple[float, float] | Literal["real"] | None = None,
        weak_class: Literal["ball", "finite"] = "ball",
        weak_learner: WeakLearner | None = None,
        dimension: int = 128,
        encode: bool = True,
        horizon: int | None = None,
        interval: float | None = None,
        schema: Schema | None = None,
    ) -> None:
        super().__init__(Outcomes(outcome_range), dimension, schema, weak_class, encode, interval)
        self._horizon = ENDLESS if horizon is None else whole_number("horizon", horizon, ENDLESS)
        self._adaptive, self._plugged = bool(adaptive), weak_learner is not None
        self._settings |= {"adaptive": self._adaptive, "weak_class": weak_class, "encode": self._encode}
        self._settings["horizon"] = None if horizon is None else self._horizon
        self._guard = defender(Problem(self._dimension, weak_class, 1)) if adaptive and weak_learner is None else None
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

    def _widths(self) -> Widths:
        return (
            super()._widths()
            | {"stakes": booster.STAKES}
            | ({} if self._guard is None else {"guard": STAKES + 1, "proposals": 0})
        )

    def _calls(self, link: Link, rounds: Rounds) -> list[Callable[[], None]]:
        contexts, events, _, memos, _ = rounds
        if self._guard is None or not (self._waiting.total_delay or events.others.any()):
            return [self._learner.prepare(link, contexts, events, rounds.weights, memos["stakes"], rounds.forecasts)]
        return self._guarded_calls(self._guard, link, rounds)

    def _guarded_calls(self, guard: Defender, link: Link, rounds: Rounds) -> list[Callable[[], None]]:
        """The wrapper's bounds do not survive a delay. From the first row that meets one, it advises a defender."""
        contexts, events, _, memos, _ = rounds
        meets_one = events.serves & (events.others > 0)
        is_after = np.logical_or.accumulate(meets_one & (events.holds | ~np.isnan(events.labels)))
        guarded = meets_one | is_after | (self._waiting.total_delay > 0)
        memos["guard"][events.rows[events.serves], _IS_GUARDED] = guarded[events.serves]
        is_guarded = memos["guard"][:, _IS_GUARDED] > 0
        proposals = memos["proposals"]
        advice = Advice(rounds.advice, proposals, skips_blind=False)

        def defend() -> None:  # with no range, the labels are not on their frames until now
            own = events.only(is_guarded[events.rows])
            guard.prepare(link, contexts, advice, own, rounds.weights, memos["guard"], rounds.forecasts)()

        return [
            lambda: np.copyto(proposals, rounds.forecasts, where=~is_guarded),
            self._learner.prepare(link, contexts, events, rounds.weights, memos["stakes"], proposals),
            lambda: np.copyto(rounds.forecasts, proposals, where=~is_guarded),
            defend,
        ]

    def _serves_singly(self) -> bool:
        return self._guard is None

    def _bound(self) -> OneRow | None:
        return None if self._guard is not None and self._waiting.total_delay else super()._bound()

    def _make_room(self, lanes: int) -> None:
        self._guard = self._guard and with_room(self._guard, lanes)

    def _restore_lanes(self, file: StateFile) -> None:
        if self._guard is not None:
            stakes = self._store.memos["guard"]
            self._guard = restored(self._guard, file.header["lanes"], stakes[stakes[:, _IS_GUARDED] > 0, LANE])

    def _guarantee(self, before: int, through: int) -> bounds.Guarantee | None:
        if self._plugged:  # its class and its regret are unknown
            return None
        delays, oracle = self._delays(), bounds.oracle_regret(self._weak_class, self._dimension)
        late_oracle = bounds.late_oracle_regret(self._weak_class, self._dimension, delays, through)
        if not self._adaptive:
            return None if before else delays.charged(bounds.basic(late_oracle))
        longest = 2 ** (scale_count(self._horizon) - 1)
        on_time = bounds.adaptive(oracle, longest).over_blocks(bounds.dyadic_blocks(before, through, longest))
        return on_time.plus(bounds.defended(late_oracle, through, delays)) if delays.total else on_time

    def _parts(self) -> dict[str, Any]:
        guard = {} if self._guard is None else {"guard": self._guard}
        return super()._parts() | guard | {"learner": self._learner.booster if self._plugged else self._learner}

    def _header(self) -> dict[str, Any]:
        if self._plugged:
            raise InputError("a state file cannot hold a weak learner written in Python; pickle the booster instead")
        return super()._header() | {"lanes": 1 if self._guard is None else len(self._guard.lanes.busy)}
