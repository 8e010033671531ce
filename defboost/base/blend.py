"""The built-in base: a wide linear model and two forests feed Kalman filters, and fixed share mixes them all.

No stage depends on a later one, so each runs over a whole batch in turn.
"""

from collections.abc import Callable
from itertools import compress
from typing import NamedTuple

import numpy as np

from defboost.base.forest import Forests, forests, run_forests
from defboost.base.inputs import PAST, SIGNALS, Inputs
from defboost.base.levels import Levels, levels
from defboost.base.mixture import SERVED, Mixture, mixture, run_mixture
from defboost.base.planting import Planter, planter
from defboost.base.wide import Wide, run_wide, wide
from defboost.features.hashing import Terms
from defboost.kernels.compiler import Floats, Link
from defboost.kernels.events import Events


class Blend(NamedTuple):
    binary: bool
    past_outcomes: bool
    levels: Levels
    wide: Wide
    forests: Forests
    planter: Planter
    mixture: Mixture

    def memos(self) -> dict[str, int | None]:
        """The width of each array in which a served row keeps what this needs. None is one for each column."""
        return {"signals": SIGNALS, "experts": SERVED} | ({"distances": None} if self.past_outcomes else {})

    def prepare(
        self, link: Link, terms: Terms, events: Events, memos: dict[str, Floats], forecasts: Floats
    ) -> list[Callable[[], None]]:
        """The calls that play these events, in order."""
        stages = []
        if self.past_outcomes:
            terms, extend = self.levels.prepare(link, terms, events, memos["distances"])
            stages.append(extend)
        slots = np.empty((len(events.rows), terms.keys.shape[1] + 1), np.int64)
        inputs = Inputs(terms, events, memos["known"], slots, memos["signals"])
        cursor = np.zeros(1, np.int64)
        advance = link(run_forests, self.forests, inputs, self.binary, cursor)

        def grow_forests() -> None:
            while any(due := advance()):
                features = 0 if self.past_outcomes else PAST, PAST + int(inputs.slots[cursor[0] - 1, -1])
                for forest in compress(range(2), due):
                    self.planter.plant(self.forests, forest, *features)

        return [
            *stages,
            link(run_wide, self.wide, inputs, self.binary, self.past_outcomes),
            grow_forests,
            link(run_mixture, self.mixture, inputs, self.binary, self.past_outcomes, memos["experts"], forecasts),
        ]


def blend(binary: bool, past_outcomes: bool) -> Blend:
    return Blend(binary, past_outcomes, levels(), wide(), forests(), planter(), mixture())
