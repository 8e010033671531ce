"""All that needs the contexts again: the fits in hindsight, the certificates, the theorems and the hard-core maps."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from defboost.kernels.contexts import Problem
from defboost.paper.adversaries import replayed
from defboost.paper.claims import BOOSTERS
from defboost.paper.recorded import Recorded
from defboost.paper.runs import Config, Entry, Run
from defboost.paper.seeding import seeded
from defboost.paper.shares import Share
from defboost.paper.theorems import Examiner, comparators, feature_comparators
from defboost.paper.transcripts import Transcript
from defboost.paper.weak_classes import FeatureStream
from defboost.paper.weak_learners import built_in_features, has_guarantee
from defboost.paper.witnesses import add_to_blocks, local_witness
from defboost.scoring import Floats


def known_edge(stream: Config) -> float | None:
    return stream.get("known_edge") and min(stream["known_edge"], stream.get("margin", math.inf))


def linear_examiner(stream: Config, transcript: Transcript) -> Examiner:
    problem = Problem(transcript.dimension, stream["weak_class"], len(transcript.outcomes))
    labels, fits = 2 * transcript.outcomes - 1, comparators(transcript, problem.weak_class)
    return Examiner(transcript.contexts(), problem, labels, fits, known_edge(stream))


def _examiner_over(weak: Config, transcript: Transcript) -> Examiner:
    features, labels = built_in_features(weak), 2 * transcript.outcomes - 1
    assert features and transcript.cells
    stream = FeatureStream(features, transcript.cells)
    return Examiner(stream, Problem(features.size, "ball", len(labels)), labels, feature_comparators(stream, labels))


def own_transcript(recorded: Recorded, run: str, index: int, with_cells: bool = False) -> Transcript:
    """That of the run's game against an adversary, on the seed at this index."""
    game = recorded.forecasts[run][index], recorded.outcomes_of(run)[index]
    return replayed(recorded.stream, recorded.seeds[index], *game, with_cells)


def _add_hard_core_map(share: Share, examiner: Examiner, mu: Floats, lengths: list[int], every: int) -> None:
    """The density and the edge of the mistake weights, on the interval of each length that ends at each block."""
    blocks = len(mu) // every
    residuals, sums = (examiner.labels - mu)[: blocks * every], np.zeros((blocks, examiner.problem.dimension))
    add_to_blocks(examiner.contexts, residuals, np.arange(len(residuals)) // every, sums)
    weights, ends = np.abs(residuals).reshape(blocks, every).sum(axis=1) / 2, every * np.arange(1, blocks + 1)
    for length in lengths:
        weight, edge = local_witness(sums, weights, length // every, examiner.problem.weak_class)
        share.add("hard_core", length=length, round=ends, density=weight / length, edge=edge)


def audit(
    recorded: Recorded,
    entries: list[Entry],
    runs: Mapping[str, Run],
    transcripts: Iterable[tuple[int, Transcript | None]],
    hard_core: Config | None,
) -> Share:
    """`hard_core` has the `lengths` and the spacing `every` of a map, if this stream is to have one.

    An adversary has no transcript but those of its games.
    """
    share, stream = Share.of(recorded), recorded.stream
    boosters = {
        (method, entry["setting"]): run
        for method in BOOSTERS
        for entry in entries
        if entry["method"] == method and (run := recorded.best_run(entry)) in recorded.forecasts
        if has_guarantee(runs[run])
    }
    span_losses, span_norms, curves = [], [], defaultdict(list)
    for index, (seed, transcript) in enumerate(transcripts):
        if linear := transcript and linear_examiner(stream, transcript):
            least_squares = linear.fits[0]
            span_losses.append(np.mean((linear.labels - least_squares.scores) ** 2) / 4)
            span_norms.append(least_squares.norm)
        for (method, setting), run in boosters.items():
            weak = seeded(runs[run], seed).get("weak_learner")
            own = transcript or own_transcript(recorded, run, index, with_cells=bool(weak))
            examiner = _examiner_over(weak, own) if weak else linear or linear_examiner(stream, own)
            mu = 2 * recorded.forecasts[run][index] - 1
            trace = examiner.trace(mu)
            for check in examiner.checks(method, mu, trace):
                share.add("theorems", method=method, setting=setting, seed=seed, **check._asdict())
            for name, curve in () if setting else trace.curves().items():
                curves[method, name].append(curve)
            if hard_core and method == "adaptive_defensive" and index == 0:
                _add_hard_core_map(share, examiner, mu, **hard_core)
    if "generator" in stream:
        share.add_metric("least_squares", "brier", np.array(span_losses))
        share.add_metric("least_squares", "norm", np.array(span_norms))
    elif stream["task"] == "binary" and not recorded.is_generated:
        share.add_metric("best_constant", "brier", recorded.outcomes[:, recorded.first_scored :].var(axis=1))
    for (method, name), per_seed in curves.items() if stream["task"] == "binary" else ():
        share.add_curve(method, name, np.array(per_seed))
        if name != "density":  # which is the randomized error
            share.add_metric(method, name, np.array(per_seed)[:, -1])
    return share
