"""River's estimators get a row to forecast, and later the same row with its outcome. This pairs the two."""

from collections import defaultdict, deque
from typing import Any

from defboost.errors import InputError, warn
from defboost.forecasting.models.model import Model

_SUSPICIOUS_RUN = 50  # outcomes in a row that were not for the row just forecast
_PAST_THE_STEPS = "Lead the id past that step: (compose.Select({0!r}) + (compose.Discard({0!r}) | step)) | model"


class LabelMatcher:
    """With `serve`, a row is known by its id if the schema names one, and otherwise by all its cells."""

    def __init__(self, serve: bool) -> None:
        self.serve = serve
        self.keys: dict[str, deque[int]] = defaultdict(deque)  # of the pending rows with the same cells, oldest first
        self.served = self.unanswered = self.run = 0
        self.last_row: dict[Any, Any] | None = None

    def forecast(self, model: Model, row: dict[Any, Any]) -> Any:
        if not self.serve:
            self.unanswered, self.last_row = self.unanswered + 1, row
            return model.predict_one(row)
        if _id(model, row) is not None:
            return model.serve(_id(model, row), row)
        forecast = model.serve(self.served, row)
        self.keys[_cells(row)].append(self.served)
        self.served += 1
        return forecast

    def learn(self, model: Model, row: dict[Any, Any], outcome: Any, weight: float) -> None:
        if not self.serve:
            self._watch_for_delay(row)
            model.learn_one(row, outcome, weight=weight)
        elif weight != 1:
            raise InputError("a served row's weight is fixed when it is served: give schema=Schema(weight=...), not w")
        elif _id(model, row) is not None:
            pending = model.pending
            model.resolve(_id(model, row), outcome)
            if model.pending == pending and isinstance(_id(model, row), float):
                problem = "a step before the model seems to change the id, so outcomes do not find their rows"
                warn("unknown_id", f"{problem}. {_PAST_THE_STEPS.format(model.schema.id)}")
        elif (cells := _cells(row)) in self.keys:
            model.resolve(self.keys[cells][0], outcome)
            self.keys[cells].popleft()
            if not self.keys[cells]:
                del self.keys[cells]
        else:
            if self.keys:
                problem = "an outcome came with a row that is not pending, so it was learned as a new one"
                remedy = "If a step before the model changes rows, give each an id, and schema=Schema(id=...)"
                warn("unknown_id", f"{problem}. {remedy}. {_PAST_THE_STEPS.format('id')}")
            model.learn_one(row, outcome)

    def _watch_for_delay(self, row: dict[Any, Any]) -> None:
        self.run = self.run + 1 if self.unanswered > 1 and row != self.last_row else 0
        self.unanswered = max(self.unanswered - 1, 0)
        if self.run == _SUSPICIOUS_RUN:
            warn("late_outcomes", "labels seem to be delayed. If so, give serve=True, to learn from what was served.")


def _id(model: Model, row: dict[Any, Any]) -> Any:
    return None if model.schema.id is None else row.get(model.schema.id)


def _cells(row: dict[Any, Any]) -> str:
    return repr(sorted(row.items(), key=lambda cell: str(cell[0])))
