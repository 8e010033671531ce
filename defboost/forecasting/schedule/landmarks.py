"""From the count of the rows that were taken in, back to a row as its user knows it: its number, and its time."""

import math
from typing import Any, Self

import numpy as np

from defboost.forecasting.schedule.times import flat_copy
from defboost.kernels.compiler import Flags, Floats

_MOST_MARKS = 1024


class Landmarks:
    """Marks lie at even steps, which double in length. Each is a row's serial, the rows skipped, and its time."""

    def __init__(self) -> None:
        self.skipped = 0  # rows that came to be learned from, and had no outcome
        self.spacing, self.marks = 1, list[tuple[float, float, float]]()

    def __deepcopy__(self, memo: Any) -> Self:
        return flat_copy(self)

    def add(self, serial: int, skipped: int, time: float) -> None:
        if serial % self.spacing == 0:
            self.marks.append((serial, skipped, time))
        if len(self.marks) > _MOST_MARKS:
            self.spacing *= 2
            self.marks = [mark for mark in self.marks if mark[0] % self.spacing == 0]

    def add_rows(self, served: int, are_taken_in: Flags, times: Floats | None) -> None:
        """`served` rows were taken in before these."""
        rows, place = np.flatnonzero(are_taken_in), 0
        while (place := place + -(served + place) % self.spacing) < len(rows):
            row = rows.item(place)
            self.add(served + place, self.skipped + row - place, math.nan if times is None else times.item(row))
            place += 1
        self.skipped += len(are_taken_in) - len(rows)

    def find(self, serial: int, served: int, now: float | None) -> tuple[int, float | None]:
        """About how many rows were skipped before this one, and about its time."""
        serials, skipped, times = np.array([*self.marks, (served, self.skipped, math.nan if now is None else now)]).T
        timed = ~np.isnan(times)
        time = float(np.interp(serial, serials[timed], times[timed])) if timed.any() else None
        return (round(np.interp(serial, serials, skipped)), time) if serial >= serials[0] else (0, None)

    def as_saved(self) -> dict[str, Any]:
        return dict(vars(self))

    def restore(self, saved: dict[str, Any]) -> None:
        self.skipped, self.spacing = int(saved["skipped"]), max(int(saved["spacing"]), 1)
        self.marks = [(int(serial), int(skipped), float(time)) for serial, skipped, time in saved["marks"]]
