"""Evidence that an outcome's delay depends on the outcome, from those outcomes that have come out of order.

A row's age is the number of rows that had been served since, itself included, when its outcome came. A side is a label,
or in regression whether the outcome is above those before it.
"""

import math
from dataclasses import dataclass, field

COHORT = 32  # rows that were served one after another
_SURE = 5.0  # standard errors
_LEAST_GAP = 0.2  # between two sides' mean logarithms of the age
_ABOUT_AS_SOON = 2.0  # another label ends a streak if its age is within this multiple of the streak's mean age
_UNUSUAL_STREAK = 3  # a streak is unusual if it is this many times as long as any before
_LONG_RUN, _SECOND_RUN = 20, 8  # outcomes. By chance, one follows the other under once in ten million
_SHORT_STREAK = 4  # outcomes. Earlier streaks count as at least this long


@dataclass
class Cohort:
    middle: float  # in regression, outcomes above this are on side 1 and the others on side 0
    counts: dict[int, int] = field(default_factory=dict)  # by side
    sums: dict[int, float] = field(default_factory=dict)  # of the logarithms of their ages
    squares: float = 0.0  # about the mean

    def add(self, side: int, age: int) -> None:
        count, value = sum(self.counts.values()), math.log(COHORT + age)
        if count:
            self.squares += (value - sum(self.sums.values()) / count) ** 2 * count / (count + 1)
        self.counts[side], self.sums[side] = self.counts.get(side, 0) + 1, self.sums.get(side, 0.0) + value

    def terms(self) -> dict[int, tuple[float, float, float]]:
        """For each side: its covariance with the age, its variance if ages were dealt at random, and its spread."""
        if len(self.counts) < 2:
            return {}
        count, total, found = sum(self.counts.values()), sum(self.sums.values()), {}
        for side, own in self.counts.items():
            spread = own * (count - own) / count
            found[side] = self.sums[side] - own * total / count, spread * self.squares / (count - 1), spread
        return found


@dataclass
class TrendTest:
    """Mantel's stratified test. It compares only rows of one cohort, so outcomes may drift as they like."""

    cohorts: dict[int, Cohort] = field(default_factory=dict)
    totals: dict[int, list[float]] = field(default_factory=dict)  # by side

    def add(self, cohort: Cohort, side: int, age: int) -> None:
        before = cohort.terms()
        cohort.add(side, age)
        for each, terms in cohort.terms().items():
            changes = zip(self.totals.get(each, (0, 0, 0)), terms, before.get(each, (0, 0, 0)), strict=True)
            self.totals[each] = [total + new - old for total, new, old in changes]

    def gap(self, side: int) -> float:
        """By how much the side is slower than the others, or 0 unless that is both sure and large."""
        covariance, variance, spread = self.totals.get(side, (0.0, 0.0, 0.0))
        is_shown = covariance**2 > _SURE**2 * variance and abs(covariance) > _LEAST_GAP * spread > 0
        return covariance / spread if is_shown else 0.0


@dataclass
class Streak:
    """The latest outcomes that have overtaken the row before, while all have had one label.

    The trend test can say nothing until the slow outcomes come, and a streak is the only sign before that.
    """

    side: int | None = None
    count: int = 0
    ages: int = 0  # their sum
    slower_side: int | None = None  # another label that has come meanwhile, but only much later
    longest: dict[int, int] = field(default_factory=dict)  # of the earlier streaks, by side

    def add(self, side: int, age: int, overtakes: bool) -> None:
        if self.side is not None and side != self.side:
            if age * self.count > _ABOUT_AS_SOON * self.ages:
                self.slower_side = side
                return
            self.longest[self.side] = max(self.longest.get(self.side, 0), self.count)
            self.side, self.count, self.ages, self.slower_side = None, 0, 0, None
        if overtakes:
            self.side, self.count, self.ages = side, self.count + 1, self.ages + age

    def is_unusual(self) -> bool:
        """A stream's first streak always is, since nothing has yet shown that another label can come as soon."""
        if self.side is None:
            return False
        return not self.longest or self.count > _UNUSUAL_STREAK * max(self.longest.get(self.side, 0), _SHORT_STREAK)


@dataclass
class Delivery:
    """The outcomes that have come since a row was last served. If they are sorted by side, their order is a bias."""

    served: int = 0  # rows
    longest_ages: dict[int, int] = field(default_factory=dict)  # by side
    side: int = 0
    run: int = 0  # of outcomes on that side
    run_before: int = 0
    was_sorted: bool = False  # this one or any before it

    def add(self, served: int, side: int, age: int) -> int:
        """Returns the longest age on its side."""
        if served != self.served:
            self.served, self.longest_ages, self.run, self.run_before = served, {}, 0, 0
        if side != self.side:
            self.side, self.run, self.run_before = side, 0, self.run
        self.run += 1
        self.was_sorted |= self.run_before >= _LONG_RUN and self.run >= _SECOND_RUN
        self.longest_ages[side] = max(age, self.longest_ages.get(side, 0))
        return self.longest_ages[side]

    def seems_sorted(self) -> bool:
        """After one long run, the next few outcomes will tell."""
        return self.was_sorted or self.run_before >= _LONG_RUN
