"""The Defensive Booster: Algorithm 1 of Noarov and Roth, over any oracle."""

import math
from typing import NamedTuple

from defboost.kernels.arithmetic import sign
from defboost.kernels.bank import Bank, predict_single, update_single
from defboost.kernels.compiler import Floats, inline, kernel
from defboost.kernels.contexts import Contexts, Problem, play, row
from defboost.kernels.dyadic import dyadic, scale_count
from defboost.kernels.oracles import oracles, scalars
from defboost.kernels.outside import relay

_NEGLIGIBLE = 1e-12


class Booster(NamedTuple):
    oracle: Bank
    self_auditor: Bank
    aggregator: Bank

    def run(self, contexts: Contexts, labels: Floats) -> Floats:
        return play(_rounds, self, contexts, labels)


def basic_over(oracle: Bank) -> Booster:
    return Booster(oracle, scalars(1), scalars(1))


def adaptive_over(copies: Bank, count: int) -> Booster:
    return Booster(dyadic(copies, count), dyadic(scalars(count), count), dyadic(scalars(count), count))


def _without_self_auditor(booster: Booster) -> Booster:
    """The oracle has all the say, so F(μ) = h."""
    return Booster(booster.oracle, self_auditor=relay(1, 0.0), aggregator=relay(1, 1.0))


def basic(problem: Problem, self_auditor: bool = True) -> Booster:
    booster = basic_over(oracles(problem, 1))
    return booster if self_auditor else _without_self_auditor(booster)


def adaptive(problem: Problem, self_auditor: bool = True) -> Booster:
    count = scale_count(problem.rounds)
    booster = adaptive_over(oracles(problem, count), count)
    return booster if self_auditor else _without_self_auditor(booster)


@inline
def root(a: float, b: float) -> float:
    """The root rule for F(μ) = a + b·μ: a μ with F(μ)·(σ − μ) ≤ 0 whatever the label."""
    if abs(b) < _NEGLIGIBLE:
        return 0.0 if abs(a) < _NEGLIGIBLE else sign(a)
    zero = -a / b
    return zero if abs(zero) <= 1 else sign(a)


@kernel
def _rounds(booster: Booster, contexts: Contexts, labels: Floats, forecasts: Floats) -> None:
    for t in range(len(labels)):
        x = row(contexts, t)
        h = predict_single(booster.oracle, x)
        theta = predict_single(booster.self_auditor, x)
        balance = predict_single(booster.aggregator, x)
        mu = forecasts[t] = root((1 + balance) / 2 * h, (1 - balance) / 2 * theta)
        if math.isnan(labels[t]):
            continue
        r = labels[t] - mu
        update_single(booster.oracle, x, r)
        update_single(booster.self_auditor, x, mu * r)
        update_single(booster.aggregator, x, (h * r - theta * mu * r) / 2)
