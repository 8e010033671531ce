"""Label maturity. If the quick outcomes differ from the slow ones, learning each as it comes would teach a bias.

So an outcome is then held until the rows served before it have theirs, or are given up on. Rows are thus learned in
the order of serving, which no outcome can change. While delays look even, nothing is held.
"""

import copy
import heapq
import math
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from defboost.forecasting.schedule.evenness import COHORT, Cohort, Delivery, Streak, TrendTest
from defboost.forecasting.tasks import Task

POSITIVE = 1
_MANY_AWAITED = 16  # rows. With fewer, a streak can do little harm
_HISTORY = 100  # rows, that give a model something to go on while it holds outcomes
_PATIENCE = 1.1  # a row is given up on at this multiple of the longest recent age
_FORGETTING = 0.01  # the rate at which that longest age fades
_MEAN_RATE = 0.01


@dataclass
class Maturity:
    """What a stream has shown of its delays."""

    test: TrendTest = field(default_factory=TrendTest)
    streak: Streak = field(default_factory=Streak)
    uneven: tuple[int, bool] | None = None  # once the test has found one: a side, and whether it is the slower
    longest_ages: dict[int, float] = field(default_factory=dict)  # by side
    furthest: int = -1  # the serial of the latest row to have overtaken another
    mean: float | None = None  # of the outcomes lately
    has_history: bool = False  # `_HISTORY` rows were learned before any outcome came out of order
    may_hold: bool = True
    silence_is_an_outcome: bool = False  # expired rows have been given one
    delivery: Delivery | None = field(default_factory=Delivery)  # None to go on as an earlier release did

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def as_saved(self, awaited: Iterable[int], served: int) -> dict[str, Any]:
        self.close_cohorts(awaited, served)
        return asdict(self)

    @classmethod
    def from_saved(cls, saved: dict[str, Any], may_change: bool) -> Self:
        def by_number(mapping: dict[str, Any], kind: Any) -> dict[int, Any]:
            return {int(number): kind(value) for number, value in mapping.items()}

        def cohort(own: dict[str, Any]) -> Cohort:
            return Cohort(own["middle"], by_number(own["counts"], int), by_number(own["sums"], float), own["squares"])

        parts: dict[str, Any] = {
            "test": TrendTest(by_number(saved["test"]["cohorts"], cohort), by_number(saved["test"]["totals"], list)),
            "streak": Streak(**saved["streak"] | {"longest": by_number(saved["streak"]["longest"], int)}),
            "uneven": saved["uneven"] and tuple(saved["uneven"]),
            "longest_ages": by_number(saved["longest_ages"], float),
            "delivery": Delivery() if may_change else None,
        }
        if delivery := saved.get("delivery"):
            parts["delivery"] = Delivery(**delivery | {"longest_ages": by_number(delivery["longest_ages"], int)})
        return cls(**saved | parts)

    def close_cohorts(self, awaited: Iterable[int], served: int) -> None:
        """Forget the cohorts that can get no more outcomes."""
        still_open = {serial // COHORT for serial in (*awaited, served)}
        self.test.cohorts = {number: each for number, each in self.test.cohorts.items() if number in still_open}

    def note(self, serial: int, age: int, outcome: float, has_labels: bool, overtakes: bool) -> None:
        """An outcome that came out of order. With `overtakes`, the row just before it is still awaited."""
        mean = outcome if self.mean is None else self.mean
        self.mean = mean + _MEAN_RATE * (outcome - mean)
        cohort = self.test.cohorts.get(serial // COHORT) or Cohort(mean)
        side = int(outcome if has_labels else outcome > cohort.middle)
        longest = self.delivery.add(serial + age, side, age) if self.delivery else age
        self.longest_ages[side] = max(float(longest), (1 - _FORGETTING) * self.longest_ages.get(side, 0.0))
        if has_labels:
            self.streak.add(side, age, overtakes)
        if self.uneven is None:
            self.test.cohorts[serial // COHORT] = cohort
            self.test.add(cohort, side, age)
            if gap := self.test.gap(side):
                self.uneven, self.test = (side, gap > 0), TrendTest()


class Gate:
    """Outcomes pass through it as they come. `awaited` has the serials of the rows that have none yet, in order.

    `held` pairs the serial of each held row with whatever the caller knows it by.
    """

    def __init__(
        self, maturity: Maturity, task: Task, has_base: bool, awaited: Iterable[int], held: Iterable[tuple[int, int]]
    ) -> None:
        self.maturity, self.task, self.has_base = maturity, task, has_base
        self.awaited, self.held = OrderedDict.fromkeys(awaited), sorted(held)

    def expect(self, serial: int) -> None:
        self.awaited[serial] = None

    def arrive(self, row: int, serial: int, outcome: float, served: int) -> list[int]:
        """The rows to learn from now, in order. A missing outcome only ends the wait for its row."""
        maturity, awaited = self.maturity, self.awaited
        oldest = next(iter(awaited))
        del awaited[serial]
        if serial == oldest and serial > maturity.furthest and not self.held:
            return [row]
        if not math.isnan(outcome) and (serial > oldest or serial < maturity.furthest):
            if maturity.furthest < 0:
                maturity.has_history = oldest >= _HISTORY
            maturity.furthest = max(maturity.furthest, serial)
            maturity.note(serial, served - serial, outcome, self.task.has_labels, serial - 1 in awaited)
            if len(maturity.test.cohorts) > 2 * len(awaited) + COHORT:
                maturity.close_cohorts(awaited, served)
        heapq.heappush(self.held, (serial, row))
        last = max(next(iter(awaited), math.inf), served - self._patience())
        learned = []
        while self.held and self.held[0][0] < last:
            learned.append(heapq.heappop(self.held)[1])
        return learned

    def _patience(self) -> float:
        """The age beyond which a row no longer waits for those before it."""
        maturity, is_one_sided = self.maturity, self._is_one_sided()
        if not maturity.may_hold:
            return 0.0
        if is_one_sided and maturity.streak.slower_side is None:
            return math.inf  # nothing says yet how long the others take
        delivery = maturity.delivery
        is_sorted = delivery is not None and (delivery.seems_sorted() or maturity.silence_is_an_outcome)
        is_biased = is_one_sided or is_sorted or maturity.uneven
        return _PATIENCE * max(maturity.longest_ages.values(), default=0.0) if is_biased else 0.0

    def _is_one_sided(self) -> bool:
        """A new model with no base learns its first negatives, since a rare label looks just the same."""
        maturity, streak = self.maturity, self.maturity.streak
        is_positive = self.task.is_binary and streak.side == POSITIVE
        can_wait = self.has_base or maturity.has_history or bool(streak.longest) or is_positive
        return can_wait and streak.is_unusual() and len(self.awaited) >= _MANY_AWAITED
