"""Run a model's learners, or its built-in base, on the scale of each row's frame."""

from collections.abc import Callable

import numpy as np

from defboost.features.frames import FRAME, Framed, frames, onto_frames
from defboost.features.recent import KNOWN
from defboost.kernels.compiler import Floats, Link
from defboost.models.memos import Calls, Rounds, Widths

_FRAMED = {"known": KNOWN, "advice": 0, "forecasts": 0}
MEMOS: Widths = {"frame": FRAME, **{f"framed_{name}": width for name, width in _FRAMED.items()}}


def _arrays(rounds: Rounds, forecasts: Floats) -> Framed:
    return Framed(rounds.events, rounds.memos["known"], rounds.advice, forecasts)


class Framing:
    def __init__(self, zero: float | None) -> None:
        self.frames = frames(zero)

    def around(self, link: Link, rounds: Rounds, calls: Calls, forecasts: Floats) -> list[Callable[[], None]]:
        """The `calls` are given framed rounds, and what they forecast ends up in `forecasts`."""
        inner = rounds._replace(
            events=rounds.events._replace(labels=rounds.events.labels.copy()),
            memos=rounds.memos | {name: rounds.memos[f"framed_{name}"] for name in _FRAMED},
        )
        arrays = _arrays(rounds, forecasts), _arrays(inner, inner.forecasts)
        enter, leave = self.frames.prepare(link, *arrays, rounds.weights, rounds.memos["frame"])
        return [enter, *calls(link, inner), leave]

    def onto(self, link: Link, rounds: Rounds, *by_row: Floats) -> tuple[list[Callable[[], None]], list[Floats]]:
        """The calls that put signed values on their rows' frames, and the arrays that they fill."""
        placed = [np.empty(len(values)) for values in by_row]
        pairs = zip(by_row, placed, strict=True)
        return [link(onto_frames, self.frames, rounds.memos["frame"], *pair) for pair in pairs], placed
