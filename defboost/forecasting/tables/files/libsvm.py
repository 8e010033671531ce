"""LIBSVM's sparse text, which scikit-learn reads whole. The outcome's column is `label`, and an absent entry is 0."""

import io
import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from defboost.errors import InputError
from defboost.forecasting.tables.batch import Batch, check_width
from defboost.forecasting.tables.limits import CELLS_IN_A_BATCH

LABEL = "label"
_NUMBER = rb"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_BEFORE_ENTRIES = rb"(?:[ \t]*+(?:%s[ \t]*+)?(?:#[^\r\n]*+)?\r?\n)*+" % _NUMBER  # comments, and rows of zeros
_FIRST_ROW = re.compile(
    rb"%s[ \t]*+%s(?:[ \t]++(?:qid|\d++):%s)++\s*?(?:[#\n]|\Z)" % (_BEFORE_ENTRIES, _NUMBER, _NUMBER)
)


def is_libsvm(head: bytes) -> bool:
    return bool(_FIRST_ROW.match(head))


def libsvm_batches(blocks: Iterable[bytes]) -> Iterator[Batch]:
    """Each index that the file uses is a column of that name. The first batch has the titles and no rows."""
    try:
        from sklearn.datasets import load_svmlight_file
    except ImportError:
        raise InputError("reading a LIBSVM file needs the sklearn extra: pip install '.[sklearn]'") from None
    try:
        entries, labels = load_svmlight_file(io.BytesIO(b"".join(blocks)), zero_based=True)
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"the file starts as LIBSVM, but a later line is not a label and INDEX:VALUE pairs: {error}"
        ) from error
    used, places = np.unique(entries.indices, return_inverse=True)
    check_width(len(used))
    titles = [LABEL, *map(str, used.tolist())]
    entries = type(entries)((entries.data, places, entries.indptr), shape=(len(labels), len(used)))
    yield Batch({title: [] for title in titles}, 0, "typed")
    size = max(1, CELLS_IN_A_BATCH // len(titles))
    for start in range(0, len(labels), size):
        columns = [labels[start : start + size], *entries[start : start + size].toarray().T]
        yield Batch(dict(zip(titles, map(pa.array, columns), strict=True)), len(columns[0]), "typed")
