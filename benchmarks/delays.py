"""What a delay costs in time. `experiment=field` shows what it costs in loss."""

from collections.abc import Iterator
from functools import partial

from benchmarks.measuring import STREAMS, Row, replay_of_table, seconds, side_by_side
from defboost import DefendedForecaster, DefensiveBooster
from defboost.experiment.running.replay import Replay

_DELAYS = (10, 100, 1000)


def _replay(kind: type, replay: Replay, delay: int) -> None:
    kind(schema=replay.schema).learn_many(replay.given, delay=delay)


def measure() -> Iterator[Row]:
    for name in ("weather", "airlines_table"):
        replay = replay_of_table(name)
        for title, kind in (("`defended`", DefendedForecaster), ("The booster", DefensiveBooster)):
            clocks = (partial(seconds, partial(_replay, kind, replay, delay)) for delay in (0, *_DELAYS))
            on_time, *delayed = side_by_side(*clocks)
            what, slowest = f"{title} on {STREAMS[name]['title']}", max(delayed)
            target = "at most 1.5×" + ("" if slowest <= 1.5 * on_time else ", missed")
            yield Row(what, f"{slowest:.3f} against {on_time:.3f} s", f"{slowest / on_time:.2f}×", target)
