"""Two things that earn a superb score and a useless model: a column that gives the outcome away, and sorted rows."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from defboost.audit.sample import FALLS, RISES, Sample
from defboost.errors import InputWarning
from defboost.kernels.compiler import Floats, Integers

Kind = Literal["binary", "real", "classes"]
# The share of the squared error that one column must remove. A real outcome counts by its rank.
_DECIDES = {"binary": 0.9, "classes": 0.9, "real": 0.985}
_FEWEST_ROWS, _FEWEST_OF_A_LABEL = 50, 10
_FEW_RUNS, _LONG = 5, 10  # for each label; and how many times longer than chance would make them
_ONE_WAY = 0.99  # the share of a real outcome's steps


def _targets(labels: Floats, kind: Kind) -> Floats:
    """[row, coordinate]."""
    distinct, which, counts = np.unique(labels, return_inverse=True, return_counts=True)
    if kind == "classes":
        return np.eye(len(distinct))[which]
    return (np.cumsum(counts) - counts / 2)[which, None]


def _error(targets: Floats, forecasts: Floats, weights: Floats) -> float:
    return float(weights @ ((targets - forecasts) ** 2).sum(axis=1))


def _by_groups(groups: Integers, targets: Floats, weights: Floats, otherwise: Floats) -> Floats:
    """Each row is forecast from the others of its group, so that ids explain nothing."""
    weighed = weights[:, None] * targets
    sums = np.zeros((groups.max() + 1, targets.shape[1]))
    np.add.at(sums, groups, weighed)
    others = (np.bincount(groups, weights)[groups] - weights)[:, None]
    return np.where(others > 0.5, (sums[groups] - weighed) / np.maximum(others, 0.5), otherwise)


def _by_neighbours(targets: Floats) -> Floats:
    """Each row is forecast from the two beside it."""
    padded = np.concatenate([targets[1:2], targets, targets[-2:-1]])
    return (padded[:-2] + padded[2:]) / 2


def _by_threshold(numbers: Floats, targets: Floats, weights: Floats) -> Integers:
    """The two groups, of rows in order, that explain most."""
    left, sums = (
        np.cumsum(weights)[:-1],
        np.cumsum(weights * (targets[:, 0] - np.average(targets[:, 0], weights=weights))),
    )
    gains = np.where(np.diff(numbers) > 0, sums[:-1] ** 2 / left / (weights.sum() - left), -1)
    return (np.arange(len(numbers)) > np.argmax(gains)).astype(np.int64) * (gains.max() >= 0)


def _explained(keys: Any, numbers: Floats, targets: Floats, weights: Floats, kind: Kind) -> float:
    # Ties are broken at random, since the sample's own order follows the label.
    order = np.lexsort([np.random.RandomState(0).permutation(len(keys)), numbers, keys])
    keys, numbers, targets, weights = keys[order], numbers[order], targets[order], weights[order]
    mean, near = np.average(targets, axis=0, weights=weights), _by_neighbours(targets)
    groups = np.append(0, np.cumsum((keys[1:] != keys[:-1]) | (np.diff(numbers) != 0)))
    forecasts = [_by_groups(groups, targets, weights, near if numbers.any() else mean)]
    if kind == "binary" and numbers.any():
        forecasts.append(_by_groups(_by_threshold(numbers, targets, weights), targets, weights, mean))
    return 1 - min(_error(targets, each, weights) for each in forecasts) / _error(targets, mean, weights)


def leaks(sample: Sample, columns: Mapping[str, int], kind: Kind) -> dict[str, float]:
    """Those of the `columns` that all but decide the outcome, each with the share of the error that it removes."""
    places, weights = sample.places()
    labels = sample.labels[places]
    commonest = np.unique(labels, return_counts=True)[1].max(initial=0)
    if len(places) < _FEWEST_ROWS or len(places) - commonest < _FEWEST_OF_A_LABEL:
        return {}
    targets = _targets(labels, kind)
    shares = {
        name: _explained(sample.keys[column, places], sample.numbers[column, places], targets, weights, kind)
        for name, column in columns.items()
        if column < len(sample.keys)
    }
    return {
        name: shares[name] for name in sorted(shares, key=lambda name: -shares[name]) if shares[name] >= _DECIDES[kind]
    }


def leak_warning(name: str, share: float) -> InputWarning:
    problem = f"the column {name!r} all but decides the outcome: alone, it removes {share:.0%} of the error in a sample"
    remedy = "If it is not known until the outcome is, the score flatters: leave it out with --drop"
    return InputWarning(f"{problem}. {remedy}.", "leak")


def _few_long_runs(changes: int, counts: Any) -> bool:
    """`counts` says how many rows have each label."""
    by_chance = counts.sum() - (counts**2).sum() / max(counts.sum(), 1)
    return bool(0 < changes < _FEW_RUNS * np.count_nonzero(counts) and _LONG * changes <= by_chance)


def sorted_warnings(sample: Sample, kind: Kind, is_timed: bool) -> list[InputWarning]:
    """A real outcome that only grows is no surprise if the rows are in order of time."""
    (places, weights), rows, changes = sample.places(), int(sample.seen.sum()), int(sample.steps.sum())
    counts = np.bincount(np.unique(sample.labels[places], return_inverse=True)[1], weights)
    if kind == "real":
        is_one_way = sample.steps.max() >= _ONE_WAY * changes and (
            changes >= _FEWEST_ROWS or _few_long_runs(changes, counts)
        )
        if is_timed or not is_one_way:
            return []
        problem = f"the outcomes hardly ever {'fall' if sample.steps[RISES] > sample.steps[FALLS] else 'rise'}"
    elif _few_long_runs(changes, counts):
        problem = f"the labels come in {changes + 1:,} runs"
    else:
        return []
    harm = "If the rows were sorted, the score flatters and the model will fail on new rows"
    return [InputWarning(f"{problem} over {rows:,} rows. {harm}: give --order random, or shuffle them.", "sorted")]
