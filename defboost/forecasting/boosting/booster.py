"""The paper's booster as a stage of a model, where labels may be delayed or weighted."""

import math

from defboost.forecasting.staging.events import Events, Weight
from defboost.forecasting.staging.stages import Field, Stage
from defboost.forecasting.staging.structs import Many, Struct
from defboost.kernels.bank import predict_single, update_delayed
from defboost.kernels.booster import Booster, root
from defboost.kernels.compiler import Floats, inline, stage_kernel
from defboost.kernels.contexts import Contexts, Row, row


class Stakes(Struct):
    """The two auditors', on a served row."""

    h: float
    theta: float


BOOSTER_RECORDS = {"stakes": Field(dtype=Stakes.dtype)}


@inline
def boost(
    booster: Booster, x: Row, events: Events, e: int, weights: Many[Weight], stakes: Many[Stakes], forecasts: Floats
) -> None:
    """One event of Algorithm 1. Auditors are settled at the served stakes."""
    t = events.rows[e]
    h = predict_single(booster.oracle, x)
    theta = predict_single(booster.self_auditor, x)
    balance = predict_single(booster.aggregator, x)
    if events.serves[e]:
        stakes[t].h, stakes[t].theta = h, theta
        forecasts[t] = root((1 + balance) / 2 * h, (1 - balance) / 2 * theta)
    if math.isnan(events.labels[e]):
        return
    h, theta, mu, others = stakes[t].h, stakes[t].theta, forecasts[t], events.others[e]
    r = weights[t].bounded * (events.labels[e] - mu)
    update_delayed(booster.oracle, x, r, others)
    update_delayed(booster.self_auditor, x, mu * r, others)
    update_delayed(booster.aggregator, x, (h * r - theta * mu * r) / 2, others)


@stage_kernel
def run_booster(
    booster: Booster, events: Events, contexts: Contexts, weights: Many[Weight], stakes: Many[Stakes], forecasts: Floats
) -> None:
    for e in range(len(events.rows)):
        boost(booster, row(contexts, e), events, e, weights, stakes, forecasts)


def booster_stage(booster: Booster) -> Stage:
    return Stage("booster", run_booster, booster, BOOSTER_RECORDS)
