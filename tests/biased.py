"""Streams with a base forecast that is true, or biased in a known place. The benchmark of the monitor uses them too."""

import warnings

import numpy as np
import pandas as pd

from defboost import DefendedForecaster, InputWarning, Schema
from tests.seeds import new_rng

ROWS, START, LOOK_EVERY = 15_000, 5000, 1000
DEPOTS = ["Lyon", *"ABCDEFGHI"]
BIASES = {
    "a category": (lambda frame: frame.depot == "Lyon", "depot = Lyon"),
    "the top of a number": (lambda frame: frame.km > 90, "km from "),
    "the middle of a number": (lambda frame: frame.km.between(45, 55), "km from "),
}


def _columns(rng):
    numbers = {"km": rng.uniform(0, 100, ROWS), "a": rng.normal(size=ROWS), "b": rng.normal(size=ROWS)}
    shops = pd.Categorical(rng.integers(40, size=ROWS))
    return pd.DataFrame(numbers | {"depot": pd.Categorical(rng.choice(DEPOTS, ROWS)), "shop": shops})


def true_binary(seed, biased=lambda frame: False):
    rng = new_rng(seed)
    frame = _columns(rng)
    frame["p"] = 0.1 + 0.7 / (1 + np.exp(-frame.a - 0.5 * frame.b))
    return frame, rng.random(ROWS) < frame.p + 0.15 * (biased(frame) & (frame.index >= START)), None


def true_real(seed):
    rng = new_rng(seed)
    frame = _columns(rng)
    frame["p"] = np.exp(frame.a / 2)
    return frame, frame.p * rng.lognormal(-0.5, 1, ROWS), "real"


def shared_luck(seed):
    """Half of a day's rows, on average, take the day's own draw."""
    frame, _, _ = true_binary(seed)
    rng, days = new_rng(seed, 1), np.arange(ROWS) // 20
    draws = np.where(rng.random(ROWS) < 0.5, rng.random(ROWS)[days], rng.random(ROWS))
    return frame.assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")), draws < frame.p, None


def mostly_zero(seed, share=0.05):
    rng = new_rng(seed)
    frame = _columns(rng)
    frame["p"] = np.exp(frame.a / 2)
    return frame, (rng.random(ROWS) < share) * frame.p / share * rng.lognormal(-0.5, 1, ROWS), "real"


def early_yes(seed):
    """A yes is known after a day, and a no after thirty."""
    frame, outcomes, _ = true_binary(seed)
    sent = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(ROWS) * 30, "min")
    return frame.assign(sent=sent, known=sent + pd.to_timedelta(np.where(outcomes, 1, 30), "D")), outcomes, None


def _watcher(span, **schema):
    """The base's findings do not depend on our own forecasts, so the quick ones do."""
    return DefendedForecaster("p", outcome_range=span, refine_base=False, schema=Schema(**schema))


def is_ever_raised(frame, outcomes, span, **schema):
    model = _watcher(span, **schema)
    with warnings.catch_warnings(record=True, action="always") as caught:
        for start in range(0, ROWS, LOOK_EVERY):
            model.learn_many(frame[start : start + LOOK_EVERY], outcomes[start : start + LOOK_EVERY])
    return any(getattr(each.message, "code", "") == "bias" for each in caught)


def first_finding(seed, bias, delay=None):
    """The base's first finding, if any, and whether it names the right place."""
    (biased, name), model = BIASES[bias], _watcher(None, delay=delay)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        model.learn_many(*true_binary(seed, biased)[:2])
    finding = next((each for each in model.findings() if each.forecaster == "base"), None)
    if finding is None or not finding.where.startswith(name):
        return finding, False
    ends = [float(word) for word in finding.where.split()[2::2]] if name.endswith("from ") else None
    return finding, ends is None or bool(biased(pd.DataFrame({"km": np.linspace(*ends)})).mean() > 0.25)


def _of_base(model, frame, outcomes):
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        model.learn_many(frame, outcomes)
    return [each for each in model.findings() if each.forecaster == "base"]


def small_bias_findings(seed):
    """A base of 50 % against a true 54 %."""
    rng, rows = new_rng(seed), 100_000
    return _of_base(_watcher(None), pd.DataFrame({"p": 0.5, "a": rng.normal(size=rows)}), rng.random(rows) < 0.54)


def joint_bias_findings(seed):
    """The base is 0.15 too low where just one of two columns is high, and as much too high elsewhere."""
    rng = new_rng(seed)
    frame = _columns(rng).assign(p=lambda frame: 0.3 + frame.km / 250)
    outcomes = rng.random(ROWS) < frame.p + np.where((frame.a > 0) != (frame.b > 0), 0.15, -0.15)
    return _of_base(DefendedForecaster("p"), frame, outcomes)
