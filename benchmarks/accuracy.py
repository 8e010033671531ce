"""That speed costs no accuracy: lazy projection on a long stream, and code for a processor without wide vectors."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numba import njit

from baselines import unboosted_reg
from benchmarks.measuring import DEFBOOST, Row, process
from defboost.experiment.planning.catalog import CONFIG, ROOT
from defboost.kernels.compiler import Floats
from defboost.kernels.contexts import Problem, dense_contexts
from defboost.paper.cells import Tolerances, read_means


@njit
def _eager(w: Floats, energy: Floats, contexts: Floats, labels: Floats) -> Floats:
    forecasts = np.empty(len(labels))
    for t, x in enumerate(contexts):
        forecasts[t] = min(1.0, max(-1.0, (w * x).sum()))
        c = labels[t] - forecasts[t]
        w += 0.5 * c * x / np.sqrt(energy[0])
        w /= max(1.0, np.sqrt((w * w).sum()))
        energy[0] += c * c * (x * x).sum()
    return forecasts


def _projection_gap(signal: float) -> float:
    """A strong signal keeps the vector on the ball's surface, and none keeps it inside."""
    rng, width = np.random.default_rng(0), 16
    lazy, w, energy, gap = unboosted_reg.build(Problem(width, "ball", 1)), np.zeros(width), np.full(1, 4.0), 0.0
    for _ in range(100):
        contexts = rng.uniform(-0.25, 0.25, (100_000, width))
        labels = np.sign(signal * contexts[:, 0] + rng.normal(size=100_000))
        forecasts = lazy.run(dense_contexts(contexts), labels)
        gap = max(gap, np.abs(forecasts - _eager(w, energy, contexts, labels)).max())
    return gap


def _generic_processor() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        process([*DEFBOOST, "reproduce"], Path(folder), NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=folder)
        ours = read_means(Path(folder, "results/metrics.csv"))
        verdict = Path(folder, "results/verdict.txt").read_text().splitlines()[0]
    yield Row(
        "The paper with `NUMBA_CPU_NAME=generic`",
        "printed cells",
        verdict.partition(": ")[2].rstrip("."),
        "0 differing",
    )
    reference = ROOT.parent / "shared/reference/metrics.csv"
    if reference.is_file():
        allowed = Tolerances(CONFIG / "tolerances.yaml").allowed
        within = [abs(ours[k][0] - v[0]) <= allowed(k, *v) for k, v in read_means(reference).items() if k in ours]
        yield Row("The same", "the authors' unrounded means", f"{sum(within)} of {len(within)} within tolerance", "all")


def measure() -> Iterator[Row]:
    for place, signal in (("on the ball's surface", 50), ("inside the ball", 0)):
        what = f"Lazy against eager projection, ten million rounds {place}"
        yield Row(what, "largest gap between forecasts", f"{_projection_gap(signal):.1e}")
    yield from _generic_processor()
