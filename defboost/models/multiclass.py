"""Defended forecasts of many classes. This is our extension, and is not in the paper."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from defboost.audit import bounds
from defboost.audit.ledger import ledger
from defboost.audit.notes import Scored
from defboost.errors import InputError
from defboost.features.frames import Framed
from defboost.features.recent import LATEST, SEEN
from defboost.kernels.compiler import Floats, Link
from defboost.kernels.simplex import LANE, STAKES, Chances, run_simplex, simplex_defender
from defboost.models.core import whole_number
from defboost.models.lanes import restored, with_room
from defboost.models.memos import Rounds, Widths
from defboost.models.model import Model
from defboost.models.outcomes import ClassOutcomes
from defboost.models.playing import Served
from defboost.models.state import Arrays, StateFile
from defboost.multiclass.blend import Kept, blend
from defboost.multiclass.pool import OPINIONS
from defboost.multiclass.records import judge_likeliest, record_classes
from defboost.tables.limits import MOST_CLASSES
from defboost.tables.schema import Schema

_MOST_DIMENSION = 2**12  # the booster has this many weights for each class


class MulticlassForecaster(Model[dict[Any, float]]):
    """A probability for each of up to 256 labels, which may appear at any time, with the booster's certificate.

    One row's forecast is a dict by label, and many rows' a matrix with a column for each of `classes`. A label has
    no chance until a row with it has been learned from, so the very first forecast is all zeros.

    Parameters
    ----------
    past_outcomes
        Let it use the latest labels.
    dimension
        The length of the booster's hashed context.
    schema
        How rows are read; see `Schema`.

    Examples
    --------
    >>> model = MulticlassForecaster()
    >>> forecasts = model.learn_many([{"hour": hour} for hour in (3, 12, 21)] * 50, ["night", "day", "dusk"] * 50)
    >>> chances = model.predict_one({"hour": 3})
    >>> max(chances, key=chances.get), forecasts.shape
    ('night', (150, 3))
    """

    _kind = "multiclass"
    _thinning = 1
    _outcomes: ClassOutcomes

    def __init__(self, *, past_outcomes: bool = True, dimension: int = 128, schema: Schema | None = None) -> None:
        super().__init__(ClassOutcomes(), whole_number("dimension", dimension, _MOST_DIMENSION), schema)
        self._blend, self._learner = blend(bool(past_outcomes)), simplex_defender(self._dimension, MOST_CLASSES)
        self._ledger, self._novel = ledger(self._dimension * MOST_CLASSES), np.zeros(1)
        self._settings = {"past_outcomes": bool(past_outcomes), "dimension": self._dimension}
        self._width = 1  # the classes that the rows' memos have room for

    @property
    def classes(self) -> list[Any]:
        """The labels so far, in the order in which they first came."""
        return list(self._outcomes.classes.labels)

    @property
    def method(self) -> str:
        """Its name on the command line."""
        return "defended"

    def _widths(self) -> Widths:
        by_class = dict.fromkeys(("shares", "pooled", "weak", "chances"), self._width)
        return super()._widths() | by_class | {"opinions": self._width * OPINIONS, "stakes": STAKES}

    def _results(self) -> list[str]:
        return [*super()._results(), "shares", "chances"]

    def _take_in_classes(self) -> None:
        if len(self._outcomes.classes.labels) > self._width:
            self._width, self._one_row = 1 << (len(self._outcomes.classes.labels) - 1).bit_length(), None
            self._store.fit(0, 0, self._widths())

    def _calls(self, link: Link, rounds: Rounds) -> list[Callable[[], None]]:
        contexts, events, _, memos, _ = rounds
        rows = Framed(events, memos["known"], rounds.advice, rounds.forecasts)
        kept = Kept(memos["opinions"], memos["shares"], memos["pooled"])
        chances = Chances(memos["pooled"], memos["weak"], memos["chances"])
        return [
            *self._blend.prepare(link, rounds.terms, rows, rounds.weights, kept),
            link(run_simplex, self._learner, contexts, events, rounds.weights, memos["stakes"], chances),
        ]

    def _watching(self, link: Link, rounds: Rounds) -> list[Callable[[], None]]:
        """The monitor watches the likeliest label, as a binary forecast."""
        hits = rounds.events._replace(labels=rounds.events.labels.copy())
        judge = link(judge_likeliest, rounds.events, rounds.memos["chances"], rounds.forecasts, hits.labels)
        return [judge, *super()._watching(link, rounds._replace(events=hits))]

    def _recording(self, link: Link, rounds: Rounds, labels: Floats) -> list[Callable[[], None]]:
        memos, sums = rounds.memos, (self._ledger, self._audit.standing, self._audit.sample)
        rows = Scored(rounds.terms, labels, rounds.weights, memos["known"], rounds.forecasts, rounds.advice)
        served = memos["shares"], memos["chances"]
        return [link(record_classes, *sums, rounds.columns, rows, rounds.contexts, *served, self._novel)]

    def _shown(self, served: Served) -> Floats:
        return served["chances"][:, : len(self._outcomes.classes.labels)]

    def _shown_first(self, forecasts: Floats) -> dict[Any, float]:
        chances = zip(self._outcomes.classes.labels, forecasts[0].tolist(), strict=False)
        return {label: chance for label, chance in chances if chance > 0}

    def _shown_singly(self, mu: float) -> dict[Any, float]:
        assert self._one_row
        return self._shown_first(self._one_row.memos["chances"])

    def _rivals(self, served: Served) -> dict[str, Floats]:
        classes, known = len(self._outcomes.classes.labels), served["known"]
        is_latest = np.arange(classes) == np.round(2 * known[:, [LATEST]])
        return {"running_mean": served["shares"][:, :classes], "persistence": is_latest * known[:, [SEEN]]}

    def _make_room(self, lanes: int) -> None:
        if lanes > len(self._learner.lanes.busy):
            self._learner, self._one_row = with_room(self._learner, lanes), None

    def _restore_lanes(self, file: StateFile) -> None:
        self._learner = restored(self._learner, file.header["lanes"], self._store.memos["stakes"][:, LANE])

    def _guarantee(self, before: int, through: int) -> bounds.Guarantee | None:
        oracle = bounds.oracle_regret("ball", self._dimension)
        return bounds.defended(oracle, through, self._delays()).but_for(int(self._novel[0]))

    def _header(self) -> dict[str, Any]:
        if not all(isinstance(label, str | int | float) for label in self.classes):
            raise InputError("a state file holds only labels that are texts or numbers; pickle the model instead")
        self._take_in_classes()
        return super()._header() | {"lanes": len(self._learner.lanes.busy), "classes": self.classes}

    def _parts(self) -> dict[str, Any]:
        return super()._parts() | {"learner": self._learner, "base": self._blend}

    def _arrays(self) -> Arrays:
        return super()._arrays() | {"novel": self._novel}

    def _restore(self, file: StateFile) -> Self:
        count = len(file.header["classes"])
        self._outcomes.classes.numbers(file.header["classes"])
        self._take_in_classes()
        super()._restore(file)
        outcomes = self._waiting.rows["outcome"]
        # Kernels check no bounds, and a class's number is an index.
        is_valid = np.isin(outcomes[~np.isnan(outcomes)], range(count)).all() and len(self.classes) == count
        if not is_valid or self._blend.parts.counts[count:].any():
            raise ValueError("its classes are not those that it has learned")
        return self
