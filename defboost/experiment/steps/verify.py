"""Judge the results against the paper's printed cells, the numbers in its text and its prose claims."""

import codecs
import csv
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from defboost.experiment.judging.claims import check_claims
from defboost.experiment.judging.tolerances import compare, read_means
from defboost.state.files import replacing


def _write(path: Path, found: Iterable[dict[str, Any]], judged: bool) -> None:
    """Results at other settings than the paper's get just the header."""
    rows = list(found)
    with replacing(path) as draft:
        writer = csv.DictWriter(codecs.getwriter("utf-8")(draft), list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows if judged else [])


def main(folder: Path, config_folder: str) -> None:
    judged = json.loads((folder / "provenance.json").read_text())["judged"]
    means = read_means(folder / "metrics.csv")
    _write(folder / "verification.csv", compare(means, Path(config_folder)), judged)
    _write(folder / "quoted.csv", compare(means, Path(config_folder), "quoted.csv"), judged)
    _write(folder / "claims.csv", check_claims(means), judged)
