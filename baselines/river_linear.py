"""River's logistic or linear regression, whichever the task needs."""

from typing import Any

from river import linear_model, optim

_MODELS = {"binary": linear_model.LogisticRegression, "regression": linear_model.LinearRegression}


def build(task: str, step: float = 0.01, optimiser: str = "SGD") -> Any:
    return _MODELS[task](getattr(optim, optimiser)(step))
