"""One job's share of the result files: for each file, its rows. A curve is one row, with lists of points in its cells.

It is stored as Parquet. The curves are the table, and the few other rows are JSON in its metadata.
"""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from defboost.paper.recorded import Recorded, mean_and_error
from defboost.scoring import Floats

_CURVE_POINTS = 400


class Share:
    def __init__(self, stream: str, seeds: list[int], scored_rounds: int) -> None:
        self.stream, self.seeds, self.scored_rounds = stream, seeds, scored_rounds
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)

    @classmethod
    def of(cls, recorded: Recorded) -> "Share":
        return cls(recorded.stream["name"], recorded.seeds, recorded.rounds - recorded.first_scored)

    def add(self, file: str, **cells: Any) -> None:
        self.rows[file].append({"stream": self.stream, **cells})

    def add_metric(self, method: str, metric: str, per_seed: Floats, setting: str = "", file: str = "metrics") -> None:
        mean, error = mean_and_error(per_seed)
        self.add(file, method=method, setting=setting, metric=metric, mean=mean, stderr=error, seeds=len(per_seed))
        for seed, value in zip(self.seeds, per_seed, strict=False):
            self.add("scores", method=method, setting=setting, metric=metric, seed=seed, value=value)

    def add_curve(self, method: str, curve: str, per_seed: Floats, first_round: int = 1) -> None:
        kept = np.unique(np.linspace(0, per_seed.shape[1] - 1, _CURVE_POINTS).round().astype(int))
        mean, error = mean_and_error(per_seed[:, kept])
        self.add("curves", method=method, curve=curve, round=kept + first_round, mean=mean, stderr=error)

    def write(self, path: str | Path) -> None:
        rows = dict(self.rows)
        curves = pa.Table.from_pylist(rows.pop("curves", []))
        record = {"stream": self.stream, "scored_rounds": self.scored_rounds, "rows": rows}
        notes = json.dumps(record, default=lambda numbers: numbers.tolist())
        pq.write_table(curves.replace_schema_metadata({"defboost": notes}), path, use_dictionary=False)
