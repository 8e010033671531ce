"""The built-in ensembles, as lists of stages."""

from dataclasses import replace

from defboost.forecasting.ensemble.derived import derived_stage
from defboost.forecasting.ensemble.hashed_linear import class_selection_stage, hashed_linear_stage
from defboost.forecasting.ensemble.mixture import mixture_stage
from defboost.forecasting.ensemble.multiclass import multiclass_stage
from defboost.forecasting.ensemble.network import BINARY_OUTPUT, MULTICLASS_OUTPUT, REGRESSION_OUTPUT, network_stage
from defboost.forecasting.ensemble.retention import retention_stage
from defboost.forecasting.ensemble.trees import trees_stage
from defboost.forecasting.features.scaling import span_per_event
from defboost.forecasting.staging.stages import Stage, one_per_event


def ensemble_stages(binary: bool, past_outcomes: bool, has_base: bool) -> list[Stage]:
    """A hashed linear model, a network, trees and nearest neighbours feed Kalman filters; fixed share mixes all."""
    derived = derived_stage()
    if binary:  # there is no scaling to give the spans, and no outlier filter
        derived.passes = {**derived.passes, "present_spans": span_per_event, "patience": one_per_event}
    network = network_stage(BINARY_OUTPUT if binary else REGRESSION_OUTPUT)
    stages = [derived, hashed_linear_stage(has_base), trees_stage(), network, mixture_stage(has_base)]
    settings = {"binary": binary, "past_outcomes": past_outcomes}
    wiring = {"own_labels": "labels" if binary else "filtered_labels"}
    return [replace(stage, settings=settings, wiring={**wiring, **stage.wiring}) for stage in stages]


def multiclass_ensemble_stages(past_outcomes: bool) -> list[Stage]:
    return [
        class_selection_stage(),
        network_stage(MULTICLASS_OUTPUT),
        multiclass_stage(past_outcomes),
        retention_stage(),
    ]
