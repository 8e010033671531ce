"""The one interface of a method in the pipeline, and the guards that refuse by name one that breaks the rules."""

import inspect
import pkgutil
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from defboost.errors import InputError, InputWarning, MethodFailure
from defboost.experiment.planning.catalog import Config
from defboost.experiment.planning.methods import TABLE_ROUTE, Run, method_of, resolved
from defboost.experiment.running.transcripts import Transcript
from defboost.tables.cells import Floats

UNWEIGHTED = {"ignores_weights": True}  # among a run's remarks
_ROUNDING, _SINGLE_ROUNDING = 1e-9, 1e-4


class Timed(NamedTuple):
    """What a run gives."""

    forecasts: Floats  # on [0, 1], or in the outcomes' own units if those have no range
    seconds: float
    remarks: Mapping[str, Any] = {}  # such as its `warnings`, and the scores of any prediction intervals


class Stream:
    """One seed of a stream, in the two forms that methods take. Each is made when a method first asks for it.

    `transcript_of` gives a seed's contexts, or is None outside the paper's protocol.
    """

    def __init__(
        self, config: Config, seed: int, files: list[str], transcript_of: Callable[[int], Transcript] | None
    ) -> None:
        self.config, self.seed, self.files, self._transcript_of = config, seed, files, transcript_of
        self.follows_protocol = transcript_of is not None
        self.signed: dict[str, Timed] = {}  # of the runs so far on its contexts, which others may have as members
        self.messages: list[str] = []  # of what was guessed, skipped or is amiss

    @cached_property
    def transcript(self) -> Transcript:
        assert self._transcript_of
        return self._transcript_of(self.seed)

    @cached_property
    def contexts(self) -> Any:
        return self.transcript.contexts()

    @cached_property
    def replay(self) -> Any:
        with warnings.catch_warnings(record=True, action="always") as caught:
            replay = pkgutil.resolve_name(f"{TABLE_ROUTE}:replay_of")(self.config, self.seed, self.files)
        self.messages = [
            *replay.notes,
            *(str(each.message) for each in caught if isinstance(each.message, InputWarning)),
        ]
        return replay


class Method:
    """An adapter for one kind of method. `runs` holds the run of this name, after any members."""

    def __init__(self, name: str, runs: dict[str, Run]) -> None:
        self.name, self.runs, self.settings = name, runs, runs[name]["settings"]
        self.maker = resolved(method_of(name), runs[name]["target"])

    def supports(self, stream: Stream) -> bool:
        """Whether the run is of this kind, and this is how to run it on that stream."""
        raise NotImplementedError

    def run(self, stream: Stream) -> Timed:
        raise NotImplementedError


class SeedResults(NamedTuple):
    seed: int
    outcomes: Floats  # in [0, 1], or NaN for a row that has none
    forecasts: dict[str, Floats]
    seconds: dict[str, float]
    first_scored: int
    unit: float  # the outcomes' range, in their own units
    messages: list[str]
    remarks: dict[str, Mapping[str, Any]]
    weights: Floats | None = None


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"the method {name}: {error}") from error
    except (Exception, SystemExit) as error:
        raise MethodFailure(f"the method {name} raised {error!r:.300}") from error


def check_settings_are_taken(maker: Any, settings: dict[str, Any], *leading: Any) -> None:
    try:
        signature = inspect.signature(maker)
    except (TypeError, ValueError):  # a class written in C may have none
        return
    try:
        signature.bind(*leading, **settings)
    except TypeError as error:
        raise InputError(f"its settings do not fit {getattr(maker, '__name__', 'its _target_')}: {error}") from None


def checked_forecasts(given: Any, rounds: int, span: tuple[float, float], classes: int = 0) -> NDArray[np.float64]:
    """One number for each round, within the `span`; or one for each of the `classes`, which add up to at most 1."""
    try:
        forecasts = np.array(given, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"it returned a {type(given).__name__} that is not an array of numbers") from None
    if forecasts.shape != ((rounds, classes) if classes else (rounds,)):
        raise InputError(f"it returned forecasts of shape {forecasts.shape} for {rounds:,} rounds")
    low, high = span
    outside = np.argwhere(~((forecasts >= low - _ROUNDING) & (forecasts <= high + _ROUNDING)))
    if len(outside):
        place = f"in round {outside[0, 0] + 1:,}, outside [{low:g}, {high:g}]"
        raise InputError(f"it forecast {forecasts[*outside[0]]} {place}")
    if classes and (too_much := forecasts.sum(axis=1) > 1 + _SINGLE_ROUNDING).any():
        raise InputError(f"its probabilities in round {np.argmax(too_much) + 1:,} add up to more than 1")
    return forecasts
