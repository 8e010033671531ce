"""The booster in front of another forecaster. This is our extension, and is not in the paper."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np

from defboost.errors import InputError
from defboost.forecasting.audit import extended_bounds
from defboost.forecasting.boosting.defender import defender_stage
from defboost.forecasting.engine.base_model import BaseModel
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.ensemble.retention import retention_stage
from defboost.forecasting.ensemble.stages import ensemble_stages
from defboost.forecasting.features.bands import ON_BANDS, with_bands
from defboost.forecasting.features.outliers import outliers_stage
from defboost.forecasting.models.model import Model
from defboost.forecasting.models.stages import common_settings, model_stages
from defboost.forecasting.series.stages import regression_stages
from defboost.forecasting.staging.stages import Stage
from defboost.forecasting.state.archive import StateFile
from defboost.forecasting.tables.schema import Schema
from defboost.forecasting.tasks import Task, task_for
from defboost.kernels.contexts import Problem
from defboost.paper import bounds


class DefendedForecaster(Model[float]):
    """Forecasts with the booster's certificate, and a bound on how far their total loss exceeds a base forecaster's.

    Parameters
    ----------
    base
        None for the built-in ensemble; a River model; a fitted scikit-learn model; a function of the row; or the
        name of a column that holds forecasts.
    outcome_range
        None for binary outcomes. For regression, (low, high), or "real" if there is no range.
    past_outcomes
        Let the built-in ensemble use the latest outcomes and the columns' latest levels.
    train_base
        Also teach a River base each row.
    refine_base
        Give your base's forecast to the built-in ensemble as an input. With False, only the booster corrects it.
    interval
        For regression, the share that `predict_interval` should cover, such as 0.9, or several.
    dimension
        The length of the booster's hashed context.
    positive_class
        Which of a base classifier's two classes stands for outcome 1. By default it is the second.
    monitor
        Watch for bias and search for leaks. False is quicker, and leaves `findings` empty.
    schema
        How rows are read; see `Schema`.

    Examples
    --------
    >>> model = DefendedForecaster(base=lambda row: 0.1)
    >>> forecasts = model.learn_many([{"shift": "night"}] * 300, [1] * 300)
    >>> model.predict_one({"shift": "night"}) > 0.9
    True
    """

    _kind = "defended"

    def __init__(
        self,
        base: Any = None,
        *,
        outcome_range: tuple[float, float] | Literal["real"] | None = None,
        past_outcomes: bool = True,
        train_base: bool = True,
        refine_base: bool = True,
        interval: float | Sequence[float] | None = None,
        dimension: int = 128,
        positive_class: Any = None,
        monitor: bool = True,
        schema: Schema | None = None,
    ) -> None:
        task = task_for(outcome_range)
        settings = common_settings(task, dimension, interval, monitor)
        if positive_class is not None:
            if base is None:
                raise InputError("positive_class is for a base that is a classifier")
            settings["positive_class"] = np.asarray(positive_class).item()
        settings |= {"past_outcomes": bool(past_outcomes), "train_base": bool(train_base)}
        if base is not None:
            settings["refine_base"] = bool(refine_base)
        if isinstance(base, str):
            settings["base"] = base
        base_model = None if base is None else BaseModel(base, task, bool(train_base), positive_class)
        super().__init__(_new_engine(task, settings, base_model, has_bands=not task.is_binary), settings, schema)

    def _learners_to_replay(self) -> list[Stage]:
        return [] if self.task.is_bounded else _learners(self.task, self._settings, has_base=False, has_bands=True)

    def _engine_to_replay(self, past_outcomes: bool) -> Engine:
        return DefendedForecaster(outcome_range=self.task.setting, past_outcomes=past_outcomes, monitor=False)._engine

    def _guarantee(self, before: int, through: int, delays: extended_bounds.Delays) -> bounds.Guarantee | None:
        oracle = bounds.oracle_regret("ball", self._settings["dimension"])
        return None if before else extended_bounds.defended(oracle, through, delays)

    def _header(self) -> dict[str, Any]:
        base = self._engine.base
        needs_base = base is not None and base.column is None
        own = {"lanes": self._engine.sizes.copies, "has_bands": "bands" in self._engine.stages}
        return own | {"needs_base": needs_base, "base_order": base and base.inputs.order}

    def _restore(self, file: StateFile) -> Self:
        if "bands" in self._engine.stages and not (file.header["has_bands"] or self._settings.get("refine_base", True)):
            self._engine = _new_engine(self.task, self._settings, self._engine.base, has_bands=False)
            self._start_feeding()
        if self._engine.base and file.header.get("base_order"):
            self._engine.base.inputs.order = [str(name) for name in file.header["base_order"]]
        return super()._restore(file)


def _new_engine(task: Task, settings: dict[str, Any], base: BaseModel | None, has_bands: bool) -> Engine:
    stages = model_stages(task, _learners(task, settings, base is not None, has_bands), settings, is_defended=True)
    return Engine(task, stages, settings["dimension"], base)


def _learners(task: Task, settings: dict[str, Any], has_base: bool, has_bands: bool) -> list[Stage]:
    """In regression the booster corrects on each row's band. Within a range, a lazy one then guards that scale."""
    problem, has_ensemble = Problem(settings["dimension"], "ball", 1), settings.get("refine_base", True)
    if not has_bands:
        ensemble = (
            [*ensemble_stages(True, settings["past_outcomes"], has_base), retention_stage()] if has_ensemble else []
        )
        return [*ensemble, defender_stage(problem)]
    ensemble = (
        [*regression_stages(task, settings["past_outcomes"], has_base), retention_stage()] if has_ensemble else []
    )
    ensemble.insert(0, outliers_stage(float(task.signed(0.0))))
    if not task.is_bounded:
        return [*ensemble, *with_bands(defender_stage(problem, wiring=ON_BANDS), task, "forecasts")]
    corrector = defender_stage(problem, name="corrector", wiring=ON_BANDS | {"stakes": "corrections"})
    return [*ensemble, *with_bands(corrector, task, "proposals"), defender_stage(problem, needs_base_forecast=True)]
