"""`defended` in front of a model that was fitted on a table's first fifth and then left alone."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import logit
from sklearn.linear_model import LinearRegression, LogisticRegression

from baselines.refitted_lightgbm import EarlyStopped
from benchmarks.measuring import STREAMS, Row, replay_of_table
from defboost import DefendedForecaster
from defboost.experiment.running.plain_inputs import inputs_of
from defboost.kernels.compiler import Floats

_TABLES = ("weather", "airlines_table", "adult", "churn", "pollution", "hotel_rates", "diamonds")
_REFIT_EVERY, _WINDOWS = 100, (500, 2000, 20_000)  # rows


def _rescaled(base: Floats, outcomes: Floats, binary: bool, window: int) -> Floats:
    """Platt scaling, or in regression a straight line, refitted on the latest rows."""
    forecasts, x = base.copy(), (logit(base) if binary else base)[:, None]
    for start in range(_REFIT_EVERY, len(base), _REFIT_EVERY):
        known, new = slice(max(0, start - window), start), slice(start, start + _REFIT_EVERY)
        model = (LogisticRegression() if binary else LinearRegression()).fit(x[known], outcomes[known])
        forecasts[new] = model.predict_proba(x[new])[:, 1] if binary else model.predict(x[new])
    return forecasts


def measure() -> Iterator[Row]:
    for name in _TABLES:
        replay = replay_of_table(name)
        inputs, binary, has_outcome = (
            inputs_of(replay, "raw", {}),
            replay.task == "binary",
            ~np.isnan(replay.outcomes),
        )
        categories = {title: pd.Categorical(column.codes) for title, column in inputs.categories.items()}
        frame, outcomes = pd.DataFrame(inputs.numbers | categories)[has_outcome], replay.outcomes[has_outcome]
        deployed, first = EarlyStopped(replay.task, num_leaves=15, learning_rate=0.06), len(frame) // 5
        deployed.fit(frame[:first], outcomes[:first])
        base, outcomes = np.clip(deployed.predict(frame[first:]), 1e-6, 1 - 1e-6), outcomes[first:]
        rows, span = frame[first:].assign(deployed=base), None if binary else (0, 1)
        models = (DefendedForecaster("deployed", outcome_range=span, refine_base=refines) for refines in (True, False))
        forecasts = [base, *(model.learn_many(rows, outcomes) for model in models)]
        forecasts += [_rescaled(base, outcomes, binary, window) for window in _WINDOWS]
        own, refined, plain, *rescaled = (np.mean((each - outcomes) ** 2) for each in forecasts)
        measured = f"{plain / own:.3f} without refining; {min(rescaled) / own:.3f} rescaled"
        yield Row(f"{STREAMS[name]['title']}: loss over the base's", measured, f"{refined / own:.3f}")
