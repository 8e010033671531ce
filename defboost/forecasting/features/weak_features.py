"""The stages that give a booster the features of `stumps`, `pairs` or `rbf`, in place of the encoder's contexts."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

from defboost.forecasting.staging.events import Events, takes_in
from defboost.forecasting.staging.stages import Field, Role, Sizes, Stage, with_length
from defboost.kernels.compiler import Floats, Integers, stage_kernel
from defboost.kernels.contexts import Contexts
from defboost.kernels.features import Cells, Features, room_for_features, rows_at_once, write_features
from defboost.kernels.ranks import Samples, rank_row, samples


@stage_kernel
def run_ranks(sample: Samples, events: Events, arrivals: Integers, numbers: Floats, ranks: Floats) -> None:
    for e, t in enumerate(events.rows):
        if events.serves[e]:
            rank_row(sample, arrivals, numbers[t], ranks[t], takes_in(events, e))


@stage_kernel
def run_features(rules: Any, cells: Cells, rows: Integers, features: Contexts) -> None:
    write_features(rules, cells, rows, features)


def _with_columns(sample: Samples, sizes: Sizes) -> Samples:
    return Samples._make(with_length(array, sizes.columns) for array in sample)


def _room(features: Features, events: int, sizes: Sizes) -> Contexts:
    return room_for_features(features, events, sizes.columns)


def _most_events(features: Features, sizes: Sizes) -> int:
    return rows_at_once(features, sizes.columns)


def feature_stages(features: Features) -> list[Stage]:
    records, passes = {"ranks": Field(1, "columns", blank=math.nan)}, {"features": partial(_room, features)}
    most_events = partial(_most_events, features)
    return [
        Stage("ranks", run_ranks, samples(0), records, role=Role.ENCODE, with_room=_with_columns),
        Stage("weak_features", run_features, features, passes=passes, role=Role.ENCODE, most_events=most_events),
    ]


def on_features(stage: Stage) -> Stage:
    return replace(stage, wiring={"contexts": "features", **stage.wiring})
