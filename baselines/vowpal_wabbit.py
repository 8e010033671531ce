"""Vowpal Wabbit, through its Python binding."""

import math

from vowpalwabbit import Workspace

_LOSSES = {
    "binary": "--loss_function logistic --link logistic",
    "regression": "--loss_function squared",
    "multiclass": "--loss_function logistic --probabilities --oaa {classes}",
}


class VowpalWabbit:
    def __init__(self, task: str, flags: str = "", classes: int = 0, loss: str | None = None) -> None:
        loss = loss or _LOSSES[task].format(classes=max(classes, 2))
        self.task, self.classes, self.workspace = task, classes, Workspace(f"--quiet {loss} {flags}")
        self.names: dict[str, str] = {}

    def _features(self, row: dict[str, float]) -> str:
        """It does not hash a name that is a whole number, and such names collide under -q. So each gets a letter."""
        for name in row.keys() - self.names.keys():
            self.names[name] = "x" + name.encode(errors="replace").hex()
        return "| " + " ".join(f"{self.names[name]}:{value:g}" for name, value in row.items())

    def predict_one(self, row: dict[str, float]) -> float | dict[int, float]:
        forecast = self.workspace.predict(self._features(row))
        if self.task == "multiclass":
            return {number: p for number, p in enumerate(forecast[: self.classes]) if not math.isnan(p)}
        return 0.5 if math.isnan(forecast) else min(1.0, max(0.0, forecast))

    def learn_one(self, row: dict[str, float], outcome: float, w: float = 1.0) -> None:
        label = {"binary": 2 * outcome - 1, "regression": outcome, "multiclass": outcome + 1}[self.task]
        self.workspace.learn(f"{label:g} {w:g} {self._features(row)}")


class Boosting(VowpalWabbit):
    """Its `--boosting`, by the authors of Online BBM and AdaBoost.OL. The forecast is the sign of its vote."""

    def __init__(
        self, algorithm: str, learners: int = 100, gamma: float = 0.1, learning_rate: float = 0.5, seed: int = 0
    ) -> None:
        flags = f"--boosting {learners} --alg {algorithm} --gamma {gamma} -l {learning_rate} --random_seed {seed}"
        super().__init__("binary", flags, loss="--loss_function logistic")

    def predict_one(self, row: dict[str, float]) -> float:
        return float(self.workspace.predict(self._features(row)) >= 0)
