"""From a request, with or without -m, to each point's config and the plan of every stream."""

from defboost.errors import InputError
from defboost.experiment.planning.catalog import Catalog
from defboost.experiment.planning.composing import parse, points_of
from defboost.experiment.planning.configure import for_pipeline
from defboost.experiment.planning.plan import StreamPlan, plan_points
from defboost.experiment.planning.request import Request
from defboost.experiment.planning.weak_learners import WEAK_LEARNER
from defboost.paper.runs import Config

# A comparison has a row or a panel for each value of these. Other keys are of the comparison as a whole.
_GROUPS_TO_SWEEP = ("stream", "streams", "method", "methods", WEAK_LEARNER)
_KEYS_TO_SWEEP = ("seed", "experiment", "experiment.rounds", "experiment.streams", "experiment.methods")


def _check_swept_keys(request: Request) -> None:
    for override in map(parse, request.overrides):
        key = override.key_or_group
        if override.is_sweep_override() and key.partition(".")[0] not in _GROUPS_TO_SWEEP and key not in _KEYS_TO_SWEEP:
            raise InputError(
                f"{override.input_line}: only streams, methods, weak learners, their settings and seed can be swept"
            )


def _check_each_key_counts(request: Request, plans: dict[str, StreamPlan], catalog: Catalog) -> None:
    varied = {key for plan in plans.values() for entry in plan["entries"] for key in entry["varied"]}
    varied |= {key for plan in plans.values() for key in plan["varied"]}
    for text in request.overrides:
        group, _, key = parse(text).key_or_group.partition(".")
        key = key.partition(".")[2] if group in ("streams", "methods") else key
        key = f"{group}.{key}" if key and group == WEAK_LEARNER else key
        has_several = key and len(set(points_of([text], catalog))) > 1
        if group in _GROUPS_TO_SWEEP and has_several and not any(f"{each}.".startswith(f"{key}.") for each in varied):
            raise InputError(f"{text}: only settings can be swept, and this is none of anything that is run")


def configured(request: Request, catalog: Catalog) -> list[Config]:
    if not request.multirun:
        return for_pipeline([request.overrides], catalog, request.table, multirun=False)
    _check_swept_keys(request)
    return for_pipeline(points_of(request.overrides, catalog), catalog, request.table, multirun=True)


def planned(request: Request, catalog: Catalog) -> tuple[Config, dict[str, StreamPlan]]:
    """Under -m, the config is the first point's."""
    configs = configured(request, catalog)
    plans = plan_points(configs, request.multirun)
    if request.multirun:
        _check_each_key_counts(request, plans, catalog)
    return configs[0], plans
