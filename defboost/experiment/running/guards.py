"""Refuse, by name, a method that fails or breaks the rules."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from defboost.errors import InputError, MethodFailure

_ROUNDING, _SINGLE_ROUNDING = 1e-9, 1e-4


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


def checked_forecasts(given: Any, rounds: int, lowest: float, classes: int = 0) -> NDArray[np.float64]:
    """One number for each round, from `lowest` to 1; or one for each of the `classes`, which add up to at most 1."""
    try:
        forecasts = np.array(given, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"it returned a {type(given).__name__} that is not an array of numbers") from None
    if forecasts.shape != ((rounds, classes) if classes else (rounds,)):
        raise InputError(f"it returned forecasts of shape {forecasts.shape} for {rounds:,} rounds")
    outside = np.argwhere(~((forecasts >= lowest - _ROUNDING) & (forecasts <= 1 + _ROUNDING)))
    if len(outside):
        raise InputError(f"it forecast {forecasts[*outside[0]]} in round {outside[0, 0] + 1:,}, outside [{lowest}, 1]")
    if classes and (too_much := forecasts.sum(axis=1) > 1 + _SINGLE_ROUNDING).any():
        raise InputError(f"its chances in round {np.argmax(too_much) + 1:,} add up to more than 1")
    return forecasts
