"""The built-in ensembles, as lists of stages."""

from dataclasses import replace

from defboost.ensemble.derived import derived_stage
from defboost.ensemble.hashed_linear import class_selection_stage, hashed_linear_stage
from defboost.ensemble.mixture import mixture_stage
from defboost.ensemble.multiclass import multiclass_stage
from defboost.ensemble.trees import trees_stage
from defboost.kernels.stages import Stage


def ensemble_stages(binary: bool, past_outcomes: bool, has_base: bool) -> list[Stage]:
    """A hashed linear model, boosted trees and nearest neighbours feed Kalman filters; fixed share mixes all."""
    stages = [derived_stage(), hashed_linear_stage(has_base), trees_stage(), mixture_stage(has_base)]
    settings = {"binary": binary, "past_outcomes": past_outcomes}
    return [replace(stage, settings={**settings, **stage.settings}) for stage in stages]


def multiclass_ensemble_stages(past_outcomes: bool) -> list[Stage]:
    return [class_selection_stage(), multiclass_stage(past_outcomes)]
