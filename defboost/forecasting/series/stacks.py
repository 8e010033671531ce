"""Stacking by lead: for each, the weights on the simplex under which some experts' recent errors were least."""

from typing import NamedTuple

from defboost.forecasting.ensemble.stacking import improve_weights
from defboost.kernels.arithmetic import copy_into, dot, largest_magnitude, tamed
from defboost.kernels.compiler import Floats, Scratch, inline, separate, zeros

_MEMORY, _YOUTH = 3000.0, 3.0  # outcomes; until then, it forgets all but about the latest 1/(1 + this) of them
_SQUARE_RATE = 0.005
_WILD = 25.0  # usual squared errors: a row with a larger one counts no more
_MOVES = 2  # of weight, for each outcome


class Stacks(NamedTuple):
    products: Floats  # [lead, expert, expert]: of the experts' errors, fading
    weights: Floats  # [lead, expert]
    counts: Floats  # [lead]
    squares: Floats  # [lead]: the mix's recent squared error
    slopes: Scratch


def new_stacks(leads: int, experts: int) -> Stacks:
    return Stacks(*zeros((leads, experts, experts), (leads, experts), leads, leads, experts))


@inline
def mixed(stacks: Stacks, lead: int, prior: Floats, experts: Floats) -> float:
    return dot(stacks.weights[lead] if stacks.counts[lead] else prior, experts)


@separate
def train_stacks(stacks: Stacks, lead: int, prior: Floats, errors: Floats, weight: float, doubt: float) -> None:
    """Errors count relative to the mix's recent ones. The prior counts for so many outcomes as `doubt`."""
    products, weights, square = stacks.products[lead], stacks.weights[lead], mixed(stacks, lead, prior, errors) ** 2
    if stacks.counts[lead] == 0:
        copy_into(weights, prior)
    stacks.counts[lead] += 1
    count, usual = stacks.counts[lead], stacks.squares[lead]
    stacks.squares[lead] += max(_SQUARE_RATE, 2 / (count + 1)) * (tamed(square, usual, _WILD) - usual)
    precision = weight / max(stacks.squares[lead], square / _WILD, 1e-12 * largest_magnitude(errors) ** 2, 1e-250)
    fading = max(1 / _MEMORY, _YOUTH / (count + _YOUTH))
    for i in range(len(errors)):
        for j in range(len(errors)):
            products[i, j] += precision * errors[i] * errors[j] - fading * products[i, j]
    for _ in range(_MOVES):
        improve_weights(weights, products, prior, doubt, stacks.slopes)
