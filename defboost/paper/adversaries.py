"""An adversary, held to the rules. It shows a context, sees the forecast, and only then gives the label."""

from numbers import Real
from typing import Any

import numpy as np

from defboost.errors import InputError, MethodFailure, described_error
from defboost.paper.runs import Config, made, maker
from defboost.paper.transcripts import (
    MOST_LENGTH,
    Transcript,
    generator_arguments,
    of_matrix,
    seed_globals_for_a_stream,
)
from defboost.scoring import Floats


class Opponent:
    """One game's adversary. Forecasts and outcomes are on [0, 1] here, and signed for it."""

    def __init__(self, stream: Config, seed: int) -> None:
        self._stream, self._title = stream, f"the adversary {stream['name']}"
        self._shape: tuple[int, ...] | None = None
        seed_globals_for_a_stream(seed)
        make = maker(stream["adversary"], generator_arguments(stream))
        self._adversary = self._asked(lambda: made(make, rng=np.random.default_rng(seed)))
        if not all(callable(getattr(self._adversary, name, None)) for name in ("context", "label")):
            raise InputError(f"{self._title} needs the methods context() and label(forecast)")

    def _asked(self, question: Any, *arguments: Any) -> Any:
        try:
            return question(*arguments)
        except InputError as error:
            raise InputError(f"{self._title}: {error}") from error
        except (Exception, SystemExit) as error:
            raise MethodFailure(f"{self._title} raised {described_error(error)}") from error

    def context(self) -> Floats:
        given, weak_class = self._asked(self._adversary.context), self._stream["weak_class"]
        try:
            x = np.array(given, np.float64)
        except (TypeError, ValueError):
            x = np.zeros(0)
        self._shape = self._shape or x.shape
        if x.ndim != 1 or not len(x) or x.shape != self._shape:
            raise InputError(f"{self._title} must give as many numbers in each context, and gave {given!r:.80}")
        if not (x @ x if weak_class == "ball" else np.abs(x).max()) <= MOST_LENGTH:
            raise InputError(f"{self._title} gave a context outside the range of the {weak_class} class")
        return x

    def outcome(self, forecast: float) -> float:
        label, is_binary = self._asked(self._adversary.label, 2 * forecast - 1), self._stream["task"] == "binary"
        if not (isinstance(label, Real) and (abs(label) == 1 if is_binary else abs(float(label)) <= 1)):
            wanted = "-1 or 1" if is_binary else "a number from -1 to 1"
            raise InputError(f"{self._title} gave the label {label!r:.80}, which is not {wanted}")
        return (1 + float(label)) / 2


def replayed(stream: Config, seed: int, forecasts: Floats, outcomes: Floats, with_cells: bool = False) -> Transcript:
    """The transcript of a recorded game. Its contexts are not stored, since the same forecasts bring them back."""
    opponent, contexts = Opponent(stream, seed), []
    for forecast, outcome in zip(forecasts.tolist(), outcomes.tolist(), strict=True):
        contexts.append(opponent.context())
        if opponent.outcome(forecast) != outcome:
            problem = "gave other labels to the same forecasts. It must draw only from its rng"
            raise InputError(f"the adversary {stream['name']} {problem}")
    return of_matrix(np.array(contexts), 2 * outcomes - 1, with_cells)
