"""The built-in forecaster for regression, as a list of stages."""

from defboost.forecasting.ensemble.ridge import ridge_stage
from defboost.forecasting.ensemble.stages import ensemble_stages
from defboost.forecasting.features.averages import filtered_averages_stage
from defboost.forecasting.features.scaling import with_scaling
from defboost.forecasting.series.combination import combination_stage
from defboost.forecasting.series.forecasts import series_stage
from defboost.forecasting.staging.stages import Stage
from defboost.forecasting.tasks import Task


def regression_stages(task: Task, past_outcomes: bool, has_base: bool) -> list[Stage]:
    """The ensemble, ridge regression, each series' own forecast and naive ones, into the field `combined`.

    They follow the outlier filter.
    """
    ensemble = with_scaling(
        ensemble_stages(False, past_outcomes, has_base),
        zero=task.to_unit(0.0) if task.is_bounded else None,
        output=("proposals", "estimates"),
        inputs={"labels": "filtered_labels", "known": "filtered_known"},
        is_steady=True,
    )
    return [
        filtered_averages_stage(task.middle),
        *ensemble,
        ridge_stage("ridge", targets="filtered_labels", fits="ridge_fits"),
        series_stage(task.signed(0.0), fits_models=past_outcomes),
        ridge_stage("effects", targets="surprises", fits="effects", needs_times=True),
        combination_stage(task.middle, has_base, past_outcomes),
    ]
