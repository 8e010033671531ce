"""The built-in base: a wide linear model and two forests feed Kalman filters, and fixed share mixes them all.

No stage depends on a later one, so each runs over many rows in turn, and the forests can have a core of their own.
"""

from collections.abc import Callable
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from defboost.base.derived import Derived, derived, room_for
from defboost.base.forest import Forests, forests, run_forests
from defboost.base.inputs import PAST, SIGNALS, Inputs, inputs_for
from defboost.base.mixture import SERVED, Mixture, mixture, run_mixture
from defboost.base.planting import Planter, planter
from defboost.base.wide import Wide, run_wide, wide
from defboost.features.frames import Framed
from defboost.features.hashing import Terms
from defboost.kernels.compiler import Floats, Link
from defboost.kernels.relay import Aside

MEMOS: dict[str, int | None] = {"signals": SIGNALS, "experts": SERVED, "derived": None}


class Blend(NamedTuple):
    binary: bool
    past_outcomes: bool
    derived: Derived
    wide: Wide
    forests: Forests
    planter: Planter
    mixture: Mixture

    def _forest_stage(self, inputs: Inputs) -> Callable[[], None]:
        cursor = np.zeros(1, np.int64)
        arguments = self.forests, self.planter.merit[1], inputs, cursor

        def grow_forests() -> None:
            while any(due := run_forests(*arguments)):
                features = 0 if self.past_outcomes else PAST, PAST + int(inputs.given_out[cursor[0] - 1])
                for forest in compress(range(2), due):
                    self.planter.plant(self.forests, forest, *features, self.binary)

        return grow_forests

    def prepare(
        self, link: Link, columns: Any, terms: Terms, rows: Framed, memos: dict[str, Floats]
    ) -> list[Callable[[], None]]:
        """The calls that play these events, in order. `memos` holds the rows' weights and the arrays of `MEMOS`."""
        inputs = inputs_for(room_for(terms), rows, memos["weights"], memos["signals"], self.binary, self.past_outcomes)
        return [
            self.derived.prepare(link, columns, inputs, terms, memos["derived"]),
            link(run_wide, self.wide, inputs),
            Aside(self._forest_stage(inputs)),
            link(run_mixture, self.mixture, inputs, memos["experts"], rows.forecasts),
        ]


def blend(binary: bool, past_outcomes: bool, is_advised: bool) -> Blend:
    return Blend(binary, past_outcomes, derived(), wide(is_advised), forests(), planter(), mixture(is_advised))
