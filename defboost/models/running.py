"""Run a table through a model: plan what is known when, check it, and only then change anything."""

import copy
from typing import Any

import numpy as np

from defboost.errors import InputError
from defboost.features.encoder import Encoder
from defboost.kernels.compiler import Floats
from defboost.kernels.contexts import Contexts, taken
from defboost.models.playing import Player, Served
from defboost.models.singly import Singly
from defboost.schedule.plan import Aim, Plan, plan
from defboost.tables.cells import Table
from defboost.tables.durations import Duration


class Running(Singly):
    def _takes_all(self, delay: Duration | None) -> bool:
        """Whether a row is served even if it has no outcome. Otherwise such a row is only forecast."""
        return self._schema.id is not None or self._schema.known_at is not None or bool(delay and any(delay))

    def _run(
        self, table: Table, aim: Aim, delay: Duration | None, contexts: Contexts | None = None
    ) -> tuple[Served, Floats, Plan]:
        """What each of the table's rows was served, and the outcome by which each is scored."""
        if table.weights is not None and not self._takes_weights:
            raise InputError("the baselines take no weights")
        with self._lock:
            self._take_in_classes()
            planned = plan(table, self._waiting, delay, aim, table.ids is not None or self._takes_all(delay))
            if aim == "predict" and not planned.steps.serves.all():  # by these rows' time, more will be known
                return copy.deepcopy(self)._carry_out(table, planned, aim, contexts, changes=True)
            return self._carry_out(table, planned, aim, contexts, changes=aim != "predict")

    def _carry_out(
        self, table: Table, planned: Plan, aim: Aim, contexts: Contexts | None, changes: bool
    ) -> tuple[Served, Floats, Plan]:
        schema, steps, matches = table.schema or self._schema, planned.steps, planned.matches
        if aim != "predict":
            self._timeline.check(planned, schema)
        self._encoder.including(table.columns)  # too many columns are refused before a base learns anything
        advice = None if self._adviser is None else self._adviser.advise(planned, self._waiting)
        timed = self._timeline.extend(planned, self._waiting, schema, commits=aim != "predict")
        encoder = self._encoder.including(timed.columns if timed.rows else ())
        if changes and (table.times is not None or steps.taken_in().any() or not steps.serves.all() or matches):
            self._adopt(encoder)
            self._adopt_schema(table.schema)
        if timed.series is not None:
            self._recent = self._recent.with_series()
        if matches is None:
            served, outcomes = Player(self, encoder, planned, timed, contexts).play(advice), timed.outcomes
        else:
            served, outcomes = self._play_matches(table, encoder, planned, timed, contexts, advice)
        return served, outcomes, planned  # type: ignore[return-value]

    def _play_matches(
        self, table: Table, encoder: Encoder, planned: Plan, timed: Table, contexts: Contexts | None, advice: Any
    ) -> tuple[Served, Floats]:
        """A row that only refers to another, by its id, shows what that one was served."""
        assert planned.matches and table.outcomes is not None
        matches, served, outcomes = planned.matches, Served.nothing(self, table.rows), np.full(table.rows, np.nan)
        new, rows, places, givers = (
            np.array(list(each), np.int64)
            for each in (matches.new, matches.refers_to, matches.refers_to.values(), matches.answers.values())
        )
        served.put(rows[places < 0], self._store.memos, -1 - places[places < 0])
        own = Player(self, encoder, planned, timed, contexts and taken(contexts, new)).play(advice)
        served.put(new, own, slice(None))
        served.put(rows[places >= 0], own, places[places >= 0])
        outcomes[givers] = table.outcomes[givers]
        self._waiting.remember(matches.outcomes)
        return served, outcomes
