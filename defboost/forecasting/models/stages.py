"""What surrounds a forecaster's own learners: the stages that every model has."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

from defboost.errors import InputError, suggest
from defboost.forecasting.audit.leakage import sample_stage
from defboost.forecasting.audit.monitor import monitor_stage, top_label_monitor_stages
from defboost.forecasting.audit.residuals import multiclass_residuals_stage, residuals_stage
from defboost.forecasting.audit.running_scores import multiclass_scores_stage, scores_stage
from defboost.forecasting.features.averages import averages_stage
from defboost.forecasting.features.contexts import ready_contexts_stage
from defboost.forecasting.features.encoder import encoder_stage
from defboost.forecasting.features.intervals import intervals_stage
from defboost.forecasting.features.levels import levels_stage
from defboost.forecasting.features.numbering import numbering_stage
from defboost.forecasting.features.scaling import with_scaling
from defboost.forecasting.features.weak_features import feature_stages, on_features
from defboost.forecasting.models.results import in_percent
from defboost.forecasting.series.forecasts import series_stage
from defboost.forecasting.staging.stages import Stage
from defboost.forecasting.tasks import Task
from defboost.kernels.contexts import Problem
from defboost.kernels.features import Features
from defboost.options import MAX_DIMENSION, WEAK_CLASSES, spell
from defboost.paper.weak_classes import FEATURE_CLASSES, checked_settings, features_for, over_features

USUAL_DIMENSION = 128
_MOST_LEVELS = 99


def whole_number(name: str, value: Any, most: int) -> int:
    if not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}")
    return int(value)


def common_settings(task: Task, dimension: Any, interval: Any, monitor: Any) -> dict[str, Any]:
    """Checked, and as a state file has them."""
    settings = {"outcome_range": task.setting, "dimension": whole_number("dimension", dimension, MAX_DIMENSION)}
    if interval is not None:
        *others, last = checked_levels(task, interval)
        settings["interval"] = [*others, last] if others else last
    return settings if monitor else settings | {"monitor": False}


def weak_class_settings(weak_class: Any, weak_settings: Any, common: dict[str, Any]) -> dict[str, Any]:
    """Checked, and as a state file has them."""
    if weak_class not in WEAK_CLASSES:
        raise InputError(f"{spell('weak_class', weak_class)} is unknown. {suggest(str(weak_class), WEAK_CLASSES)}")
    if not isinstance(weak_settings, Mapping | None):
        raise InputError(f"weak_settings must be a dict, not {weak_settings!r}")
    if weak_class not in FEATURE_CLASSES:
        if weak_settings:
            raise InputError(f"the weak class {weak_class} has no settings")
        return {"weak_class": "ball" if weak_class == "linear" else weak_class}
    if common["dimension"] != USUAL_DIMENSION:
        raise InputError(f"dimension is for the linear classes. Give {weak_class} a size in weak_settings")
    return {"weak_class": weak_class, "weak_settings": checked_settings(weak_class, weak_settings or {})}


def features_in(settings: dict[str, Any]) -> Features | None:
    """Those of a model's weak class, unless that is linear."""
    return features_for(settings["weak_class"], settings["weak_settings"]) if "weak_settings" in settings else None


def problem_of(settings: dict[str, Any], rounds: int, gamma: float = Problem._field_defaults["gamma"]) -> Problem:
    problem = Problem(settings["dimension"], settings.get("weak_class", "ball"), rounds, gamma)
    return over_features(problem, features) if (features := features_in(settings)) else problem


def checked_levels(task: Task, interval: Any) -> list[float]:
    if task.has_labels:
        raise InputError(f"{spell('interval')} is for regression: give {spell('real')} or {spell('range')}")
    levels = list(interval) if isinstance(interval, list | tuple) and interval else [interval]
    for level in levels:
        if not isinstance(level, float) or not 0 < level < 1:
            raise InputError(f"{spell('interval')} must be a share between 0 and 1, such as 0.9, not {level!r}")
    if len(set(map(in_percent, levels))) < len(levels) or len(levels) > _MOST_LEVELS:
        raise InputError(f"{spell('interval')} takes up to {_MOST_LEVELS} levels, each of them once")
    return [float(level) for level in levels]


def levels_in(settings: Mapping[str, Any]) -> Sequence[float]:
    """Of a model's intervals. The last is the main one."""
    given = settings.get("interval", [])
    return given if isinstance(given, list) else [given]


def model_stages(
    task: Task, learners: list[Stage], settings: dict[str, Any], thinning: int = 1, is_defended: bool = False
) -> list[Stage]:
    """For an outcome that is one number. Of so many `thinning` rows, the monitor later watches about one.

    With no range, learners work on the scale of each row's span, unless they bring bands of their own.
    """
    features, scores = features_in(settings), scores_stage(task.middle, task.has_labels)
    reads_tables, names = settings.get("encode", True), {stage.name for stage in learners}
    has_bands = "bands" in names
    stages = [
        encoder_stage(undoes_excursions=is_defended) if reads_tables else ready_contexts_stage(),
        averages_stage(task.middle),
    ]
    if features:
        stages, learners = [*stages, *feature_stages(features)], list(map(on_features, learners))
    if not task.has_labels:
        stages.append(numbering_stage())
    if not task.has_labels and "series" not in names:
        stages.append(series_stage(task.signed(0.0), fits_models=False))
    stages += learners if task.is_bounded or has_bands else with_scaling(learners, zero=None)
    if levels := levels_in(settings):
        stages.append(intervals_stage(levels[-1], task, is_by_series=has_bands))
    if len(levels) > 1:
        stages.append(levels_stage(levels, task))
    if settings.get("monitor", True):
        stages += [monitor_stage(task.has_labels, task.middle, thinning), sample_stage(task.is_binary)]
    spans = None if task.is_bounded else "bands" if has_bands else "spans"
    if features:
        return [*stages, scores, on_features(residuals_stage(features.size, spans))]
    return [*stages, scores, residuals_stage(settings["dimension"], spans)]


def multiclass_model_stages(task: Task, learners: list[Stage], settings: dict[str, Any]) -> list[Stage]:
    stages = [encoder_stage(undoes_excursions=True), averages_stage(task.middle), *learners]
    if settings.get("monitor", True):
        stages += [*top_label_monitor_stages(), sample_stage(is_stratified=False)]
    return [*stages, multiclass_scores_stage(), multiclass_residuals_stage(settings["dimension"])]
