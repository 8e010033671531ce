"""The built-in forecaster for regression, as a list of stages."""

from defboost.ensemble.log_linear import log_linear_stage
from defboost.ensemble.ridge import ridge_stage
from defboost.ensemble.stages import ensemble_stages
from defboost.features.averages import filtered_averages_stage
from defboost.features.outliers import outliers_stage
from defboost.features.scaling import with_scaling
from defboost.kernels.stages import Stage
from defboost.series.combination import combination_stage
from defboost.series.forecasts import series_stage
from defboost.tasks import Task


def regression_stages(task: Task, past_outcomes: bool, has_base: bool) -> list[Stage]:
    """The ensemble, ridge regression, each series' own forecast and naive ones, into the field `combined`."""
    ensemble = with_scaling(
        ensemble_stages(False, past_outcomes, has_base),
        zero=task.to_unit(0.0) if task.is_bounded else None,
        output=("proposals", "estimates"),
        inputs={"labels": "filtered_labels", "known": "filtered_known"},
        is_steady=True,
    )
    return [
        outliers_stage(),
        filtered_averages_stage(task.middle),
        *ensemble,
        ridge_stage("ridge", targets="filtered_labels", fits="ridge_fits"),
        log_linear_stage(task.signed(0.0)),
        series_stage(task.signed(0.0), fits_models=past_outcomes),
        ridge_stage("effects", targets="surprises", fits="effects", needs_times=True),
        combination_stage(task.middle, has_base, past_outcomes),
    ]
