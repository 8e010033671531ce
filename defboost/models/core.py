"""Inside every forecaster: typed tables through the encoder and the kernels, and all that is saved."""

import copy
import threading
from collections.abc import Callable, Iterator
from functools import partial
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np

from defboost.audit.bounds import Guarantee
from defboost.audit.certificate import Certificate, certificate_from
from defboost.audit.ledger import Ledger, ledger, record
from defboost.audit.rivals import RIVALS, rivals, run_rivals
from defboost.errors import InputError
from defboost.features.encoder import Encoder
from defboost.features.hashing import Terms
from defboost.features.limits import MAX_DIMENSION
from defboost.kernels.compiler import Floats, Link
from defboost.kernels.contexts import Contexts
from defboost.models import state
from defboost.models.advisers import Adviser
from defboost.models.one_row import OneRow, Rounds
from defboost.models.outcomes import Outcomes
from defboost.schedule.timeline import Timeline
from defboost.tables.cells import Table
from defboost.tables.schema import Schema, as_saved, from_saved

_CELLS_AT_ONCE = 2**16  # so that a batch stays in the processor's cache


def whole_number(name: str, value: Any, most: int) -> int:
    if not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}")
    return int(value)


def rows_at_once(columns: int) -> int:
    return max(64, _CELLS_AT_ONCE // (columns + 1))


class Core:
    """A subclass sets `_learner`, and adds its own arguments to `_settings`."""

    _kind: ClassVar[str]
    _learner: Any
    _adviser: Adviser | None = None
    _one_row: OneRow | None = None

    def __init__(
        self, outcome_range: Any, dimension: int, schema: Schema | None, weak_class: str = "ball", encode: bool = True
    ) -> None:
        if weak_class not in ("ball", "finite"):
            raise InputError(f"weak_class must be 'ball' or 'finite', not {weak_class!r}")
        self._outcomes = Outcomes(outcome_range)
        self._dimension = whole_number("dimension", dimension, MAX_DIMENSION)
        self._weak_class, self._encode = weak_class, bool(encode)
        self._encoder, self._ledger = Encoder(self._dimension), ledger(self._dimension)
        self._schema, self._timeline, self._rivals = self._checked(schema), Timeline(), rivals()
        self._lock = threading.RLock()  # kernels share scratch space, and let other threads run
        span = None if self._outcomes.binary else [self._outcomes.low, self._outcomes.high]
        self._settings: dict[str, Any] = {"outcome_range": span, "dimension": self._dimension}

    def _checked(self, schema: Any) -> Schema:
        if schema is None:
            return Schema()
        if not isinstance(schema, Schema):
            raise InputError(f"schema must be a defboost.Schema, not a {type(schema).__name__}")
        if not self._encode and schema != Schema():
            raise InputError("this model takes ready contexts (encode=False), so it reads no table and has no schema")
        if not self._outcomes.binary and (schema.positive is not None or schema.negative is not None):
            raise InputError("--range is for a real outcome, and --positive and --negative for a binary one")
        return schema

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_one_row": None, "_lock": None}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        self.__dict__.update(attributes)
        if not all(array.flags.writeable for array in self._arrays().values()):  # joblib maps arrays read-only
            self.__dict__.update(copy.deepcopy(attributes))
        self._lock = threading.RLock()

    # Forecasting

    def _calls(self, link: Link, rounds: Rounds) -> list[Callable[[], None]]:
        """The calls that fill `rounds.forecasts`, and learn from the labels."""
        return [self._learner.prepare(link, rounds.contexts, rounds.labels, rounds.forecasts)]

    def _bookkeeping(self, link: Link, rounds: Rounds) -> list[Callable[[], None]]:
        terms, contexts, _, labels, forecasts, others = rounds
        return [
            link(record, self._ledger, self._encoder.columns, terms, contexts, labels, forecasts),
            link(run_rivals, self._rivals, labels, others[0], others[1]),
        ]

    def _adopt(self, encoder: Encoder) -> None:
        if encoder is not self._encoder:
            self._encoder, self._ledger, self._one_row = encoder, self._ledger.widened(len(encoder.columns)), None

    def _adopt_schema(self, schema: Schema | None) -> None:
        if schema is not None and schema is not self._schema:
            self._schema, self._one_row = schema, None

    def _play_dict(self, row: Any, label: float) -> float | None:
        """The signed forecast, or None if the row must be read as a table."""
        with self._lock:
            one_row = self._one_row
            if one_row is None:
                if not self._takes_single_cells():
                    return None
                one_row = self._one_row = OneRow(self._encoder, self._schema, self._calls, self._bookkeeping)
            if not one_row.take(row):
                return None
            return one_row.play(label, 0.0 if self._adviser is None else self._adviser.advise_on(row, label))

    def _takes_single_cells(self) -> bool:
        schema, adviser = self._schema, self._adviser
        if adviser is not None and (adviser.column is not None or schema.target is not None):
            return False  # the reader finds the base's column, and hides the target from a base
        return self._encode and bool(schema.settled.kinds) and not (schema.time or schema.missing)

    def _play(self, table: Any, labels: Floats) -> tuple[Floats, Floats]:
        """The signed forecasts of the model, and of its rivals."""
        advice = np.empty(len(labels)) if self._adviser is None else self._adviser.advise(table, labels)
        mu, others, learning = np.empty(len(labels)), np.empty((len(RIVALS), len(labels))), not np.isnan(labels).all()
        with self._lock:
            for part, encoder, terms, contexts in self._batches(self._encoder, table, labels):
                rounds = Rounds(terms, contexts, advice[part], labels[part], mu[part], others[:, part])
                if learning:
                    self._adopt(encoder)
                record_errors, play_rivals = self._bookkeeping(partial, rounds)
                for call in (*self._calls(partial, rounds), play_rivals, *([record_errors] if learning else [])):
                    call()
        return mu, others

    def _batches(
        self, encoder: Encoder, table: Any, labels: Floats
    ) -> Iterator[tuple[slice, Encoder, Terms, Contexts]]:
        if isinstance(table, Contexts):
            yield slice(None), encoder, encoder.read_table(Table({}, len(labels)))[1], table
            return
        encoder, columns = encoder.including(table.columns), Table(table.columns, table.rows)
        size = rows_at_once(len(encoder.columns))
        for start in range(0, len(labels), size):
            part = slice(start, start + size)
            terms = encoder.read_table(columns.between(part.start, part.stop))[1]
            yield part, encoder, terms, encoder.encode(terms, labels[part])

    def _checked_class(self) -> str | None:
        return self._weak_class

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
        return {
            "model": self._kind,
            "settings": self._settings,
            "columns": self._encoder.names(),
            "schema": as_saved(self._schema),
            "timeline": self._timeline.memory(),
        }

    def _parts(self) -> dict[str, Any]:
        return {"learner": self._learner, "ledger": self._ledger, "rivals": self._rivals}

    def _arrays(self) -> state.Arrays:
        arrays = {f"encoder.{name}": array for name, array in self._encoder.statistics().items()}
        for name, part in self._parts().items():
            arrays |= state.arrays_of(part, name)
        return arrays

    def _restore(self, file: state.StateFile) -> Self:
        self._adopt(self._encoder.including(file.header["columns"]))
        self._schema, self._timeline = from_saved(file.header["schema"]), Timeline(**file.header["timeline"])
        file.read_into(self._arrays())
        for name, part in self._parts().items():
            state.check_indices(part, name)
        return self
