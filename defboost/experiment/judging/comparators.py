"""Fixed linear scores fitted in hindsight: the least-squares diagnostic, and rivals for the span guarantee."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from defboost.experiment.running.transcripts import Transcript
from defboost.kernels.compiler import Floats

_RIDGES = (0.0, 1.0, 10.0, 100.0, 1000.0)
_MOST_COLUMNS = 1024


class Comparator(NamedTuple):
    scores: Floats  # f(x), signed and not clipped
    norm: float  # Λ


def comparators(transcript: Transcript, weak_class: str) -> list[Comparator]:
    """The minimum-norm least-squares fit first, then ridge fits, whose smaller Λ makes the guarantee tighter."""
    shape = (len(transcript.outcomes), transcript.dimension)
    if transcript.indices is None:
        contexts = transcript.values.reshape(shape)
        gram = contexts.T @ contexts
    else:
        most_used = np.argsort(-np.bincount(transcript.indices), kind="stable")[:_MOST_COLUMNS]
        starts, indices, values = transcript.contexts()
        contexts = sparse.csr_array((values, indices, starts), shape=shape)[:, most_used]
        gram = (contexts.T @ contexts).toarray()
    spectrum, basis = np.linalg.eigh(gram)
    kept = spectrum > 1e-10 * spectrum[-1]
    spectrum, basis = spectrum[kept], basis[:, kept]
    projection = basis.T @ (contexts.T @ (2 * transcript.outcomes - 1))
    fits = basis @ (projection[:, None] / (spectrum[:, None] + _RIDGES))
    norms = np.linalg.norm(fits, ord=2 if weak_class == "ball" else 1, axis=0)
    return [Comparator(scores, float(norm)) for scores, norm in zip((contexts @ fits).T, norms, strict=True)]
