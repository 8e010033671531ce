"""Look things up in a results folder."""

import json
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

BOOSTERS = ("defensive", "adaptive_defensive")
METRICS = {
    "brier": "Brier loss",
    "zero_one": "0/1 error",
    "randomized": "Randomized error",
    "mse": "Normalized MSE",
}
_APART = ("bbm_vote", "least_squares", "best_constant")
_REGRESSION_DIAGNOSTICS = ("unboosted_reg", "past_mean")


class Results:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.provenance = json.loads((folder / "provenance.json").read_text())
        self.config = self.provenance["config"]
        self.experiment = self.config["experiment"]
        self.metrics, self.controls, self.timings = map(self.read, ("metrics", "controls", "timings"))
        self._means = {
            (row.stream, row.method, row.setting, row.metric): (row.mean, row.stderr)
            for frame in (self.metrics, self.controls)
            for row in frame.itertuples()
        }

    def read(self, name: str) -> pd.DataFrame:
        frame = pd.read_csv(self.folder / f"{name}.csv", dtype={"setting": str})
        return frame.fillna({"setting": ""})

    @cached_property
    def scores(self) -> pd.DataFrame:
        return self.read("scores")

    @cached_property
    def curves(self) -> dict[Any, pd.DataFrame]:
        """By stream, method and the curve's name."""
        return dict(iter(pd.read_parquet(self.folder / "curves.parquet").groupby(["stream", "method", "curve"])))

    def mean(self, stream: str, method: str, metric: str) -> tuple[float, float] | None:
        """The mean and its standard error at the default settings, if that was run."""
        return self._means.get((stream, method, "", metric))

    def timing(self, stream: str, method: str) -> Any:
        rows = self.timings[(self.timings.stream == stream) & (self.timings.method == method)]
        return next(rows.itertuples(), None)

    def streams(self, group: str) -> list[str]:
        """The experiment's streams of a group, missing ones included."""
        return [name for name in self.provenance["streams"] if self.config["streams"][name]["group"] == group]

    def methods(self, group: str) -> list[str]:
        """The methods compared on a group, without diagnostics and without the controls that the paper lacks."""
        names = self.experiment["methods"] or self.experiment["groups"].get(group, [])
        return [name for name in names if name not in _APART and not self.config["methods"][name].get("control")]

    def regressors(self) -> list[str]:
        """The two that the paper compares, and any others that were asked for."""
        unshown = () if self.experiment["methods"] else _REGRESSION_DIAGNOSTICS
        others = [name for name in self.methods("regression") if "regression" in self.config["methods"][name]["tasks"]]
        return list(dict.fromkeys(["defensive", "ogb", *(name for name in others if name not in unshown)]))

    def title(self, name: str) -> str:
        return (self.config["streams"].get(name) or self.config["methods"][name])["title"]

    def why_absent(self, stream: str) -> str:
        """Why there is no value for a stream."""
        return "missing" if stream in self.provenance["missing"] else "not run"
