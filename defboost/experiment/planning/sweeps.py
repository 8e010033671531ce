"""From a request, with or without -m, to one config and the plan of every stream."""

from pathlib import Path

from hydra.core.override_parser.types import Override

from defboost.errors import InputError
from defboost.experiment.planning.catalog import Config, with_own_files
from defboost.experiment.planning.configure import for_pipeline, parse, points_of, unused_error
from defboost.experiment.planning.plan import StreamPlan, plan_points
from defboost.experiment.planning.request import Request

# A comparison has a row or a panel for each value of these. Other keys are of the comparison as a whole.
_GROUPS_TO_SWEEP = ("stream", "streams", "method", "methods")
_KEYS_TO_SWEEP = ("seed", "experiment", "experiment.rounds", "experiment.streams", "experiment.methods")


def _points(request: Request, folder: Path) -> list[tuple[str, ...]]:
    overrides = parse(request.overrides)
    for override in overrides:
        key = override.key_or_group
        if override.is_sweep_override() and key.partition(".")[0] not in _GROUPS_TO_SWEEP and key not in _KEYS_TO_SWEEP:
            raise InputError(f"{override.input_line}: only streams, methods, their settings and seed can be swept")
    return points_of(overrides, folder)


def _check_each_key_counts(request: Request, plans: dict[str, StreamPlan]) -> None:
    varied = {key for plan in plans.values() for entry in plan["entries"] for key in entry["varied"]}
    varied |= {key for plan in plans.values() for key in plan["varied"]}
    for override in parse(request.overrides):
        group, _, key = override.key_or_group.partition(".")
        key = key.partition(".")[2] if group in ("streams", "methods") else key
        has_several = override.is_discrete_sweep() and len(set(points_of([override], Path()))) > 1 if key else False
        if group in _GROUPS_TO_SWEEP and has_several and not any(f"{each}.".startswith(f"{key}.") for each in varied):
            raise InputError(f"{override.input_line}: nothing that is run has this setting")


def planned(request: Request, shipped: Path) -> tuple[Config, dict[str, StreamPlan]]:
    """Under -m, the config is the first point's."""
    folder = with_own_files(request.config_dir, shipped)
    points = _points(request, folder) if request.multirun else [tuple(request.overrides)]
    unused: list[Override] = []
    configs = [for_pipeline(point, folder, request.config_dir, request.table, unused) for point in points]
    for change in unused:
        if [each.key_or_group for each in unused].count(change.key_or_group) >= len(points):
            raise unused_error(change, configs[0])
    plans = plan_points(configs, request.multirun)
    if request.multirun:
        _check_each_key_counts(request, plans)
    return configs[0], plans
