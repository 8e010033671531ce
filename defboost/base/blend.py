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
from defboost.base.mixture import Mixture, mixture, run_mixture
from defboost.base.planting import Planter, planter
from defboost.base.wide import Wide, run_wide, wide
from defboost.features.hashing import Terms
from defboost.kernels.compiler import Floats, Link


class Blend(NamedTuple):
    binary: bool
    past_outcomes: bool
    levels: Levels
    wide: Wide
    forests: Forests
    planter: Planter
    mixture: Mixture

    def prepare(self, link: Link, terms: Terms, labels: Floats, forecasts: Floats) -> list[Callable[[], None]]:
        """The calls that play these rounds, in order."""
        stages = []
        if self.past_outcomes:  # recent levels go stale with late labels, just as past outcomes do
            terms, extend = self.levels.prepare(link, terms, labels)
            stages.append(extend)
        rounds, columns = terms.keys.shape
        inputs = Inputs(terms, labels, np.empty((rounds, columns + 1), np.int64), np.empty((rounds, SIGNALS)))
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
            link(run_mixture, self.mixture, inputs, self.binary, forecasts),
        ]


def blend(binary: bool, past_outcomes: bool) -> Blend:
    return Blend(binary, past_outcomes, levels(), wide(), forests(), planter(), mixture())
