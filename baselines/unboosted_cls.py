"""One weak classifier on its own. Its forecasts are hard labels."""

import math
from typing import NamedTuple

import numpy as np

from baselines.classifiers import classifiers, train
from defboost.kernels.bank import Bank, predict_single
from defboost.kernels.compiler import Floats, kernel
from defboost.kernels.contexts import Contexts, Problem, play, row


class UnboostedClassifier(NamedTuple):
    classifier: Bank
    weight: Floats

    def run(self, contexts: Contexts, labels: Floats) -> Floats:
        return play(_rounds, self, contexts, labels)


def build(problem: Problem, rate: float = 1.0) -> UnboostedClassifier:
    return UnboostedClassifier(classifiers(problem, 1, rate), np.ones(1))


@kernel
def _rounds(control: UnboostedClassifier, contexts: Contexts, labels: Floats, forecasts: Floats) -> None:
    for t in range(len(labels)):
        x = row(contexts, t)
        forecasts[t] = predict_single(control.classifier, x)
        if not math.isnan(labels[t]):
            train(control.classifier, x, labels[t], control.weight)
