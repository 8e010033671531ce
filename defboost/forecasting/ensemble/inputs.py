"""What the ensemble's stages hand on to one another, and the logistic link that they share.

Regression uses that link too, with a variance of dispersion·p·(1 − p).
"""

import math
from typing import NamedTuple

import numpy as np

from defboost.forecasting.ensemble.key_table import BUCKETS
from defboost.forecasting.features.averages import RUNNING_MEAN
from defboost.forecasting.features.encoder import DEVIATIONS, Terms
from defboost.forecasting.features.scaling import Span
from defboost.forecasting.features.spikes import patient_rate
from defboost.forecasting.staging.events import Events, Weight
from defboost.forecasting.staging.stages import Field, Growth, Sizes
from defboost.forecasting.staging.structs import Many, Struct
from defboost.kernels.arithmetic import clip, exp
from defboost.kernels.compiler import Floats, Integers, Keys, inline

TREE_FEATURES, FILTER_FEATURES = 512, 88  # how many terms the trees have room for, and the Kalman filters
FOR_TREES, FOR_FILTERS = range(2)
# The signals of a row: three summaries of past outcomes, then the scores of the hashed linear model, the trees on the
# short window and on the long one, the nearest neighbours, and the neural network.
PAST = 3
LINEAR_SCORE, SHORT_SCORE, LONG_SCORE, NEIGHBOURS_SCORE, NETWORK_SCORE, SIGNALS = range(PAST, PAST + 6)
BASE_KEY = np.uint64(1)  # of the term that holds a base model's forecast
WORDS = {"words": Field(1, "words", dtype=np.uint64)}  # the keys of those in a row's text columns, and then zeros
_LEAST_WEIGHT = 1e-9
_LARGEST_SCORE, _SAY_OF_THE_MEAN = 20.0, 0.03


class Spread(Struct):
    """The ratio of its two recent means is the dispersion."""

    errors: float  # how many
    squared_error: float  # (y − p)²
    variance: float  # p·(1 − p)


class Evidence(Struct):
    """For a z-score: a sum of products, and the sum of squares that it is judged by."""

    products: float
    squares: float


class Features(NamedTuple):
    """Arrays of [event, ...]."""

    terms: Terms  # the row's own, those derived from them, and from `first_word` on its words
    indices: Integers  # [event, term, (for trees, for filters)]: its feature index, or −1 if it has not been selected
    selected: Integers  # [event, (for trees, for filters)]: how many indices are in use
    vacated: Integers  # [event, (for trees, for filters)]: the index that changes hands after it, or −1
    first_word: int


class Inputs(NamedTuple):
    events: Events
    features: Features
    known: Floats  # [slot, average]: of the outcomes known when the row was served
    base: Floats  # [slot]: a base model's signed forecast, or NaN
    weights: Many[Weight]
    signals: Floats  # [slot, signal], as served
    own_labels: Floats  # [event]: signed, as they were before they were scaled to a span
    present_spans: Many[Span]  # [event]: in the same units
    patience: Floats  # [event]
    binary: bool
    past_outcomes: bool


def _most_new_terms(sizes: Sizes, rows: int, distinct: int) -> int:
    """A base model's forecast, each cell's own and derived term, and words. A number or a missing value comes once."""
    return min(rows * (1 + 2 * sizes.columns + sizes.words), 1 + distinct + 4 * sizes.columns)


TERM_GROWTH = Growth("terms", BUCKETS, 256, _most_new_terms)
SELECTED_TERMS = Growth("features", TREE_FEATURES, 8, _most_new_terms)


def room_for_features(events: int, terms: int, words: int) -> Features:
    shape = (events, terms + words)
    indices, selected, vacated = (np.empty(each, np.int64) for each in ((*shape, 2), (events, 2), (events, 2)))
    own = Terms(np.empty(shape), np.empty(shape, np.uint64), np.empty(shape))
    return Features(own, indices, selected, vacated, terms)


@inline
def teaches(events: Events, e: int, weights: Many[Weight]) -> bool:
    return not math.isnan(events.labels[e]) and weights[events.rows[e]].relative > _LEAST_WEIGHT


@inline
def outcome_of(inputs: Inputs, e: int) -> float:
    """From 0 to 1, or NaN if the event teaches nothing."""
    return (1 + inputs.events.labels[e]) / 2 if teaches(inputs.events, e, inputs.weights) else math.nan


@inline
def is_number(terms: Terms, t: int, c: int) -> bool:
    return not math.isnan(terms.numbers[t, c])


@inline
def term_value(terms: Terms, t: int, c: int) -> float:
    """A number in standard deviations, or 1 for a category."""
    return DEVIATIONS * terms.values[t, c] if is_number(terms, t, c) else 1.0


@inline
def copy_term(source: Terms, t: int, c: int, target: Terms, e: int, place: int) -> None:
    target.numbers[e, place] = source.numbers[t, c]
    target.keys[e, place] = source.keys[t, c]
    target.values[e, place] = source.values[t, c]


@inline
def put_words(features: Features, e: int, words: Keys) -> None:
    """Each is a category that the row has."""
    terms = features.terms
    for w in range(len(words)):
        place = features.first_word + w
        terms.numbers[e, place], terms.keys[e, place], terms.values[e, place] = math.nan, words[w], 1.0


@inline
def sigmoid(score: float) -> float:
    return 1 / (1 + exp(-clip(score, -_LARGEST_SCORE, _LARGEST_SCORE)))


@inline
def logit(p: float) -> float:
    p = clip(p, 1e-9, 1 - 1e-9)
    return math.log(p / (1 - p))


@inline
def as_score(inputs: Inputs, e: int, signed: float) -> float:
    """Of a forecast in the outcomes' own units. It is mixed with a little of the mean, so its logit is finite."""
    low, high = inputs.present_spans[e].low, inputs.present_spans[e].high
    place = clip((signed - low) / (high - low), 0.0, 1.0)
    return logit((1 - _SAY_OF_THE_MEAN) * place + _SAY_OF_THE_MEAN * inputs.known[inputs.events.rows[e], RUNNING_MEAN])


@inline
def moderated(score: float, variance: float) -> float:
    """The score whose sigmoid is about the mean sigmoid of an uncertain score (the probit approximation)."""
    return score / math.sqrt(1 + math.pi / 8 * variance)


@inline
def cross_entropy(p: float, y: float) -> float:
    return -y * math.log(p) - (1 - y) * math.log(1 - p)


@inline
def newton_step(p: float, y: float, variance: float, dispersion: float) -> tuple[float, float]:
    """For a score of this variance, the factors by which its weights move and their covariance shrinks."""
    information = p * (1 - p) / dispersion
    step = (y - p) / dispersion / (1 + information * variance)
    longest = 40 / max(variance, 1e-300)  # far from the truth the link is not linear, and a full step overshoots
    return clip(step, -longest, longest), information / (1 + information * variance)


def new_spread(count: int = 1) -> Many[Spread]:
    return Spread.full(count, (0.0, 0.05, 0.25))


@inline
def dispersion_after(spread: Spread, p: float, y: float, binary: bool, patience: float) -> float:
    """Take in one more error, and return the dispersion."""
    if binary:
        return 1.0
    spread.errors += 1
    rate = patient_rate(max(0.005, 2 / (spread.errors + 2)), spread.errors, patience)
    spread.squared_error += rate * ((y - p) ** 2 - spread.squared_error)
    spread.variance += rate * (p * (1 - p) - spread.variance)
    return max(spread.squared_error / spread.variance, 1e-9)
