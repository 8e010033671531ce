"""What every forecaster shares: rows in, forecasts out, the certificate and saved state."""

import copy
import math
import os
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np

from defboost.audit.bounds import Guarantee
from defboost.audit.certificate import Certificate, certificate_from
from defboost.audit.ledger import ENERGY, ROUNDS, Ledger, ledger, record
from defboost.errors import InputError
from defboost.features.encoder import Encoder
from defboost.features.hashing import Terms
from defboost.features.limits import MAX_DIMENSION
from defboost.features.raw import read_contexts
from defboost.kernels.compiler import Floats, Link
from defboost.kernels.contexts import Contexts
from defboost.models import state
from defboost.models.one_row import OneRow, Rounds
from defboost.models.outcomes import Outcomes
from defboost.tables.cells import Table, read_table

_CELLS_AT_ONCE = 2**18


def whole_number(name: str, value: Any, most: int) -> int:
    if not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}")
    return int(value)


class Model:
    """A subclass sets `_learner`, and adds its own arguments to `_settings`."""

    _kind: ClassVar[str]
    _learner: Any
    _adviser: Callable[[Any, Any, Floats], Floats] | None = None  # from rows to another model's signed forecasts
    _one_row: OneRow | None = None

    def __init__(self, outcome_range: Any, dimension: int, weak_class: str = "ball", encode: bool = True) -> None:
        if weak_class not in ("ball", "finite"):
            raise InputError(f"weak_class must be 'ball' or 'finite', not {weak_class!r}")
        self._outcomes = Outcomes(outcome_range)
        self._dimension = whole_number("dimension", dimension, MAX_DIMENSION)
        self._weak_class, self._encode = weak_class, bool(encode)
        self._encoder, self._ledger = Encoder(self._dimension), ledger(self._dimension)
        span = None if self._outcomes.binary else [self._outcomes.low, self._outcomes.high]
        self._settings: dict[str, Any] = {"outcome_range": span, "dimension": self._dimension}

    def predict_one(self, row: Any) -> float:
        """The probability of outcome 1, or the expected real outcome. Predicting changes nothing."""
        return self._one(row, math.nan)

    def learn_one(self, row: Any, outcome: Any) -> float:
        """Learn from a row, and return the forecast made just before. A missing outcome teaches nothing."""
        return self._one(row, self._outcomes.label(outcome))

    def predict_many(self, rows: Any) -> Floats:
        """`predict_one` for each row."""
        return self._many(rows, None)

    def learn_many(self, rows: Any, outcomes: Any) -> Floats:
        """`learn_one` for each row in order, so each forecast is made before its own outcome is seen."""
        return self._many(rows, outcomes)

    def certificate(self) -> Certificate:
        """What the errors so far show."""
        guarantee = self._guarantee(0, int(self._ledger.totals[ROUNDS]))
        return self._certificate(self._encoder, self._ledger, guarantee, self._ledger.totals[ENERGY])

    def certify(self, rows: Any, outcomes: Any, forecasts: Any, start: int = 0, stop: int | None = None) -> Certificate:
        """The certificate of rows `start:stop` of a recorded run, which must be given from its first row."""
        table, count = self._read(rows)
        labels = self._outcomes.labels(outcomes, count)
        mu = Outcomes((self._outcomes.low, self._outcomes.high)).labels(forecasts, count)
        stop = count if stop is None else stop
        if not 0 <= start < stop <= count or np.isnan(mu).any():
            raise InputError(f"an interval needs 0 <= start < stop <= {count}, and a forecast for every row")
        inside = np.full(count, np.nan)
        inside[start:stop] = labels[start:stop]
        encoder, sums = Encoder(self._dimension), ledger(self._dimension)
        for part, encoder, terms, contexts in self._batches(Encoder(self._dimension), table, labels):
            sums = sums.widened(len(encoder.columns))
            record(sums, encoder.columns, terms, contexts, inside[part], mu[part])
        before, through = (int(np.count_nonzero(~np.isnan(labels[:end]))) for end in (start, stop))
        guarantee, energy = self._interval_guarantee(before, through, sums.totals[ENERGY], (labels - mu)[:stop])
        return self._certificate(encoder, sums, guarantee, energy)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state, atomically. `defboost.load` resumes from it with bit-identical forecasts."""
        state.write(path, self._header(), self._arrays())

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self._settings.items())})"

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_one_row": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        self.__dict__.update(attributes)
        if not all(array.flags.writeable for array in self._arrays().values()):  # joblib maps arrays read-only
            self.__dict__.update(copy.deepcopy(attributes))

    # Forecasting

    def _calls(self, link: Link, rounds: Rounds) -> list[Callable[[], None]]:
        """The calls that fill `rounds.forecasts`, and learn from the labels."""
        return [self._learner.prepare(link, rounds.contexts, rounds.labels, rounds.forecasts)]

    def _adopt(self, encoder: Encoder) -> None:
        if encoder is not self._encoder:
            self._encoder, self._ledger, self._one_row = encoder, self._ledger.widened(len(encoder.columns)), None

    def _one(self, row: Any, label: float) -> float:
        if self._encode and (type(row) is dict or isinstance(row, Mapping)):
            one_row = self._one_row
            if one_row is None and len(row) <= len(self._encoder.columns):
                one_row = self._one_row = OneRow(self._encoder, self._ledger, self._calls)
            if one_row is not None and one_row.knows(row):
                return self._outcomes.forecast(one_row.play(row, label, self._adviser))
        rows = _as_table(row)
        table, count = self._read(rows)
        if count != 1:
            raise InputError(f"one row was expected, not {count}")
        return self._outcomes.forecast(self._play(rows, table, np.full(1, label)).item())

    def _many(self, rows: Any, outcomes: Any) -> Floats:
        table, count = self._read(rows)
        labels = np.full(count, np.nan) if outcomes is None else self._outcomes.labels(outcomes, count)
        return self._outcomes.forecasts(self._play(rows, table, labels))

    def _play(self, rows: Any, table: Any, labels: Floats) -> Floats:
        advice = np.empty(len(labels)) if self._adviser is None else self._adviser(rows, table, labels)
        mu, learning = np.empty(len(labels)), not np.isnan(labels).all()
        for part, encoder, terms, contexts in self._batches(self._encoder, table, labels):
            for call in self._calls(partial, Rounds(terms, contexts, advice[part], labels[part], mu[part])):
                call()
            if learning:
                self._adopt(encoder)
                record(self._ledger, encoder.columns, terms, contexts, labels[part], mu[part])
        return mu

    def _read(self, rows: Any) -> tuple[Any, int]:
        """Check all the rows before any is learned from. A sparse matrix is left to be filled out in batches."""
        if not self._encode:
            contexts = read_contexts(rows, self._dimension, self._checked_class())
            return contexts, len(contexts.starts) - 1
        if hasattr(rows, "tocsr"):
            return rows.tocsr(), rows.shape[0]
        table = read_table(rows)
        return table, table.rows

    def _checked_class(self) -> str | None:
        return self._weak_class

    def _batches(
        self, encoder: Encoder, table: Any, labels: Floats
    ) -> Iterator[tuple[slice, Encoder, Terms, Contexts]]:
        if isinstance(table, Contexts):
            yield slice(None), encoder, encoder.read_table(Table({}, len(labels)))[1], table
            return
        encoder = encoder.including(table.columns if isinstance(table, Table) else map(str, range(table.shape[1])))
        size = max(64, _CELLS_AT_ONCE // (len(encoder.columns) + 1))
        for start in range(0, len(labels), size):
            part = slice(start, start + size)
            cells = (
                table.between(part.start, part.stop) if isinstance(table, Table) else read_table(table[part].toarray())
            )
            terms = encoder.read_table(cells)[1]
            yield part, encoder, terms, encoder.encode(terms, labels[part])

    # The certificate

    def _guarantee(self, before: int, through: int) -> Guarantee | None:
        """The bounds on the learned rounds before:through, where a theorem covers them directly."""
        return None

    def _interval_guarantee(self, before: int, through: int, energy: float, residuals: Floats) -> tuple[Any, float]:
        """Failing a direct bound, an interval is the difference of two prefixes, and has twice their bound."""
        direct, prefix = self._guarantee(before, through), self._guarantee(0, through)
        if direct or not prefix:
            return direct, energy
        return Guarantee(*(bound.plus(bound) for bound in prefix)), float(np.nansum(residuals**2))

    def _certificate(self, encoder: Encoder, sums: Ledger, guarantee: Guarantee | None, energy: float) -> Certificate:
        names = encoder.names() if self._encode else None
        return certificate_from(sums, names, self._weak_class, self._outcomes.binary, guarantee, energy)

    # Saved state

    def _header(self) -> dict[str, Any]:
        return {"model": self._kind, "settings": self._settings, "columns": self._encoder.names()}

    def _parts(self) -> dict[str, Any]:
        return {"learner": self._learner, "ledger": self._ledger}

    def _arrays(self) -> state.Arrays:
        arrays = {f"encoder.{name}": array for name, array in self._encoder.statistics().items()}
        for name, part in self._parts().items():
            arrays |= state.arrays_of(part, name)
        return arrays

    def _restore(self, file: state.StateFile) -> Self:
        names = file.header["columns"]
        if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
            raise ValueError("its column names are not distinct texts")
        self._adopt(self._encoder.including(names))
        file.read_into(self._arrays())
        for name, part in self._parts().items():
            state.check_indices(part, name)
        return self


def _as_table(row: Any) -> Any:
    """One row that is not a dict, as a table of one row."""
    if hasattr(row, "tocsr"):
        return row.reshape(1, -1) if row.ndim == 1 else row
    if hasattr(row, "to_frame"):
        return row.to_frame().T.infer_objects()
    return row[None] if isinstance(row, np.ndarray) else [row]
