"""The latest rows, as trees and neighbours read them. Row n of the stream is kept at n modulo WINDOW."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from defboost.base.inputs import PAST, SLOTS, Inputs, is_number
from defboost.base.roster import SLOT
from defboost.kernels.arithmetic import clip, fill
from defboost.kernels.compiler import inline

FEATURES = PAST + SLOTS
WINDOW = 8192
ABSENT = -3e38  # below every value, so that one split can tell a gap from the rest


def empty_window() -> NDArray[np.float32]:
    """[feature, row]."""
    return np.full((FEATURES, WINDOW), ABSENT, np.float32)


@inline
def place_of(first_row: int, n: int) -> Any:
    return np.uint64((first_row + n) & (WINDOW - 1))


@inline
def read_row(x: NDArray[np.float32], inputs: Inputs, e: int) -> None:
    """Trees get raw values, which mean the same in every row of the window."""
    t = inputs.events.rows[e]
    fill(x, ABSENT)
    for i in range(PAST):
        x[i] = inputs.signals[t, i]
    for c in range(inputs.places.shape[1]):
        if inputs.places[e, c, SLOT] >= 0:
            value = clip(inputs.terms.numbers[t, c], -1e38, 1e38) if is_number(inputs.terms, t, c) else 1.0
            x[PAST + inputs.places[e, c, SLOT]] = value


@inline
def keep_row(window: NDArray[np.float32], place: int, x: NDArray[np.float32], inputs: Inputs, e: int) -> None:
    for feature in range(PAST + inputs.given_out[e]):
        window[feature, place] = x[feature]
    if inputs.vacated[e, SLOT] >= 0:
        fill(window[PAST + inputs.vacated[e, SLOT]], ABSENT)
