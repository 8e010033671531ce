"""Defended multiclass forecasts. This is our extension, and is not in the paper."""

from typing import Any, Self

import numpy as np

from defboost.errors import InputError
from defboost.forecasting.audit import extended_bounds
from defboost.forecasting.boosting.simplex import simplex_stage
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.ensemble.stages import multiclass_ensemble_stages
from defboost.forecasting.models.model import Model
from defboost.forecasting.models.stages import multiclass_model_stages, whole_number
from defboost.forecasting.state.archive import StateFile
from defboost.forecasting.tables.limits import MOST_CLASSES
from defboost.forecasting.tables.schema import Schema
from defboost.forecasting.tasks import Multiclass
from defboost.paper import bounds

_MOST_DIMENSION = 2**12  # the booster has this many weights for each class


class MulticlassForecaster(Model[dict[Any, float]]):
    """A probability for each of up to 256 labels, which may appear at any time, with the booster's certificate.

    One row's forecast is a dict by label, and many rows' a matrix with a column for each of `classes`. A label has
    no probability until a row with it has been learned from, so the very first forecast is all zeros.

    Parameters
    ----------
    past_outcomes
        Let it use the latest labels.
    dimension
        The length of the booster's hashed context.
    monitor
        Watch for bias and search for leaks. False is quicker, and leaves `findings` empty.
    schema
        How rows are read; see `Schema`.

    Examples
    --------
    >>> model = MulticlassForecaster()
    >>> forecasts = model.learn_many([{"hour": hour} for hour in (3, 12, 21)] * 50, ["night", "day", "dusk"] * 50)
    >>> probabilities = model.predict_one({"hour": 3})
    >>> max(probabilities, key=probabilities.get), forecasts.shape
    ('night', (150, 3))
    """

    _kind = "multiclass"

    def __init__(
        self, *, past_outcomes: bool = True, dimension: int = 128, monitor: bool = True, schema: Schema | None = None
    ) -> None:
        task, dimension = Multiclass(), whole_number("dimension", dimension, _MOST_DIMENSION)
        settings = {"past_outcomes": bool(past_outcomes), "dimension": dimension} | (
            {} if monitor else {"monitor": False}
        )
        learners = [*multiclass_ensemble_stages(bool(past_outcomes)), simplex_stage(dimension, MOST_CLASSES)]
        super().__init__(Engine(task, multiclass_model_stages(task, learners, settings), dimension), settings, schema)

    @property
    def classes(self) -> list[Any]:
        """The labels so far, in the order in which they first came."""
        return list(self.task.classes)

    @property
    def method(self) -> str:
        """Its name on the command line."""
        return "defended"

    def _engine_to_replay(self, past_outcomes: bool) -> Engine:
        engine = MulticlassForecaster(past_outcomes=past_outcomes, monitor=False)._engine
        engine.adopt(task=self.task)
        return engine

    def _guarantee(self, before: int, through: int, delays: extended_bounds.Delays) -> bounds.Guarantee | None:
        oracle, novel = bounds.oracle_regret("ball", self._settings["dimension"]), self._engine.state("residuals").novel
        return extended_bounds.defended(oracle, through, delays).but_for(int(novel[0]))

    def _header(self) -> dict[str, Any]:
        if not all(isinstance(label, str | int | float) for label in self.classes):
            raise InputError("a state file holds only labels that are texts or numbers; pickle the model instead")
        return {"lanes": self._engine.sizes.copies, "classes": self.classes}

    def _restore(self, file: StateFile) -> Self:
        count, engine = len(file.header["classes"]), self._engine
        engine.adopt(task=Multiclass(file.header["classes"]))
        super()._restore(file)
        outcomes = engine.pending.rows["outcome"]
        # Kernels check no bounds, and a class's number is an index.
        is_valid = np.isin(outcomes[~np.isnan(outcomes)], range(count)).all() and len(self.classes) == count
        if not is_valid or engine.state("multiclass").counts[count:].any():
            raise ValueError("its classes are not those that it has learned")
        return self
