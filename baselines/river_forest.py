"""River's adaptive random forest, for whichever task."""

from typing import Any

from river import forest

_MARK = ":category"


class _Categories:
    """River must be told which columns hold categories. Here their names say so."""

    def __contains__(self, name: object) -> bool:
        return str(name).endswith(_MARK)


def _marked(row: dict[str, Any]) -> dict[Any, Any]:
    return {name + _MARK if isinstance(value, str) else name: value for name, value in row.items()}


class Forest:
    def __init__(self, task: str, trees: int = 10, seed: int = 0) -> None:
        kind = forest.ARFRegressor if task == "regression" else forest.ARFClassifier
        self.model = kind(n_models=trees, nominal_attributes=_Categories(), seed=seed)
        self.predict = self.model.predict_one if task == "regression" else self.model.predict_proba_one

    def predict_one(self, row: dict[str, Any]) -> Any:
        return self.predict(_marked(row))

    def learn_one(self, row: dict[str, Any], outcome: Any) -> None:
        self.model.learn_one(_marked(row), outcome)
