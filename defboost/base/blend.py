"""The built-in base: a wide linear model and two forests feed Kalman filters, and fixed share mixes them all.

No stage depends on a later one, so each runs over a whole batch in turn.
"""

from typing import NamedTuple

import numpy as np

from defboost.base.forest import Forests, forests, run_forests
from defboost.base.inputs import PAST, SIGNALS, Inputs
from defboost.base.levels import Levels, levels
from defboost.base.mixture import Mixture, mixture, run_mixture
from defboost.base.planting import Planter, planter
from defboost.base.wide import Wide, run_wide, wide
from defboost.features.hashing import Terms
from defboost.kernels.compiler import Floats


class Blend(NamedTuple):
    binary: bool
    past_outcomes: bool
    levels: Levels
    wide: Wide
    forests: Forests
    planter: Planter
    mixture: Mixture

    def run(self, terms: Terms, labels: Floats) -> Floats:
        if self.past_outcomes:  # recent levels go stale with late labels, just as past outcomes do
            terms = self.levels.extend(terms, labels)
        rounds, columns = terms.keys.shape
        inputs = Inputs(terms, labels, np.empty((rounds, columns + 1), np.int64), np.empty((rounds, SIGNALS)))
        run_wide(self.wide, inputs, self.binary, self.past_outcomes)
        t = 0
        while t < rounds:
            t, *due = run_forests(self.forests, inputs, self.binary, t)
            for forest in range(2):
                if due[forest]:
                    features = 0 if self.past_outcomes else PAST, PAST + int(inputs.slots[t - 1, -1])
                    self.planter.plant(self.forests, forest, *features)
        forecasts = np.empty(rounds)
        run_mixture(self.mixture, inputs, self.binary, forecasts)
        return forecasts


def blend(binary: bool, past_outcomes: bool) -> Blend:
    return Blend(binary, past_outcomes, levels(), wide(), forests(), planter(), mixture())
