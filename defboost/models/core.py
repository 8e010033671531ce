"""What every forecaster holds, what a kind of forecaster must supply, and how all that is saved.

`Singly`, `Running`, `Intake`, `Judging` and `Model` each add one job to it, in that order.
"""

import copy
import threading
from collections.abc import Callable
from functools import cached_property
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np

from defboost.audit.bounds import Delays, Guarantee
from defboost.audit.certificate import Certificate, Scope, certificate_from
from defboost.audit.ledger import ledger, record
from defboost.audit.monitor import WATCH, Watched, run_monitor
from defboost.audit.notes import Scored, take_notes
from defboost.errors import InputError
from defboost.features.encoder import Encoder
from defboost.features.intervals import BOUNDS, Intervals, intervals, run_intervals
from defboost.features.limits import MAX_DIMENSION
from defboost.features.recent import KNOWN, recent, run_recent
from defboost.kernels.compiler import Floats, Link
from defboost.kernels.weights import WEIGHTS
from defboost.models import framing, state
from defboost.models.advisers import Adviser
from defboost.models.audit import Audit
from defboost.models.framing import Framing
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
    _framing: Framing | None = None  # of the whole model if there is no range, or else of a built-in base
    _intervals: Intervals | None = None
    _uses_second_core = False  # for the one `Aside` among its calls
    _takes_weights: ClassVar[bool] = True
    _thinning: ClassVar[int] = 16  # the monitor would cost a linear booster several times its own work

    def __init__(
        self,
        outcomes: Outcomes,
        dimension: int,
        schema: Schema | None,
        weak_class: str = "ball",
        encode: bool = True,
        interval: Any = None,
    ) -> None:
        if weak_class not in ("ball", "finite"):
            raise InputError(f"weak_class must be 'ball' or 'finite', not {weak_class!r}")
        self._outcomes, self._dimension = outcomes, whole_number("dimension", dimension, MAX_DIMENSION)
        self._weak_class, self._encode = weak_class, bool(encode)
        self._encoder, self._ledger = Encoder(self._dimension), ledger(self._dimension)
        self._schema, self._recent = self._checked(schema), recent(outcomes.middle)
        self._waiting, self._timeline = Waiting(), Timeline()
        self._audit = Audit(outcomes.kind, outcomes.middle, self._thinning)
        self._lock = threading.RLock()  # kernels share scratch space, and let other threads run
        self._settings: dict[str, Any] = {"outcome_range": outcomes.setting, "dimension": self._dimension}
        if outcomes.is_free:
            self._framing = Framing(None)
        if interval is not None:
            self._settings["interval"] = outcomes.checked_level(interval)
            self._intervals = intervals(float(interval), has_range=not outcomes.is_free)

    def _checked(self, schema: Any) -> Schema:
        if schema is None:
            return Schema()
        if not isinstance(schema, Schema):
            raise InputError(f"schema must be a defboost.Schema, not a {type(schema).__name__}")
        if not self._encode and schema != Schema():
            raise InputError("this model takes ready contexts (encode=False), so it reads no table and has no schema")
        if not self._outcomes.binary and (schema.positive is not None or schema.negative is not None):
            raise InputError(f"{self._outcomes.purpose}, and --positive and --negative for a binary one")
        if schema.lags and self._outcomes.kind == "classes":
            raise InputError("--lags is for binary and real outcomes. With --multiclass, the latest labels are inputs")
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
        widths: Widths = {"numbers": None, "keys": None, "values": None, "known": KNOWN, "advice": 0, "forecasts": 0}
        widths |= {"weights": WEIGHTS, "watch": WATCH} | (framing.MEMOS if self._framing else {})
        return widths | ({"bounds": BOUNDS} if self._intervals else {})

    def _results(self) -> list[str]:
        """The memos that a caller is told."""
        return ["forecasts", "advice", "known", "weights", *(["bounds"] if self._intervals else [])]

    @cached_property
    def _store(self) -> Store:
        return Store(self._widths() | ({} if self._encode else {"contexts": self._dimension}))

    def _calls(self, link: Link, rounds: Rounds) -> list[Callable[[], None]]:
        """The calls that fill `rounds.forecasts`, and learn from the labels."""
        raise NotImplementedError

    def _make_room(self, lanes: int) -> None:
        """For this many rows to be pending or served at once."""

    def _take_in_classes(self) -> None:
        """Make room for the labels that have been read."""

    def _forecasting(self, link: Link, rounds: Rounds) -> list[Callable[[], None]]:
        events, known, free = rounds.events, rounds.memos["known"], self._outcomes.is_free and self._framing
        calls = [link(run_recent, self._recent, rounds.series, events, rounds.weights, known)]
        calls += free.around(link, rounds, self._calls, rounds.forecasts) if free else self._calls(link, rounds)
        if self._intervals:
            arguments = rounds.terms, events, self._outcomes.middle, known, rounds.forecasts, rounds.memos["bounds"]
            calls.append(link(run_intervals, self._intervals, *arguments))
        return calls

    def _watching(self, link: Link, rounds: Rounds) -> list[Callable[[], None]]:
        """These follow the forecasting, and have nothing to do for a row that is only forecast."""
        rows = Watched(
            rounds.terms, rounds.events, rounds.weights, rounds.forecasts, rounds.advice, rounds.memos["watch"]
        )
        return [link(run_monitor, self._audit.monitor, rounds.columns, rows)]

    def _recording(self, link: Link, rounds: Rounds, labels: Floats) -> list[Callable[[], None]]:
        """The calls that score the rows. `labels` has one for each row."""
        audit, forecasts = self._audit, rounds.forecasts
        rows = Scored(rounds.terms, labels, rounds.weights, rounds.memos["known"], forecasts, rounds.advice)
        calls = [link(take_notes, audit.standing, audit.sample, self._outcomes.middle, rounds.columns, rows)]
        if self._outcomes.is_free and self._framing:
            placing, (labels, forecasts) = self._framing.onto(link, rounds, labels, forecasts)
            calls += placing
        sums = rounds.terms, rounds.contexts, labels, rounds.weights, forecasts
        return [*calls, link(record, self._ledger, rounds.columns, *sums)]

    def _adopt(self, encoder: Encoder) -> None:
        if encoder is not self._encoder:
            self._encoder, self._ledger, self._one_row = encoder, self._ledger.widened(len(encoder.columns)), None
            self._audit.widen(len(encoder.columns))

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

    def _certificate(self, of: "Core", guarantee: Guarantee | None, energy: float) -> Certificate:
        """From the sums of this model, or of one that has replayed its forecasts."""
        names, sums, standing = of._encoder.names() if self._encode else None, of._ledger, of._audit.standing
        if guarantee and self._framing:
            guarantee = guarantee.but_for(self._waiting.lanes)
        cut = self._framing.frames.cut() if self._framing and self._outcomes.is_free else None
        scope = Scope(self._weak_class, self._outcomes.kind, cut)
        return certificate_from(sums, standing, names, scope, guarantee, energy)

    # Saved state

    def _header(self) -> dict[str, Any]:
        return {
            "model": self._kind,
            "settings": self._settings,
            "columns": self._encoder.names(),
            "schema": as_saved(self._schema),
            "categories": list(self._audit.labels.items()),
            "has_series": len(self._recent.keys) > 1,
            **saving.header_of(self._waiting, self._timeline),
        }

    def _parts(self) -> dict[str, Any]:
        """A subclass adds its learners."""
        parts = {"ledger": self._ledger, "recent": self._recent, **self._audit.parts()}
        parts |= {"frames": self._framing.frames} if self._framing else {}
        return parts | ({"intervals": self._intervals} if self._intervals else {})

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
        self._audit.labels = {int(group): str(label) for group, label in file.header["categories"]}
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
