"""Stacking: the weights on the simplex under which some experts' errors, as they were served, have been least.

Unlike fixed share, it does not chase the expert that was best lately, which a delayed label shows too late. Each lead,
or length of delay, has its own weights.
"""

from typing import NamedTuple

from defboost.forecasting.features.spikes import patient_rate
from defboost.kernels.arithmetic import clip, copy_into, dot, largest_magnitude, tamed
from defboost.kernels.compiler import Floats, Scratch, inline, separate, zeros

_MEMORY = 3000.0  # outcomes
_SQUARE_RATE = 0.005
_WILD = 25.0  # usual squared errors: a row with a larger one counts no more
_MOVES = 2  # of weight, for each outcome
_TIE = 1e-9  # slopes that differ by a smaller share count as equal


class Stacks(NamedTuple):
    youth: float  # until the memory is full, it holds about the latest 1/(1 + this) of the outcomes
    products: Floats  # [lead, expert, expert]: of the experts' errors, fading
    weights: Floats  # [lead, expert]
    counts: Floats  # [lead]
    squares: Floats  # [lead]: the mix's recent squared error
    slopes: Scratch


def new_stacks(leads: int, experts: int, youth: float = 3.0) -> Stacks:
    return Stacks(youth, *zeros((leads, experts, experts), (leads, experts), leads, leads, experts))


@inline
def mixed(stacks: Stacks, lead: int, prior: Floats, experts: Floats) -> float:
    return dot(stacks.weights[lead] if stacks.counts[lead] else prior, experts)


@inline
def _move_weight(weights: Floats, products: Floats, prior: Floats, ridge: float, slopes: Floats) -> None:
    """From the expert whose loss rises most steeply to the one whose loss rises least, as far as pays.

    A move leaves its two slopes equal. The earlier expert wins such a tie, or rounding would choose the next move.
    """
    best, worst = 0, -1
    for i in range(len(weights)):
        slopes[i] = dot(products[i], weights) + ridge * (weights[i] - prior[i])
        tie = _TIE * (abs(slopes[i]) + ridge)
        if slopes[i] < slopes[best] - tie:
            best = i
        if weights[i] > 0 and (worst < 0 or slopes[i] > slopes[worst] + tie):
            worst = i
    curvature = products[best, best] - 2 * products[best, worst] + products[worst, worst] + 2 * ridge
    moved = clip((slopes[worst] - slopes[best]) / curvature, 0.0, weights[worst])
    weights[worst] -= moved
    weights[best] += moved


@separate
def train_stacks(
    stacks: Stacks, lead: int, prior: Floats, errors: Floats, weight: float, doubt: float, patience: float
) -> None:
    """Errors count relative to the mix's recent ones. The prior counts for so many outcomes as `doubt`."""
    products, weights, square = stacks.products[lead], stacks.weights[lead], mixed(stacks, lead, prior, errors) ** 2
    if stacks.counts[lead] == 0:
        copy_into(weights, prior)
    stacks.counts[lead] += 1
    count, usual = stacks.counts[lead], stacks.squares[lead]
    rate, most = patient_rate(max(_SQUARE_RATE, 2 / (count + 1)), count, patience), _WILD * patience**2
    stacks.squares[lead] += rate * (tamed(square, usual, most) - usual)
    precision = weight / max(stacks.squares[lead], square / most, 1e-12 * largest_magnitude(errors) ** 2, 1e-250)
    fading = max(1 / _MEMORY, stacks.youth / (count + stacks.youth)) / patience**2
    if usual > 0:  # a spike shows that the errors before it were judged on too small a scale
        fading += (1 - 1 / patience) * (1 - fading) * max(0.0, 1 - usual / stacks.squares[lead])
    for i in range(len(errors)):
        for j in range(len(errors)):
            products[i, j] += precision * errors[i] * errors[j] - fading * products[i, j]
    for _ in range(_MOVES):
        _move_weight(weights, products, prior, doubt, stacks.slopes)
