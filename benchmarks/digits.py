"""Which digits are real: how far rounding and tie-breaking move the paper's losses."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measuring import STREAMS, Row, Skipped, compiled, files_of, transcript_of
from defboost.paper.recorded import metrics
from defboost.paper.transcripts import Transcript

_NUDGES = 20
_CLASSIFIERS = ("unboosted_cls", "bbm", "adaboost_ol", "osboost", "brier_aggregator")


def _loss(method: str, stream: str, transcript: Transcript) -> float:
    """Brier loss, or the squared error after the warm-up."""
    return next(iter(metrics(STREAMS[stream], compiled(method, stream, transcript)[0], transcript.outcomes).values()))


def _nudged(transcript: Transcript, seed: int) -> Transcript:
    """Each non-zero value moves one unit in the last place, up or down."""
    towards = transcript.values * np.random.default_rng(seed).choice([0, 2], len(transcript.values))
    return transcript._replace(values=np.nextafter(transcript.values, towards))


def _mirrored(transcript: Transcript) -> Transcript:
    """Negating the rules and the labels gives the same problem, with every tie broken the other way."""
    return transcript._replace(values=-transcript.values, outcomes=1 - transcript.outcomes)


def measure() -> Iterator[Row]:
    for stream in ("planted_decoy", "binary_aggregation"):
        seeds = [transcript_of(stream, seed) for seed in range(20)]
        for method in _CLASSIFIERS:
            up, down = (
                np.mean([_loss(method, stream, each) for each in side]) for side in (seeds, map(_mirrored, seeds))
            )
            what = f"Ties: `{method}` on {STREAMS[stream]['title']}"
            yield Row(what, f"{up:.5f} or {down:.5f}", f"{abs(up - down):.5f}")
    for stream in (name for name in STREAMS if "source" in STREAMS[name]):
        try:
            files_of(stream)
        except Skipped:
            continue
        for method in ("defensive", "adaptive_defensive" if STREAMS[stream]["task"] == "binary" else "ogb"):
            losses = [_loss(method, stream, _nudged(transcript_of(stream), seed)) for seed in range(_NUDGES)]
            what, spread = f"Rounding: `{method}` on {STREAMS[stream]['title']}", np.ptp(losses) / np.mean(losses)
            yield Row(what, f"{min(losses):.8f} to {max(losses):.8f}", f"{spread:.0e} relative")
