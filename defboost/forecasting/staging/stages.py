"""A stage: one step of a model, as data. A model is a list of them, which an engine runs over events.

A stage's kernel takes its state first, if it has one. Every other parameter is given the value of its name: an array of
the events, a field that any stage records, what an earlier stage passes on, a setting, or another stage's state. A
parameter of a NamedTuple type whose name has no value is put together from its fields' names in the same way.
"""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Flag, auto
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np


class Role(Flag):
    """When a stage runs."""

    ENCODE = auto()  # always
    FORECAST = auto()  # when a row is predicted, served or resolved
    MONITOR = auto()  # likewise, but not for a row that is only predicted
    SCORE = auto()  # when a row's outcome is given, which may be before it can be learned from


PREDICTING = Role.ENCODE | Role.FORECAST
SERVING = PREDICTING | Role.MONITOR
SCORING = Role.ENCODE | Role.SCORE
LEARNING = SERVING | SCORING


class Sizes(NamedTuple):
    """What grows with a stream."""

    columns: int = 0
    classes: int = 1
    entries: int = 0  # of the longest context that came ready made
    copies: int = 1  # the rows that may be pending or served at once
    has_series: bool = False
    series: int = 1  # that there is room for, with the stream as a whole as the first
    has_times: bool = False
    words: int = 0  # of the row with most
    terms: int = 0  # that the ensemble's tables have room for
    features: int = 0  # the selected terms that its windows have room for
    groups: int = 0  # of rows, that the monitor has room to watch


class Growth(NamedTuple):
    """A size whose room kernels fill as they run, so that it has to be made beforehand."""

    size: str  # its name in `Sizes`
    most: int
    least_step: int
    most_new: Callable[[Sizes, int, int], int]  # in so many rows, with so many distinct categories and words

    def room_for(self, count: int) -> int:
        """It grows by about a quarter at a time, so that arrays are seldom copied."""
        step = max(self.least_step, 1 << count.bit_length() >> 3)
        return min(self.most, count + -count % step)


def room_for_classes(count: int) -> int:
    return 1 << max(count - 1, 0).bit_length()


class Field(NamedTuple):
    """What is recorded of each row when it is served, and kept while it is pending: an array of [slot, ...]."""

    width: int = 0  # 0 is a single number
    per: Literal["columns", "classes", "entries", "words"] | None = None  # the width is for each of these
    blank: float = 0.0  # what stands where nothing was written
    dtype: Any = np.float64
    is_result: bool = False  # the caller is told it

    def shape(self, slots: int, sizes: Sizes) -> tuple[int, ...]:
        return (slots, self.width * (getattr(sizes, self.per) if self.per else 1)) if self.width else (slots,)


Room = Callable[[int, Sizes], Any]  # makes the arrays for so many events


@dataclass
class Stage:
    name: str
    kernel: Callable[..., None]  # a `stage_kernel`, or a plain function
    state: Any = None  # the arrays of a NamedTuple are saved, under the names in `defboost.forecasting.state.names`
    records: Mapping[str, Field] = field(default_factory=dict)
    passes: Mapping[str, Room] = field(default_factory=dict)  # to later stages, for the length of one run
    settings: Mapping[str, Any] = field(default_factory=dict)
    wiring: Mapping[str, str] = field(default_factory=dict)  # the name to take in place of a parameter's own
    role: Role = Role.FORECAST
    with_room: Callable[[Any, Sizes], Any] | None = None  # the state, enlarged if need be
    in_use: Callable[[Any], Mapping[Growth, Any]] | None = None  # each with an array that starts with its count
    resume: Callable[[Any, Mapping[str, Any], int], None] | None = None  # after loading: state, records, total delay
    most_events: Callable[[Sizes], int] | None = None  # in one run, if what it passes on is large
    takes_weights: bool = True
    needs_times: bool = False  # or else it does not run, and what it records stays blank
    changes_outsiders: bool = False  # it teaches an object of the user's, which cannot be undone
    has_own_core: bool = False  # in a batch. No stage depends on a later one, so it may run ahead of those

    def arguments(self, named: Mapping[str, Any]) -> tuple[Any, ...]:
        own = () if self.state is None else (self.state,)
        return (*own, *(self._value(name, kind, named) for name, kind in _parameters(self.kernel)[len(own) :]))

    def _value(self, name: str, kind: Any, named: Mapping[str, Any]) -> Any:
        if name in self.settings:
            return self.settings[name]
        if self.wiring.get(name, name) in named:
            return named[self.wiring.get(name, name)]
        if not hasattr(kind, "_fields"):
            raise LookupError(f"the stage {self.name!r} takes {name!r}, which nothing records, sets or has passed on")
        return kind(*(self._value(part, kind.__annotations__[part], named) for part in kind._fields))


@cache
def _parameters(kernel: Callable[..., None]) -> list[tuple[str, Any]]:
    return [(name, parameter.annotation) for name, parameter in inspect.signature(kernel).parameters.items()]


def _names_in(parameters: Iterable[tuple[str, Any]]) -> Iterator[str]:
    for name, kind in parameters:
        yield name
        yield from _names_in(kind.__annotations__.items() if hasattr(kind, "_fields") else ())


@cache
def _names_taken(kernel: Callable[..., None]) -> frozenset[str]:
    return frozenset(_names_in(_parameters(kernel)))


def check_wiring(stages: Sequence[Stage], given: Iterable[str]) -> None:
    """Refuse stages that do not fit together, before any runs. `given` names all but what stages pass on."""
    taken, fields = set[str]().union(*(_names_taken(stage.kernel) for stage in stages)), dict[str, Field]()
    known = dict.fromkeys(given)
    for place, stage in enumerate(stages):
        if stage.name in (earlier.name for earlier in stages[:place]):
            raise LookupError(f"two stages are named {stage.name!r}")
        if strays := stage.wiring.keys() - taken:
            raise LookupError(f"the stage {stage.name!r} rewires {min(strays)!r}, which no stage takes")
        for name, own in stage.records.items():
            if fields.setdefault(name, own) != own:
                raise LookupError(f"the stage {stage.name!r} records {name!r} in another form than an earlier one")
        known |= dict.fromkeys(stage.passes)
        stage.arguments(known)


def number_per_event(events: int, sizes: Sizes) -> Any:
    return np.empty(events)


def one_per_event(events: int, sizes: Sizes) -> Any:
    return np.ones(events)


def flag_per_event(events: int, sizes: Sizes) -> Any:
    return np.zeros(events, np.bool_)


def with_length(array: Any, length: int, axis: int = 0, blank: float = 0) -> Any:
    """Cut short, or filled out with the `blank`, along that axis."""
    if array.shape[axis] == length:
        return array
    shape = (*array.shape[:axis], length, *array.shape[axis + 1 :])
    result = np.zeros(shape, array.dtype) if blank == 0 else np.full(shape, blank, array.dtype)
    shared = (*(slice(None),) * axis, slice(min(length, array.shape[axis])))
    result[shared] = array[shared]
    return result
