"""What each stage of the built-in ensembles earns, and whether its test fails without it."""

import json
import shutil
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measuring import METHODS, Row, process, stream_of_table
from defboost import MulticlassForecaster
from defboost.experiment.planning import catalog
from defboost.experiment.planning.catalog import ROOT
from defboost.experiment.planning.methods import add_run
from defboost.experiment.running.prequential import evaluate
from defboost.forecasting.tasks import UNIT_TASKS
from defboost.paper.runs import Run
from tests import faults
from tests.test_stages import multiclass_stream

_FIELD = catalog.Catalog().load("experiment")["field"]
_MULTICLASS = ["letters", "outdoor"]
_OTHERS = [name for name in _FIELD["streams"] if name not in _MULTICLASS]
_REGRESSION = ["nfl_games", "pollution", "txhousing", "hotel_rates", "diamonds"]
_DELAYED = _FIELD["variants"][1]


def _loss(name: str, scored: slice | None = None, **changes: int) -> float:
    runs: dict[str, Run] = {}
    stream, run = stream_of_table(name, **changes), add_run(runs, METHODS, "defended", {})
    played = evaluate(stream, runs, [run], _FIELD["warm_up"])
    task = UNIT_TASKS["multiclass" if name in _MULTICLASS else "regression"]
    losses = task.squared_error(played.forecasts[run], played.outcomes)
    return float(np.nanmean(losses[scored or slice(played.first_scored, None)]))


def _on_a_linear_rule() -> float:
    (rows, labels), model = multiclass_stream("linear"), MulticlassForecaster()
    model.learn_many(rows, labels)
    return model.certificate().loss


def _losses(family: str) -> dict[str, float]:
    if family == "multiclass":
        return {name: _loss(name) for name in _MULTICLASS} | {"a linear rule": _on_a_linear_rule()}
    if family == "regression":
        late = {f"{name}, delayed": _loss(name, delay=_DELAYED["delay"]) for name in _REGRESSION}
        return {name: _loss(name) for name in _REGRESSION} | late
    losses = {name: _loss(name) for name in (*_OTHERS, "electricity", "abrupt_drift")}
    losses |= {f"{name}, delayed": _loss(name, delay=_DELAYED["delay"]) for name in _DELAYED["streams"]}
    return losses | {f"{name}, rows 3 to 30": _loss(name, slice(2, 30), rounds=200) for name in _REGRESSION}


def _without(fault: faults.Fault, family: str) -> tuple[dict[str, float], bool]:
    with TemporaryDirectory() as name:
        folder = faults.plant(Path(name), fault)
        shutil.copytree(ROOT / "benchmarks", folder / "benchmarks")
        printed = process([sys.executable, "-m", __name__, family], folder, PYTHONPATH=folder, OMP_NUM_THREADS=1)
        return json.loads(printed), faults.is_noticed(folder, fault)


def measure() -> Iterator[Row]:
    families = {"one number": faults.ENSEMBLE, "regression": faults.REGRESSION, "multiclass": faults.MULTICLASS}
    for family, stages in families.items():
        whole = _losses(family)
        with ThreadPoolExecutor(2) as cores:
            results = cores.map(_without, stages.values(), [family] * len(stages))
            for stage, (losses, is_noticed) in zip(stages, results, strict=True):
                ratios = {name: losses[name] / whole[name] for name in whole}
                most, values = max(ratios, key=ratios.__getitem__), list(ratios.values())
                measured = f"median {np.median(values):.3f}, least {min(values):.3f}, most {ratios[most]:.3f} ({most})"
                verdict = "a test fails" if is_noticed else "no test fails, missed"
                yield Row(f"Loss without {stage}", measured, f"{np.exp(np.log(values).mean()):.3f}×", verdict)


if __name__ == "__main__":
    print(json.dumps(_losses(sys.argv[1])))
