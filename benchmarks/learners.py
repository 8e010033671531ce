"""The kernels against the plain NumPy versions in the tests."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

from benchmarks.measuring import STREAMS, Row, compiled, first_rounds, ratio, seconds, side_by_side, transcript_of
from tests import plain

ENSEMBLES = ("ogb", "bbm", "adaboost_ol", "osboost")


def plain_cost(method: str, stream: str, **settings: float) -> float:
    """Seconds a round, over the stream's first rounds. The method is set up for the whole stream, off the clock."""
    transcript = transcript_of(stream)
    contexts, labels = first_rounds(transcript, 50_000)
    rounds = getattr(plain, method)(contexts, labels, STREAMS[stream]["weak_class"], **settings)
    next(rounds)
    count = 200 if method in (*ENSEMBLES, "bbm_vote") else 2000
    return seconds(lambda: list(islice(rounds, count))) / count


def _compiled_cost(method: str, stream: str) -> float:
    forecasts, taken = compiled(method, stream, transcript_of(stream))
    return taken / len(forecasts)


def measure() -> Iterator[Row]:
    cases = [(method, "binary_aggregation", 100) for method in ENSEMBLES]
    cases += [("defensive", "electricity", 200), ("adaptive_defensive", "electricity", 100)]
    for method, stream, target in cases + [(method, "electricity", 300) for method in ENSEMBLES]:
        ours, theirs = side_by_side(partial(_compiled_cost, method, stream), partial(plain_cost, method, stream))
        yield ratio(f"`{method}` on {STREAMS[stream]['title']}", 1e6 * ours, 1e6 * theirs, "µs a round", target)
