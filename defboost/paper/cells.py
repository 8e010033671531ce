"""Compare computed means with the paper's printed cells."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

Key = tuple[str, str, str, str]  # stream, method, setting, metric
Means = dict[Key, tuple[float, float]]


def read_means(path: Path) -> Means:
    """The mean and standard error in each row of a metrics file."""
    with path.open(encoding="utf-8", newline="") as file:
        return {
            (row["stream"], row["method"], row["setting"], row["metric"]): (
                float(row["mean"]),
                float(row["stderr"] or "nan"),
            )
            for row in csv.DictReader(file)
        }


class Tolerances:
    def __init__(self, path: Path) -> None:
        self.cases = yaml.safe_load(path.read_text("utf-8"))

    def allowed(self, key: Key, published: float, standard_error: float) -> float:
        stream, method, _, metric = key
        given = {"streams": stream, "methods": method, "metrics": metric}
        error = 0 if math.isnan(standard_error) else standard_error
        return max(
            max(case.get("absolute", 0), case.get("relative", 0) * published, case.get("standard_errors", 0) * error)
            for case in self.cases
            if all(name in case.get(kind, [name]) for kind, name in given.items())
        )


def _agrees(computed: float, printed: str, tolerance: float) -> bool:
    half_a_digit = 0.5 * 10.0 ** -len(printed.partition(".")[2])
    return abs(computed - float(printed)) <= tolerance + half_a_digit


def compare(means: Means, published: Path, tolerances: Tolerances) -> Iterator[dict[str, Any]]:
    """Each published number with our value and its status.

    A printed standard error must agree too. Where none is printed, ours sets the tolerance in its place.
    """
    with published.open(encoding="utf-8", newline="") as file:
        for cell in csv.DictReader(file):
            key = (cell["stream"], cell["method"], "", cell["metric"])
            if key not in means:
                yield cell | {"computed": "", "tolerance": "", "status": "not run"}
                continue
            mean, error = means[key]
            tolerance = tolerances.allowed(key, float(cell["printed"]), float(cell["stderr"] or error))
            pairs = [(mean, cell["printed"]), (error, cell["stderr"])]
            agrees = all(_agrees(computed, printed, tolerance) for computed, printed in pairs if printed)
            yield cell | {"computed": mean, "tolerance": tolerance, "status": "reproduced" if agrees else "differing"}
