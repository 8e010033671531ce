"""Why BBM's vote differs from the paper's on binary aggregation: the same algorithm under other ways to break ties."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from baselines import bbm
from benchmarks.measuring import METHODS, STREAMS, Row, first_rounds, transcript_of
from defboost.kernels.compiler import Floats, Integers
from defboost.kernels.contexts import Problem

_STREAM, _LEARNERS = STREAMS["binary_aggregation"], METHODS["bbm"]["learners"]
_SEEDS, _TRIALS, _TIE = 20, 12, 1e-13

Rule = Callable[[Floats, Floats], Floats]  # from weights[learner, column] and a context to the learners' votes


def _by_rule(weights: Floats, x: Floats) -> Floats:
    return weights @ x + _TIE


def _by_rounding(order: Integers, weights: Floats, x: Floats) -> Floats:
    return weights[:, order] @ x[order]


def _by_coin(rng: np.random.Generator, weights: Floats, x: Floats) -> Floats:
    return weights @ x + _TIE * rng.choice([-1, 1], len(weights))


def _errors(seed: int, rule: Rule) -> Floats:
    contexts, labels = first_rounds(transcript_of(_STREAM["name"], seed), _STREAM["rounds"])
    built = bbm.build(Problem(contexts.shape[1], "finite", len(labels), _STREAM["gamma"]), _LEARNERS)
    weights, remaining = built.classifiers.weights / contexts.shape[1], np.arange(_LEARNERS)[::-1]
    errors = np.empty(len(labels))
    for t, (x, label) in enumerate(zip(contexts, labels, strict=True)):
        right = np.where(rule(weights, x) >= 0, label, -label).astype(np.int64)
        errors[t] = (1 - right.mean()) / 2
        needed = (remaining - (np.cumsum(right) - right) + 1) // 2
        masses = built.binomial[remaining, np.clip(needed, 0, remaining)] * ((needed >= 0) & (needed <= remaining))
        weights *= np.where(x == label, 1, np.exp(-built.classifiers.rate * masses)[:, None])
        weights /= weights.sum(axis=1, keepdims=True)
    return errors


def _spread(what: str, rules: list[Rule]) -> Row:
    errors = np.array([[_errors(seed, rule) for seed in range(_SEEDS)] for rule in rules])
    brier, randomized = (losses.mean(axis=(1, 2)) for losses in (errors**2, errors))
    spans = [
        f"{means.min():.4f}" + (f" to {means.max():.4f}" if len(rules) > 1 else "") for means in (brier, randomized)
    ]
    return Row(f"BBM's vote, with ties broken {what}", f"Brier {spans[0]}", f"randomized {spans[1]}", ".0520, .1562")


def measure() -> Iterator[Row]:
    generators = [np.random.default_rng(trial) for trial in range(_TRIALS)]
    width = transcript_of(_STREAM["name"]).dimension
    yield _spread("by our rule", [_by_rule])
    orders = [rng.permutation(width) for rng in generators]
    yield _spread(f"by rounding, in {_TRIALS} orders of summation", [partial(_by_rounding, order) for order in orders])
    yield _spread("by a coin, 3 times", [partial(_by_coin, rng) for rng in generators[:3]])
