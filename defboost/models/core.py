"""What every forecaster holds, what a kind of forecaster must supply, and how all that is saved.

`Singly`, `Running`, `Intake` and `Model` each add one job to it, in that order.
"""

import copy
import threading
from collections.abc import Callable
from functools import cached_property
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np

from defboost.audit.bounds import Delays, Guarantee
from defboost.audit.certificate import Certificate, certificate_from
from defboost.audit.ledger import Ledger, ledger, record
from defboost.errors import InputError
from defboost.features.encoder import Encoder
from defboost.features.limits import MAX_DIMENSION
from defboost.features.recent import KNOWN, recent, run_recent
from defboost.kernels.compiler import Floats, Link
from defboost.models import state
from defboost.models.advisers import Adviser
from defboost.models.memos import Rounds, Store, Widths
from defboost.models.one_row import OneRow
from defboost.models.outcomes import Outcomes
from defboost.schedule import saving
from defboost.schedule.timeline import Timeline
from defboost.schedule.waiting import Waiting
from defboost.tables.schema import Schema, as_saved, from_saved


def whole_number(name: str, value: Any, most: int) -> int:
    if not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}")
    return int(value)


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
        self._schema, self._recent = self._checked(schema), recent()
        self._waiting, self._timeline = Waiting(), Timeline()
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

    def _widths(self) -> Widths:
        """What a served row keeps. A subclass adds what its kernels need."""
        return {"numbers": None, "keys": None, "values": None, "known": KNOWN, "advice": 0, "forecasts": 0}

    @cached_property
    def _store(self) -> Store:
        return Store(self._widths() | ({} if self._encode else {"contexts": self._dimension}))

    def _calls(self, link: Link, rounds: Rounds) -> list[Callable[[], None]]:
        """The calls that fill `rounds.forecasts`, and learn from the labels."""
        raise NotImplementedError

    def _make_room(self, lanes: int) -> None:
        """For this many rows to be pending or served at once."""

    def _forecasting(self, link: Link, rounds: Rounds) -> list[Callable[[], None]]:
        return [
            link(run_recent, self._recent, rounds.series, rounds.events, rounds.memos["known"]),
            *self._calls(link, rounds),
        ]

    def _record(self, link: Link, rounds: Rounds, labels: Floats) -> Callable[[], None]:
        return link(
            record, self._ledger, self._encoder.columns, rounds.terms, rounds.contexts, labels, rounds.forecasts
        )

    def _adopt(self, encoder: Encoder) -> None:
        if encoder is not self._encoder:
            self._encoder, self._ledger, self._one_row = encoder, self._ledger.widened(len(encoder.columns)), None

    def _adopt_schema(self, schema: Schema | None) -> None:
        if schema is not None and schema is not self._schema:
            self._schema, self._one_row = schema, None

    def _checked_class(self) -> str | None:
        return self._weak_class

    # The certificate

    def _guarantee(self, before: int, through: int) -> Guarantee | None:
        """The bounds on the learned rounds before:through, where a theorem covers them directly."""
        return None

    def _delays(self) -> Delays:
        return Delays(self._waiting.total_delay, self._waiting.lanes)

    def _interval_guarantee(self, before: int, through: int, energy: float, residuals: Floats) -> tuple[Any, float]:
        """Failing a direct bound, an interval is the difference of two prefixes, and has twice their bound."""
        if self._waiting.total_delay:  # the bounds are then for all the rows that have been resolved, and no others
            return None, energy
        direct, prefix = self._guarantee(before, through), self._guarantee(0, through)
        if direct or not prefix:
            return direct, energy
        return prefix.plus(prefix), float(np.nansum(residuals**2))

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
            "has_series": len(self._recent.keys) > 1,
            **saving.header_of(self._waiting, self._timeline),
        }

    def _parts(self) -> dict[str, Any]:
        return {"learner": self._learner, "ledger": self._ledger, "recent": self._recent}

    def _arrays(self) -> state.Arrays:
        arrays = {f"encoder.{name}": array for name, array in self._encoder.statistics().items()}
        for name, part in self._parts().items():
            arrays |= state.arrays_of(part, name)
        return arrays

    def _pending_arrays(self) -> state.Arrays:
        """Unlike the others, their lengths vary, and they may hold NaN."""
        slots = self._waiting.slots()
        self._store.fit(0, len(self._encoder.columns))
        memos = {f"pending.{name}": array[slots] for name, array in self._store.memos.items()}
        rows = {} if self._adviser is None else {"adviser.rows": saving.as_bytes(self._adviser.rows_to_save())}
        return saving.arrays_of(self._waiting, self._timeline) | memos | rows

    def _restore(self, file: state.StateFile) -> Self:
        self._adopt(self._encoder.including(file.header["columns"]))
        self._schema = from_saved(file.header["schema"])
        self._waiting, self._timeline = saving.restored(file.header, file.read)
        self._recent = self._recent.with_series() if file.header["has_series"] else self._recent
        if self._waiting.rows["series"].any() and not file.header["has_series"]:
            raise ValueError("its pending rows have series that it does not know")
        self._store.fit(len(self._waiting), len(self._encoder.columns))
        file.read_into({f"pending.{name}": array for name, array in self._store.memos.items()}, finite=False)
        if self._adviser is not None:
            self._adviser.restore_rows(saving.from_bytes(file.read, "adviser.rows") or [])
        self._restore_lanes(file)
        file.read_into(self._arrays())
        for name, part in self._parts().items():
            state.check_indices(part, name)
        return self

    def _restore_lanes(self, file: state.StateFile) -> None:
        """Give a defender the lanes that the file has."""
