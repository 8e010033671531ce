"""River's logistic, softmax or linear regression, whichever the task needs."""

from typing import Any

from river import linear_model, optim

_MODELS = {
    "binary": linear_model.LogisticRegression,
    "regression": linear_model.LinearRegression,
    "multiclass": linear_model.SoftmaxRegression,
}


def build(task: str, step: float = 0.01, optimiser: str = "SGD") -> Any:
    return _MODELS[task](getattr(optim, optimiser)(step))
