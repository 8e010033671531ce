"""A seeded search for a stream that breaks a stated bound. `python -m tests.attack 20 100` runs 20 seeds of 100 steps.

A stream is a list of stretches. The search changes one thing at a time, and keeps what comes nearer to a bound.
"""

import math
import sys
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from defboost import DefendedForecaster, DefensiveBooster, InputError, InputWarning, Schema
from defboost.forecasting.audit import extended_bounds
from defboost.forecasting.engine.saving import checked_arrays
from defboost.forecasting.models.certifying import delays_of
from tests.seeds import new_rng

# What is added to the base, before it is scaled.
SHAPES = {
    "noise": lambda rng, n: rng.normal(size=n),
    "offset": lambda rng, n: 1 + 0.1 * rng.normal(size=n),
    "offset down": lambda rng, n: -1 + 0.1 * rng.normal(size=n),
    "constant": lambda rng, n: np.ones(n),
    "exact": lambda rng, n: np.zeros(n),
    "spikes": lambda rng, n: (rng.random(n) < 0.04) * rng.lognormal(size=n),
    "every third": lambda rng, n: 1.0 * (np.arange(n) % 3 == 0),
    "rounding": lambda rng, n: 1e-16 * rng.integers(2, size=n),
    "glitch": lambda rng, n: rng.normal(size=n) + 1e6 * (np.arange(n) == n // 2),
    "growth": lambda rng, n: np.geomspace(1, 1e3, n) * rng.choice([-1, 1], n),
}


class Stretch(NamedTuple):
    shape: str
    rows: int
    scale: float
    base: float
    seed: int


class Setting(NamedTuple):
    refine_base: bool
    delay: int
    series: int
    is_timed: bool
    interval: float
    is_weighted: bool = False


CHOICES = {
    "shape": list(SHAPES),
    "rows": [3, 20, 100, 400, 900, 2500],
    "scale": [1e-160, 1e-9, 1e-3, 1.0, 1.0, 1e3, 1e9, 1e40],
    "base": [0.0, 0.0, 0.3, -5.0, 1e6],
    "seed": list(range(100)),
    "refine_base": [True, False],
    "delay": [0, 0, 0, 1, 10],
    "series": [1, 1, 2, 20],
    "is_timed": [False, False, True],
    "interval": [0.5, 0.9, 0.99],
    "is_weighted": [False, False, True],
}
RANGE, MOST_STRETCHES = (-10.0, 2e6), 5
MODELS = {
    "defended": lambda refines, **given: DefendedForecaster("p", outcome_range="real", refine_base=refines, **given),
    "in a range": lambda refines, **given: DefendedForecaster("p", outcome_range=RANGE, refine_base=refines, **given),
    "without a base": lambda refines, **given: DefendedForecaster(outcome_range="real", **given),
    "the paper's": lambda refines, **given: DefensiveBooster(outcome_range="real", adaptive=not refines, **given),
}


def _pick(rng, name):
    return CHOICES[name][rng.integers(len(CHOICES[name]))]


def _new(rng, kind):
    return kind(*(_pick(rng, name) for name in kind._fields))


def _changed(rng, old):
    name = str(rng.choice(old._fields))
    return old._replace(**{name: _pick(rng, name)})


def _moved(rng, setting, stretches):
    move, place = rng.random(), rng.integers(len(stretches))
    if move < 0.2:
        return _changed(rng, setting), stretches
    if move < 0.3 and len(stretches) > 1:
        return setting, stretches[:place] + stretches[place + 1 :]
    new = [_changed(rng, stretches[place])] if move < 0.7 else [stretches[place], _new(rng, Stretch)]
    return setting, [*stretches[:place], *new, *stretches[place + 1 :]][:MOST_STRETCHES]


def _table(setting, stretches):
    base = np.concatenate([np.full(each.rows, each.base) for each in stretches])
    added = np.concatenate([each.scale * SHAPES[each.shape](new_rng(each.seed), each.rows) for each in stretches])
    step, series = np.divmod(np.arange(len(base)), setting.series)
    day = pd.Timestamp("2020-01-01") + pd.to_timedelta(step, "D")
    x = new_rng().normal(size=len(base))
    weights = new_rng(1).choice([0.01, 1, 100], len(base)) if setting.is_weighted else 1.0
    return pd.DataFrame({"day": day, "shop": series.astype(str), "x": x, "p": base, "w": weights, "y": base + added})


def _share_of_loss(model, table, forecasts):
    """After each row."""
    y, base, delays = table.y.to_numpy(), table.p.to_numpy(), delays_of(model._engine)
    weights = table.w.to_numpy()
    if model.task.is_bounded:
        weights = weights / np.maximum.accumulate(weights)
    ours, theirs = np.cumsum(weights * (y - forecasts) ** 2), np.cumsum(weights * (y - base) ** 2)
    if model.task.is_bounded:
        excess = extended_bounds.excess_over_base(len(y), delays, is_refined=True)
        return (ours - theirs) / (excess * np.ptp(RANGE) ** 2)
    moved = np.maximum.accumulate(np.sqrt(weights) * np.abs(forecasts - base))
    return ours / ((1 + 1e-12) * extended_bounds.most_loss(theirs, moved, delays) + 1e-300)  # sums are rounded


def _share_of_misses(model, table, played, setting):
    """Of each side's beyond their share, in the whole stream and, if they are promised, in each series."""
    y, delays, is_scored = table.y.to_numpy(), delays_of(model._engine), ~np.isnan(played.rivals["running_mean"])
    errors = np.abs(y - played.forecasts) * is_scored
    known = np.append(np.zeros(delays.copies), np.maximum.accumulate(errors))[: len(y)]
    slack = 4 * np.spacing(np.ptp(RANGE) if model.task.is_bounded else np.abs(y))
    groups = [(is_scored, False)]
    if model.method == "defended" and setting.series > 1:
        groups += [(is_scored & (table.shop == shop).to_numpy(), True) for shop in table.shop.unique()]
    return max(
        np.max(
            np.cumsum(rows * (misses - (1 - setting.interval) / 2))
            / (extended_bounds.excess_misses(delays, is_one_series) + np.cumsum(rows & (errors > 2 * known)))
        )
        for misses in (y < played.bounds[:, 0] - slack, y > played.bounds[:, 1] + slack)
        for rows, is_one_series in groups
    )


def shares(kind, setting, stretches):
    """How much of each bound the stream uses. Its forecasts, and all that the model would save, must be finite."""
    table = _table(setting, stretches).drop(columns=[] if setting.is_timed else "day")
    if kind == "in a range":
        table["y"] = table.y.clip(*RANGE)
    time, series = "day" if setting.is_timed else None, "shop" if setting.series > 1 else None
    schema = Schema(target="y", weight="w", time=time, series=series, category="shop", delay=setting.delay or None)
    model = MODELS[kind](setting.refine_base, interval=setting.interval, monitor=False, schema=schema)
    played = model.play(*model.read(table))
    assert np.isfinite(played.forecasts).all() and not np.isnan(played.bounds).any()
    checked_arrays(model._engine)
    certificate = model.certificate()
    found = {
        "multiaccuracy": certificate.multiaccuracy / certificate.multiaccuracy_bound,
        "self-orthogonality": certificate.self_orthogonality / certificate.self_orthogonality_bound,
        "misses": _share_of_misses(model, table, played, setting),
    }
    if kind in ("defended", "in a range"):
        loss = _share_of_loss(model, table, played.forecasts)
        is_late = np.arange(len(loss)) >= min(len(loss) - 1, 50)  # the first rows are the base's, and lead nowhere
        found["loss"] = np.max(loss[is_late | (loss > 1)])
    return found


def search(kind, bound, seed, steps):
    """It aims at one `bound`, and returns the largest share of each that it met, with that stream."""
    rng, worst = new_rng(seed, 1), {}
    best, nearest = (_new(rng, Setting), [_new(rng, Stretch) for _ in range(3)]), -math.inf
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        for _ in range(steps):
            trial = _moved(rng, *best)
            try:
                found = shares(kind, *trial)
            except (AssertionError, InputError) as error:
                error.add_note(f"The stream was {trial}")
                raise
            for name, share in found.items():
                worst[name] = max(worst.get(name, (-math.inf,)), (float(share), trial), key=lambda pair: pair[0])
            if found[bound] >= nearest:
                best, nearest = trial, found[bound]
    return worst


AIMS = [
    (kind, bound)
    for kind in MODELS
    for bound in ("multiaccuracy", "self-orthogonality", "misses", "loss")
    if bound != "loss" or kind in ("defended", "in a range")
]

if __name__ == "__main__":
    seeds, steps = map(int, sys.argv[1:])
    for kind, bound in AIMS:
        results = [search(kind, bound, seed, steps) for seed in range(seeds)]
        shown = {name: max((each[name] for each in results), key=lambda pair: pair[0]) for name in results[0]}
        print(f"{kind}, aiming at {bound}:", ", ".join(f"{name} {share:.3f}" for name, (share, _) in shown.items()))
        for name, (share, stream) in shown.items():
            if share > 1:
                print(f"  {name} is broken by {stream}")
