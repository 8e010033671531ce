"""AdaBoost.OL (Beygelzimer, Kale and Luo, 2015). The forecast is its probability of predicting one."""

import math
from typing import NamedTuple

import numpy as np

from baselines.classifiers import classifiers, train
from defboost.kernels.arithmetic import clip, dot, exp, largest, sign, total
from defboost.kernels.bank import Bank, predict
from defboost.kernels.compiler import Floats, Scratch, inline, kernel
from defboost.kernels.contexts import Contexts, Problem, play, row


class AdaBoostOL(NamedTuple):
    classifiers: Bank
    alpha: Floats
    log_weight: Floats  # minus each expert's mistakes
    rounds: Floats
    h: Scratch
    scores: Scratch  # Σ αⱼ·hⱼ over j ≤ i
    experts: Scratch
    weights: Scratch

    def run(self, contexts: Contexts, labels: Floats) -> Floats:
        return play(_rounds, self, contexts, labels)


def build(problem: Problem, learners: int = 100, rate: float = 1.0) -> AdaBoostOL:
    bank = classifiers(problem, learners, rate)
    return AdaBoostOL(bank, np.zeros(learners), np.zeros(learners), np.zeros(1), *np.zeros((4, learners)))


@inline
def _forecast(ada: AdaBoostOL) -> float:
    score = 0.0
    for i in range(len(ada.h)):
        score += ada.alpha[i] * ada.h[i]
        ada.scores[i] = score
    shift = largest(ada.log_weight)
    for i in range(len(ada.h)):
        ada.experts[i] = sign(ada.scores[i])
        ada.weights[i] = exp(ada.log_weight[i] - shift)
    return clip(dot(ada.weights, ada.experts) / total(ada.weights))


@kernel
def _rounds(ada: AdaBoostOL, contexts: Contexts, labels: Floats, forecasts: Floats) -> None:
    for t in range(len(labels)):
        x, label = row(contexts, t), labels[t]
        predict(ada.classifiers, x, ada.h)
        forecasts[t] = _forecast(ada)
        if math.isnan(label):
            continue
        ada.rounds[0] += 1
        rate = 4 / math.sqrt(ada.rounds[0])
        slopes = ada.scores
        for i in range(len(ada.h)):
            slopes[i] = 1 / (1 + exp(label * ada.scores[i]))
        for i in range(len(ada.h)):
            ada.alpha[i] = clip(ada.alpha[i] + rate * label * ada.h[i] * slopes[i], -2.0, 2.0)
            ada.log_weight[i] -= ada.experts[i] != label
        ada.weights[0] = 0.5
        for i in range(len(ada.h) - 1):
            ada.weights[i + 1] = slopes[i]
        train(ada.classifiers, x, label, ada.weights)
