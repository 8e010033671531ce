"""A small neural network on the selected terms, trained by experience replay.

It learns smooth rules, which trees can only approach in steps. The latest rows are kept as they came, and are
standardised each time that they are replayed, so nothing that it has kept goes out of date.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from defboost.forecasting.ensemble.inputs import FILTER_FEATURES, FOR_FILTERS, Features, is_number, sigmoid, teaches
from defboost.forecasting.ensemble.neighbours import ABSENT
from defboost.forecasting.ensemble.perceptron import (
    AVERAGED,
    BATCH,
    MOST_INPUTS,
    TRAINED,
    Perceptron,
    backward,
    forget_input,
    forward,
    new_perceptron,
)
from defboost.forecasting.features.moments import Moments, add_deviation
from defboost.forecasting.staging.events import Events, Weight
from defboost.forecasting.staging.stages import Sizes, Stage, with_length
from defboost.forecasting.staging.structs import Many, One, Struct, fill_struct
from defboost.forecasting.tables.limits import MOST_CLASSES
from defboost.kernels.arithmetic import clip, exp, fill, uniform
from defboost.kernels.compiler import Floats, Integers, Scratch, inline, separate, stage_kernel

BINARY_OUTPUT, REGRESSION_OUTPUT, MULTICLASS_OUTPUT = range(3)
_ROWS = 4096
_FIRST_ROWS = 16  # before any is replayed
# Replays for each new row: so many at first, half as many after `_EARLY` rows, and never under the least.
_MOST_REPLAYS, _LEAST_REPLAYS, _EARLY = 32.0, 2.0, 500.0
_DECAY = 0.05
_SPREAD, _FURTHEST = 0.7, np.float32(3.5)  # of a standardised number
_LARGEST = 1e18  # of a number, so that single precision holds it
_CATEGORY = np.float32(-ABSENT)
_WILD, _MOST_ERROR, _MOST_WEIGHT = 20.0, 8.0, 16.0  # the first two in standard deviations
_CENTRE, _SCALE = range(2)
_OUTCOME = 0  # its moments take the place of those of the constant input


class NetworkCounts(Struct):
    seen: int
    classes: int


class Network(NamedTuple):
    task: int
    perceptron: Perceptron
    window: NDArray[np.float32]  # [row, input]: a number, `_CATEGORY`, or `ABSENT` where the row lacks the term
    labels: Floats  # [row]; in multiclass, an output's number
    weights: Floats
    moments: Many[Moments]  # [input]
    standards: NDArray[np.float32]  # [(centre, scale), input]
    outputs: Annotated[Integers, range(MOST_CLASSES + 1)]  # [class]: from 1, in order of being learned
    counts: Annotated[One[NetworkCounts], range(2**62)]
    replays_due: Floats
    draws: Integers
    x: Scratch


@inline
def _read(x: NDArray[np.float32], features: Features, e: int) -> None:
    """The first input is the constant one."""
    fill(x, ABSENT)
    for c in range(features.indices.shape[1]):
        index = features.indices[e, c, FOR_FILTERS]
        if index >= 0 and is_number(features.terms, e, c):
            x[1 + index] = clip(features.terms.numbers[e, c], -_LARGEST, _LARGEST)
        elif index >= 0:
            x[1 + index] = _CATEGORY


@inline
def _standardise(model: Network, x: NDArray[np.float32], inputs: NDArray[np.float32]) -> None:
    """A missing number is at its mean. A category is 1."""
    centres, scales = model.standards[_CENTRE], model.standards[_SCALE]
    for i in range(len(x)):
        value = min(max((x[i] - centres[i]) * scales[i], -_FURTHEST), _FURTHEST)
        inputs[i] = value if abs(x[i]) < _CATEGORY else np.float32(x[i] > 0)
    inputs[0] = 1


@inline
def _observe(moments: Moments, value: float) -> None:
    """One wild value must not flatten all the others."""
    is_guarded = moments.count >= _FIRST_ROWS and moments.variance > 0
    reach = _WILD * math.sqrt(moments.variance) if is_guarded else math.inf
    add_deviation(moments, clip(value - moments.mean, -reach, reach), _ROWS)


@inline
def _keep(model: Network, x: NDArray[np.float32], label: float, weight: float) -> None:
    place = model.counts[0].seen & (_ROWS - 1)
    for i in range(1, len(x)):
        model.window[place, i] = x[i]
        if abs(x[i]) < _CATEGORY:
            moments = model.moments[i]
            _observe(moments, x[i])
            model.standards[_CENTRE, i] = moments.mean
            model.standards[_SCALE, i] = _SPREAD / math.sqrt(moments.variance + 1e-60)
    if model.task == MULTICLASS_OUTPUT:
        if model.outputs[int(label)] == 0:
            model.counts[0].classes += 1
            model.outputs[int(label)] = model.counts[0].classes
        label = model.outputs[int(label)] - 1
    _observe(model.moments[_OUTCOME], label)
    model.labels[place], model.weights[place] = label, min(weight, _MOST_WEIGHT)
    model.counts[0].seen += 1


@inline
def _output_count(model: Network) -> int:
    return model.counts[0].classes if model.task == MULTICLASS_OUTPUT else 1


@inline
def _base_odds(model: Network) -> float:
    """In logarithm. A binary output is added to them, so that decaying weights lead to the base rate and not to ½."""
    count, mean = model.moments[_OUTCOME].count, model.moments[_OUTCOME].mean
    return math.log((count * (1 + mean) + 1) / (count * (1 - mean) + 1))


@inline
def _to_slopes(model: Network, outputs: NDArray[np.float32], label: float, share: float) -> None:
    """Of the log loss, or in regression of the squared error of the standardised outcome."""
    if model.task == BINARY_OUTPUT:
        outputs[0] = share * (sigmoid(_base_odds(model) + outputs[0]) - (1 + label) / 2)
    elif model.task == REGRESSION_OUTPUT:
        moments = model.moments[_OUTCOME]
        target = (label - moments.mean) / math.sqrt(moments.variance + 1e-300)
        outputs[0] = share * clip(outputs[0] - target, -_MOST_ERROR, _MOST_ERROR)
    else:
        top, mass = outputs[0], 0.0
        for k in range(len(outputs)):
            top = max(top, outputs[k])
        for k in range(len(outputs)):
            outputs[k] = exp(max(outputs[k] - top, -25.0))
            mass += outputs[k]
        for k in range(len(outputs)):
            outputs[k] = share * (outputs[k] / mass - (k == label))


@separate
def _replay(model: Network, inputs: int) -> None:
    """Learn from a batch of the kept rows. Weights decay less as rows come, since there is then less to overfit."""
    perceptron, rows, outputs = model.perceptron, min(model.counts[0].seen, _ROWS), _output_count(model)
    first_draw = model.draws[0]
    for example in range(BATCH):
        _standardise(model, model.window[int(uniform(model.draws) * rows), :inputs], perceptron.inputs[example])
    forward(perceptron, TRAINED, BATCH, inputs, outputs)
    model.draws[0] = first_draw  # so that the same rows are drawn again
    for example in range(BATCH):
        place = int(uniform(model.draws) * rows)
        _to_slopes(model, perceptron.outputs[example, :outputs], model.labels[place], model.weights[place] / BATCH)
    backward(perceptron, inputs, outputs, _DECAY * math.sqrt(_EARLY / (rows + 100)))


@inline
def _score(model: Network, x: NDArray[np.float32], scores: Floats) -> None:
    """A logit, a signed outcome, or each class's log-odds. NaN until it has learned."""
    perceptron, moments = model.perceptron, model.moments[_OUTCOME]
    if perceptron.steps[0] == 0:
        fill(scores, math.nan)
        return
    _standardise(model, x, perceptron.inputs[0])
    forward(perceptron, AVERAGED, 1, len(x), _output_count(model))
    scores[0] = perceptron.outputs[0, 0]
    if model.task == BINARY_OUTPUT:
        scores[0] += _base_odds(model)
    elif model.task == REGRESSION_OUTPUT:
        scores[0] = moments.mean + math.sqrt(moments.variance) * scores[0]
    for k in range(len(scores) if model.task == MULTICLASS_OUTPUT else 0):
        scores[k] = perceptron.outputs[0, model.outputs[k] - 1] if model.outputs[k] else 0.0


@inline
def _forget(model: Network, place: int) -> None:
    forget_input(model.perceptron, place)
    fill_struct(model.moments, place, 0.0)
    fill(model.standards[:, place], 0.0)
    fill(model.window[:, place], ABSENT)


@stage_kernel
def run_network(
    model: Network, events: Events, weights: Many[Weight], features: Features, network_scores: Floats
) -> None:
    for e in range(len(events.rows)):
        x = model.x[: 1 + features.selected[e, FOR_FILTERS]]
        _read(x, features, e)
        if events.serves[e]:
            _score(model, x, network_scores[e])
        if teaches(events, e, weights):
            _keep(model, x, events.labels[e], weights[events.rows[e]].relative)
            if model.counts[0].seen >= _FIRST_ROWS:
                model.replays_due[0] += max(_LEAST_REPLAYS, _MOST_REPLAYS / (1 + model.counts[0].seen / _EARLY))
            while model.replays_due[0] >= BATCH:
                model.replays_due[0] -= BATCH
                _replay(model, len(x))
        if features.vacated[e, FOR_FILTERS] >= 0:
            _forget(model, 1 + features.vacated[e, FOR_FILTERS])


def network_with_room(model: Network, sizes: Sizes) -> Network:
    inputs = 1 + min(sizes.features, FILTER_FEATURES)
    return model._replace(window=with_length(model.window, inputs, axis=1, blank=ABSENT))


def _check(model: Network, records: Mapping[str, Any], total_delay: int) -> None:
    """Kernels check no bounds."""
    if (
        not model.outputs.max() == model.counts[0].classes <= model.counts[0].seen
        or not 0 <= model.replays_due[0] < BATCH
    ):
        raise ValueError("its network's counts are out of range")


def _room(events: int, sizes: Sizes) -> Floats:
    return np.empty((events, sizes.classes))


def network_stage(task: int) -> Stage:
    """In regression it learns the outcomes in their own units, without a span."""
    model = Network(
        task=task,
        perceptron=new_perceptron(),
        window=np.full((_ROWS, 1), ABSENT, np.float32),
        labels=np.zeros(_ROWS),
        weights=np.zeros(_ROWS),
        moments=Moments.zeros(MOST_INPUTS),
        standards=np.zeros((2, MOST_INPUTS), np.float32),
        outputs=np.zeros(MOST_CLASSES, np.int64),
        counts=NetworkCounts.zeros(),
        replays_due=np.zeros(1),
        draws=np.zeros(1, np.int64),
        x=np.zeros(MOST_INPUTS, np.float32),
    )
    wiring = {"labels": "filtered_labels"} if task == REGRESSION_OUTPUT else {}
    return Stage(
        "network",
        run_network,
        model,
        passes={"network_scores": _room},
        wiring=wiring,
        with_room=network_with_room,
        resume=_check,
    )
