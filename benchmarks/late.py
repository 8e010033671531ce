"""`defended` under delay, against the best peer under the same delay, and what a delay costs in time."""

from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks import late_peers
from benchmarks.late_peers import Task
from benchmarks.late_tables import Ordered, as_task, ordered
from benchmarks.measuring import Row, seconds, side_by_side
from defboost import DefendedForecaster, DefensiveBooster, Schema
from defboost.kernels.compiler import Floats

_TARGETED = ("weather", "pollution", "txhousing", "airlines")
_OTHERS = ("hotel_rates", "nfl_games", "nba_games")
_DELAYS = (10, 100, 1000)
_UNSCORED = 100  # rows after the first outcome arrives
_PEERS: list[tuple[str, Callable[[Task, int], Floats]]] = [
    ("LightGBM", late_peers.refitted_lightgbm),
    ("River forest", late_peers.river_forest),
    *(("Vowpal Wabbit", partial(late_peers.vowpal_wabbit, flags=flags)) for flags in late_peers.VOWPAL_WABBIT),
    *(
        ("River linear", partial(late_peers.river_linear, optimiser=optimiser, rate=rate))
        for optimiser, rate in (("SGD", 0.001), ("SGD", 0.01), ("AdaGrad", 0.01), ("AdaGrad", 0.1))
    ),
]


def _ours(table: Ordered, delay: int, kind: type = DefendedForecaster) -> Floats:
    outcomes = table.frame[table.target].to_numpy(np.float64)
    model = kind(outcome_range=None if table.binary else (0, outcomes.max()), schema=Schema(**table.schema))
    return model.learn_many(table.frame.drop(columns=table.target), outcomes, delay=delay) / outcomes.max()


def _contest(name: str, delay: int) -> tuple[str, float, float]:
    """The best peer, and our loss over its and over the running mean's."""
    table = ordered(name)
    task = as_task(table)

    def loss(forecasts: Floats) -> float:
        return float(np.mean((forecasts - task.outcomes)[delay + _UNSCORED :] ** 2))

    tasks = task, late_peers.with_averages(task, delay)
    best, peer = min((loss(play(each, delay)), title) for title, play in _PEERS for each in tasks)
    own = loss(_ours(table, delay))
    return peer, own / best, own / loss(late_peers.running_mean(task, delay))


def _costs() -> Iterator[Row]:
    for name in ("weather", "airlines"):
        table = ordered(name)
        for title, kind in (("`defended`", DefendedForecaster), ("The booster", DefensiveBooster)):
            clocks = (partial(seconds, partial(_ours, table, delay, kind)) for delay in (0, *_DELAYS))
            on_time, *late = side_by_side(*clocks)
            measured = f"{max(late):.3f} against {on_time:.3f} s"
            yield Row(
                f"{title} on {name}, at the dearest delay", measured, f"{max(late) / on_time:.2f}×", "at most 1.5×"
            )
    model, row = DefendedForecaster(), {"km": 80.0, "depot": "Lyon"}
    taken = seconds(lambda: [(model.serve(key, row), model.resolve(key, key % 2)) for key in range(2000)])
    yield Row("`serve` and `resolve`, one row at a time", "", f"{1e6 * taken / 2000:.0f} µs a row")


def measure() -> Iterator[Row]:
    yield from _costs()
    for names, target in ((_TARGETED, "at most 1.05"), (_OTHERS, "")):
        cases, ratios = [(name, delay) for name in names for delay in _DELAYS], []
        with ProcessPoolExecutor() as pool:
            for (name, delay), result in zip(cases, pool.map(_contest, *zip(*cases, strict=True)), strict=True):
                peer, ratio, of_mean = result
                ratios.append(ratio)
                yield Row(
                    f"{name}, {delay:,} rows late", f"{peer}; {of_mean:.2f} of the running mean", f"{ratio:.3f}", target
                )
        yield Row("Geometric mean", "", f"{np.exp(np.mean(np.log(ratios))):.3f}", target and "below 1")
