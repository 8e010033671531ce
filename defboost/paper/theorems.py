"""A booster's certificate after each round, and the share of each theorem's bound that it uses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from defboost.kernels.compiler import Floats, Integers
from defboost.kernels.contexts import Contexts, Problem
from defboost.paper import bounds
from defboost.paper.auditors import largest_gain
from defboost.paper.transcripts import Transcript
from defboost.paper.weak_classes import AnyContexts, FeatureStream, blocks_of
from defboost.paper.witnesses import add_to_blocks, running_supremum, supremum

_RIDGES = (0.0, 1.0, 10.0, 100.0, 1000.0)
_MOST_COLUMNS, _MOST_FEATURES = 1024, 320
_SHORTEST = 64  # rounds; no forecasts could break the bounds on fewer
_MOST_SUMS = 2**22
_GRID_POINTS = 128
ROUNDING = 1e-6  # stands for the root rule's bound of zero; rounding builds up to 4e-10 in half a million rounds
_CONTROL_ROUNDS = 1000  # on which the constant ½ is tried against the root rule
_COROLLARIES = ("span", "edge", "weak_to_strong")


class Comparator(NamedTuple):
    scores: Floats  # f(x), signed and not clipped
    norm: float  # Λ


def _ridge_fits(gram: Floats, products: Floats) -> Floats:
    """[column, fit]: minimum-norm least squares first, then ridges, whose smaller Λ makes the guarantee tighter."""
    spectrum, basis = np.linalg.eigh(gram)
    kept = spectrum > 1e-10 * spectrum[-1]
    spectrum, basis = spectrum[kept], basis[:, kept]
    return basis @ ((basis.T @ products)[:, None] / (spectrum[:, None] + _RIDGES))


def _as_comparators(scores: Floats, fits: Floats, weak_class: str) -> list[Comparator]:
    norms = np.linalg.norm(fits, ord=2 if weak_class == "ball" else 1, axis=0)
    return [Comparator(own, float(norm)) for own, norm in zip(scores.T, norms, strict=True)]


def _most_used(indices: NDArray[Any], count: int) -> Integers:
    return np.argsort(-np.bincount(indices), kind="stable")[:count]


def _as_matrix(contexts: Contexts, dimension: int) -> sparse.csr_array:
    starts, indices, values = contexts
    return sparse.csr_array((values, indices, starts), shape=(len(starts) - 1, dimension))


def comparators(transcript: Transcript, weak_class: str) -> list[Comparator]:
    if transcript.indices is None:
        contexts = transcript.values.reshape(-1, transcript.dimension)
        gram = contexts.T @ contexts
    else:
        most_used = _most_used(transcript.indices, _MOST_COLUMNS)
        contexts = _as_matrix(transcript.contexts(), transcript.dimension)[:, most_used]
        gram = (contexts.T @ contexts).toarray()
    fits = _ridge_fits(gram, contexts.T @ (2 * transcript.outcomes - 1))
    return _as_comparators(contexts @ fits, fits, weak_class)


def feature_comparators(stream: FeatureStream, labels: Floats) -> list[Comparator]:
    """Over the features that the first block uses most. The bound holds for any score in the span."""
    most_used = _most_used(next(blocks_of(stream, len(labels)))[1].indices, _MOST_FEATURES)

    def matrices() -> Iterator[tuple[slice, Floats]]:
        for rounds, features in blocks_of(stream, len(labels)):
            yield rounds, _as_matrix(features, stream.features.size)[:, most_used].toarray()

    gram, products = np.zeros((len(most_used), len(most_used))), np.zeros(len(most_used))
    for rounds, matrix in matrices():
        gram += matrix.T @ matrix
        products += matrix.T @ labels[rounds]
    fits = _ridge_fits(gram, products)
    return _as_comparators(np.vstack([matrix @ fits for _, matrix in matrices()]), fits, "ball")


def _block_length(problem: Problem) -> int:
    length = _SHORTEST
    while length < problem.rounds and problem.rounds // length * problem.dimension > _MOST_SUMS:
        length *= 2
    return length


def _intervals(blocks: int) -> Iterator[tuple[Integers, Integers, Integers]]:
    """Starts, stops and numbers of dyadic pieces, in blocks: every dyadic interval, then all on a grid."""
    for power in range(blocks.bit_length()):
        starts = np.arange(0, blocks, 2**power)
        yield starts, np.minimum(starts + 2**power, blocks), np.ones(len(starts), np.int64)
    spacing = 2 ** ((blocks - 1) // _GRID_POINTS).bit_length()
    for start in range(0, blocks, spacing):
        stops = [*range(start + spacing, blocks, spacing), blocks]
        pieces = [bounds.dyadic_blocks(start, stop, 2 ** blocks.bit_length()) for stop in stops]
        yield np.full(len(stops), start), np.array(stops), np.array(pieces)


def interval_shares(
    contexts: AnyContexts, problem: Problem, guarantee: bounds.Guarantee, mu: Floats, labels: Floats
) -> list[float]:
    """The largest share of its bound that multiaccuracy, and then self-orthogonality, uses on an interval."""
    r, block_of = labels - mu, np.arange(len(mu)) // _block_length(problem)
    count = int(block_of[-1]) + 1
    # Entry i holds the sums over the blocks before block i.
    sums = np.zeros((count + 1, problem.dimension))
    add_to_blocks(contexts, r, block_of + 1, sums)
    np.cumsum(sums, axis=0, out=sums)
    own, energy = (np.cumsum(np.bincount(block_of + 1, terms)) for terms in (mu * r, r * r))
    shares = []
    for starts, stops, pieces in _intervals(count):
        weak_bound, own_bound = (bound.at(energy[stops] - energy[starts]) for bound in guarantee.over_blocks(pieces))
        weak_share = supremum(sums[stops] - sums[starts], problem.weak_class) / weak_bound
        shares.append((weak_share.max(), (np.abs(own[stops] - own[starts]) / own_bound).max()))
    return np.max(shares, axis=0).tolist()


class Check(NamedTuple):
    theorem: str
    share_of_bound: float
    independent: bool  # no other check of the run implies it
    half_passes: bool  # so would the constant forecast ½


class Trace(NamedTuple):
    """Sums over the rounds so far."""

    correlation: Floats  # sup |Σ h·r|
    self_correlation: Floats  # |Σ μ·r|
    energy: Floats  # Σ r²
    weight: Floats  # Σ w

    def curves(self) -> dict[str, Floats]:
        rounds = np.arange(1, len(self.energy) + 1)
        return {
            "multiaccuracy": self.correlation / rounds,
            "self_orthogonality": self.self_correlation / rounds,
            "density": self.weight / rounds,
            "edge": self.correlation / np.maximum(2 * self.weight, 1e-300),
        }


def trace(contexts: AnyContexts, problem: Problem, mu: Floats, labels: Floats) -> Trace:
    r = labels - mu
    correlation = running_supremum(contexts, r, problem.weak_class, problem.dimension)
    return Trace(correlation, np.abs(np.cumsum(mu * r)), np.cumsum(r * r), np.cumsum(np.abs(r)) / 2)


def guarantee_of(method: str, problem: Problem) -> bounds.Guarantee:
    oracle = bounds.oracle_regret(problem.weak_class, problem.dimension)
    return bounds.adaptive(oracle, problem.rounds) if method == "adaptive_defensive" else bounds.basic(oracle)


def shares_used(
    run: Trace, guarantee: bounds.Guarantee, labels: Floats, fits: Sequence[Comparator]
) -> dict[str, float]:
    """The largest ratio of each quantity to its bound, over all rounds. A theorem holds if it is at most 1."""
    multiaccuracy, self_orthogonality = (bound.at(run.energy) for bound in guarantee)
    span = [
        (run.energy - np.cumsum((labels - fit.scores) ** 2)) / (2 * (fit.norm * multiaccuracy + self_orthogonality))
        for fit in fits
    ]
    ratios = {
        "multiaccuracy": run.correlation / multiaccuracy,
        "self_orthogonality": run.self_correlation / self_orthogonality,
        "span": np.array(span),
    }
    if (np.abs(labels) == 1).all():  # the mistake weights are a reweighting only for binary labels
        ratios["edge"] = run.curves()["edge"] * run.weight / (multiaccuracy / 2)
    return {name: float(ratio.max()) for name, ratio in ratios.items()}


@dataclass
class Examiner:
    """Checks forecasts on one transcript. `known_edge` is one that some weak rule has under every weighting."""

    contexts: AnyContexts
    problem: Problem
    labels: Floats
    fits: Sequence[Comparator]
    known_edge: float | None = None

    def trace(self, mu: Floats) -> Trace:
        return trace(self.contexts, self.problem, mu, self.labels)

    @cached_property
    def _trace_of_half(self) -> Trace:
        return self.trace(np.zeros(len(self.labels)))

    def checks(self, method: str, mu: Floats, run: Trace) -> list[Check]:
        half = np.zeros(len(mu))
        own = self._shares(method, mu, run, len(mu))
        control = self._shares(method, half, self._trace_of_half, _CONTROL_ROUNDS)
        return [
            Check(name, share, name not in _COROLLARIES and f"interval_{name}" not in own, control[name] <= 1)
            for name, share in own.items()
        ]

    def _shares(self, method: str, mu: Floats, run: Trace, replayed: int) -> dict[str, float]:
        guarantee, adaptive = guarantee_of(method, self.problem), method == "adaptive_defensive"
        gain = largest_gain(self.contexts, self.problem, adaptive, mu[:replayed], self.labels[:replayed])
        shares = {"root_rule": gain / ROUNDING} | shares_used(run, guarantee, self.labels, self.fits)
        if adaptive:
            on_intervals = interval_shares(self.contexts, self.problem, guarantee, mu, self.labels)
            for name, share in zip(guarantee._fields, on_intervals, strict=True):
                shares[f"interval_{name}"] = max(share, shares[name])  # a prefix is an interval too
        if self.known_edge:
            most_weight = guarantee.multiaccuracy.density(self.known_edge, rounds=1)
            shares["weak_to_strong"] = float(run.weight[-1] / most_weight)
        return shares
