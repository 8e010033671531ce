"""Look things up in the scores of some streams."""

import json
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

COLUMNS = {
    "metrics": ["stream", "method", "setting", "metric", "mean", "stderr", "seeds"],
    "controls": ["stream", "method", "setting", "metric", "mean", "stderr", "seeds"],
    "scores": ["stream", "method", "setting", "metric", "seed", "value"],
    "timings": ["stream", "method", "learners", "rounds", "seconds"],
    "theorems": ["stream", "method", "seed", "theorem", "share_of_bound", "independent", "half_passes"],
    "leads": ["stream", "rival", "metric", "lead", "low", "high"],
    "curves": ["stream", "method", "curve", "round", "mean", "stderr"],
    "hard_core": ["stream", "length", "round", "density", "edge"],
}
METRICS = {
    "brier": "Brier loss",
    "zero_one": "0/1 error",
    "randomized": "Randomized error",
    "mse": "Normalized MSE",
}
_APART = ("bbm_vote", "least_squares", "best_constant")
_REGRESSION_DIAGNOSTICS = ("unboosted_reg", "past_mean")


class Results:
    """`shares` are the files that the scoring jobs wrote. `planned` has the streams that they would cover with data."""

    def __init__(self, config: dict[str, Any], planned: Sequence[str], shares: Iterable[str | Path]) -> None:
        self.config, self.experiment, self.planned = config, config["experiment"], planned
        self._files = list(shares)
        self._shares = [json.loads(pq.read_schema(file).metadata[b"defboost"]) for file in self._files]
        self.scored_rounds = {share["stream"]: share["scored_rounds"] for share in self._shares}
        self._means = {
            (row["stream"], row["method"], row["setting"], row["metric"]): (row["mean"], row["stderr"])
            for row in (*self.rows("metrics"), *self.rows("controls"))
        }

    @cached_property
    def _curves(self) -> list[dict[str, Any]]:
        tables = [pq.ParquetFile(file).read(use_threads=False).to_pandas(use_threads=False) for file in self._files]
        return [row for table in tables for row in table.to_dict("records")]

    def rows(self, name: str) -> list[dict[str, Any]]:
        if name == "curves":
            return self._curves
        return [row for share in self._shares for row in share["rows"].get(name, [])]

    def read(self, name: str) -> pd.DataFrame:
        """The result file of that name, for these streams."""
        return pd.DataFrame(self.rows(name), columns=COLUMNS[name])

    def points(self, name: str, **wanted: str) -> pd.DataFrame:
        """The same for a file whose rows come as lists of points, such as those of a curve."""
        rows = [pd.DataFrame(row) for row in self.rows(name) if wanted.items() <= row.items()]
        return pd.concat(rows, ignore_index=True) if rows else pd.DataFrame(columns=COLUMNS[name])

    @cached_property
    def timings(self) -> pd.DataFrame:
        return self.read("timings")

    def mean(self, stream: str, method: str, metric: str) -> tuple[float, float] | None:
        """The mean and its standard error at the default settings, if that was run."""
        return self._means.get((stream, method, "", metric))

    def timing(self, stream: str, method: str) -> Any:
        rows = self.timings[(self.timings.stream == stream) & (self.timings.method == method)]
        return next(rows.itertuples(), None)

    def streams(self, group: str) -> list[str]:
        """The experiment's streams of a group, missing ones included."""
        return [name for name in self.planned if self.config["streams"][name]["group"] == group]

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
        return "missing" if stream in self.planned and stream not in self.scored_rounds else "not run"
