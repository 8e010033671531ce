"""Leakage checks, on a reservoir sample of the rows and a count of how their outcomes follow one another.

Two things earn a superb score and a useless model: a column that gives the outcome away, and sorted rows.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from defboost.errors import InputWarning
from defboost.forecasting.features.averages import LATEST
from defboost.forecasting.features.encoder import HUGE
from defboost.forecasting.staging.events import Scores
from defboost.forecasting.staging.stages import Role, Sizes, Stage
from defboost.forecasting.staging.structs import One, Struct
from defboost.forecasting.tasks import Task
from defboost.kernels.arithmetic import clip, uniform
from defboost.kernels.compiler import Floats, Integers, Keys, inline, stage_kernel
from defboost.options import spell

_HALF = 256  # rows. A binary outcome has a half for each label, so that a rare one is not missed
MOST_WATCHED_COLUMNS = 2048  # that are searched for leaks, and by the monitor for ranges
_MOST_LEAKS = 3
_FEWEST_ROWS, _FEWEST_OF_A_LABEL = 50, 10
_OF_PERSISTENCE = 0.25  # a leak errs far less than the latest outcome does
# The outcome must change from row to row so often, or on this share of the rows that lack the commonest one.
_ENOUGH_CHANGES, _CHANGES_BY_CHANCE = 40, 0.6
_TELLING_SKILL = 0.5  # a model that is this good confirms a leak, where a label is too rare for the sample to
_MOST_PARTS, _NOTHING_NEW = 12, 1e-12  # columns in a sum; and a share of one that the others leave
_EXACT, _EXACT_FOR_CHANGES = 1e-5, 1e-3  # the most that a sum leaves of the variance, and of persistence's error
_FEW_RUNS, _LONG = 5, 10  # for each label; and how many times longer than chance would make them
_ONE_WAY = 0.99  # the share of a regression target's steps


class Changes(Struct):
    """From one label to the next."""

    rises: int
    falls: int


class Sample(NamedTuple):
    is_stratified: bool
    seen: Integers  # [half]
    draws: Integers
    labels: Floats  # [place]
    keys: Keys  # [column, place], in order of arrival
    numbers: Floats
    previous: Floats  # label
    steps: One[Changes]
    persistence: Floats  # [place]: the latest outcome that was known, on the unit scale

    def places(self) -> tuple[Integers, Floats]:
        """Those that are filled, and how many rows each stands for."""
        counts = np.clip(self.seen, 0, _HALF)
        places = np.concatenate([np.arange(counts[0]), _HALF + np.arange(counts[1])])
        return places, np.repeat(self.seen / np.maximum(counts, 1), counts)


def _new_sample(is_stratified: bool) -> Sample:
    seen, draws, steps = np.zeros(2, np.int64), np.zeros(1, np.int64), Changes.zeros()
    cells = np.zeros((0, 2 * _HALF), np.uint64), np.zeros((0, 2 * _HALF))
    return Sample(is_stratified, seen, draws, np.zeros(2 * _HALF), *cells, np.zeros(1), steps, np.zeros(2 * _HALF))


@inline
def _offer(sample: Sample, columns: Any, numbers: Floats, keys: Keys, label: float, latest: float) -> None:
    rows = sample.seen[0] + sample.seen[1]
    sample.steps[0].rises += rows > 0 and label > sample.previous[0]
    sample.steps[0].falls += rows > 0 and label < sample.previous[0]
    sample.previous[0] = label
    half = int(label > 0) if sample.is_stratified else rows & 1
    place = sample.seen[half] if sample.seen[half] < _HALF else int(uniform(sample.draws) * (sample.seen[half] + 1))
    sample.seen[half] += 1
    if not 0 <= place < _HALF:
        return
    place += half * _HALF
    sample.labels[place], sample.persistence[place] = label, latest
    for c in range(len(columns)):
        column, is_number = columns[c].arrival, keys[c] == columns[c].number_key
        if column < len(sample.keys):
            sample.keys[column, place] = keys[c]
            sample.numbers[column, place] = clip(numbers[c], -HUGE, HUGE) if is_number else 0.0


@stage_kernel
def run_sample(sample: Sample, scores: Scores, columns: Any, numbers: Floats, keys: Keys, known: Floats) -> None:
    for e, t in enumerate(scores.rows):
        if not math.isnan(scores.outcomes[e]):
            _offer(sample, columns, numbers[t], keys[t], scores.outcomes[e], known[t, LATEST])


def watched_columns(columns: int) -> int:
    """The room for so many, in powers of two, so that columns that come one by one seldom have it copied."""
    return min(MOST_WATCHED_COLUMNS, 1 << (columns - 1).bit_length()) if columns else 0


def _with_room(sample: Sample, sizes: Sizes) -> Sample:
    if watched_columns(sizes.columns) == len(sample.keys):
        return sample
    more = ((0, watched_columns(sizes.columns) - len(sample.keys)), (0, 0))
    return sample._replace(keys=np.pad(sample.keys, more), numbers=np.pad(sample.numbers, more))


def sample_stage(is_stratified: bool) -> Stage:
    return Stage("sample", run_sample, _new_sample(is_stratified), role=Role.SCORE, with_room=_with_room)


def _as_targets(values: Floats, labels: Floats, task: Task) -> Floats:
    """[row, coordinate]: a value's rank among the labels if they have an order, or else one coordinate for each."""
    distinct, counts = np.unique(labels, return_counts=True)
    if not task.is_ordered:
        return (np.round(values)[:, None] == distinct).astype(np.float64)
    return np.interp(values, distinct, np.cumsum(counts) - counts / 2)[:, None]


def _error(targets: Floats, forecasts: Floats, weights: Floats) -> float:
    return float(weights @ ((targets - forecasts) ** 2).sum(axis=1))


def _by_groups(groups: Integers, targets: Floats, weights: Floats, otherwise: Floats) -> Floats:
    """Each row is forecast from the others of its group, so that ids explain nothing."""
    weighed = weights[:, None] * targets
    sums = np.column_stack([np.bincount(groups, coordinate) for coordinate in weighed.T])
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


class Suspect(NamedTuple):
    title: str
    arrival: int
    missing_key: int


def _least_error(keys: Any, numbers: Floats, is_missing: Any, targets: Floats, weights: Floats, task: Task) -> float:
    """Of the forecasts from one column: by whether it is filled, by its value, and by a threshold."""
    mean = np.average(targets, axis=0, weights=weights)
    errors = [_error(targets, _by_groups(is_missing.astype(np.int64), targets, weights, mean), weights)]
    order = np.lexsort([numbers, keys])
    keys, numbers, targets, weights = keys[order], numbers[order], targets[order], weights[order]
    groups = np.append(0, np.cumsum((keys[1:] != keys[:-1]) | (np.diff(numbers) != 0)))
    forecasts = [_by_groups(groups, targets, weights, _by_neighbours(targets) if numbers.any() else mean)]
    if task.is_binary and numbers.any():
        forecasts.append(_by_groups(_by_threshold(numbers, targets, weights), targets, weights, mean))
    return min(errors + [_error(targets, each, weights) for each in forecasts])


def _unseen_error(targets: Floats, weights: Floats) -> float:
    """What one more row of a common label would add, if it looked like the rare ones. The sample may have missed it."""
    rare, common = weights[weights < weights.max()].sum(), weights.max()
    return float(np.ptp(targets) ** 2 * rare * common / (rare + common))


def _leaks(sample: Sample, suspects: Iterable[Suspect], task: Task, skill: float) -> dict[str, float]:
    """The suspects that all but decide the outcome, each with the share of the error that it removes."""
    places, weights = sample.places()
    # Ties are broken at random, since the sample's own order follows the label.
    shuffled = np.argsort(np.random.RandomState(0).permutation(len(places)))
    places, weights = places[shuffled], weights[shuffled]
    labels = sample.labels[places]
    commonest = np.unique(labels, return_counts=True)[1].max(initial=0)
    if len(places) < _FEWEST_ROWS or len(places) - commonest < _FEWEST_OF_A_LABEL:
        return {}
    targets, latest = (
        _as_targets(each, labels, task) for each in (labels, 2 * (sample.persistence[places] - task.middle))
    )
    changes = np.count_nonzero((targets != latest).any(axis=1))
    if changes < min(_ENOUGH_CHANGES, _CHANGES_BY_CHANCE * (len(places) - commonest)):
        return {}
    whole = _error(targets, np.average(targets, axis=0, weights=weights), weights)
    doubt = _unseen_error(targets, weights) if sample.is_stratified and skill < _TELLING_SKILL else 0.0
    most = min((1 - task.leak_share) * whole - doubt, _OF_PERSISTENCE * _error(targets, latest, weights))
    errors = {}
    for title, column, missing_key in (each for each in suspects if each.arrival < len(sample.keys) and most > 0):
        keys, numbers = sample.keys[column, places], sample.numbers[column, places]
        errors[title] = _least_error(keys, numbers, (keys == 0) | (keys == missing_key), targets, weights, task)
    return {
        title: 1 - errors[title] / whole for title in sorted(errors, key=errors.__getitem__) if errors[title] <= most
    }


def _residuals(columns: Floats, values: Floats) -> Floats:
    return values - columns @ np.linalg.lstsq(columns, values)[0]


def _parts(sample: Sample, suspects: list[Suspect], task: Task) -> list[str]:
    """The few suspects of which the outcome is a weighted sum, by orthogonal matching pursuit. A blank counts as 0."""
    places = sample.places()[0]
    labels, suspects = sample.labels[places], [each for each in suspects if each.arrival < len(sample.keys)]
    if len(np.unique(labels)) < _FEWEST_ROWS or len(suspects) < 2:
        return []
    numbers = sample.numbers[[each.arrival for each in suspects]][:, places].T
    numbers, y = numbers - numbers.mean(axis=0), labels - labels.mean()
    numbers /= np.maximum(np.linalg.norm(numbers, axis=0), np.finfo(np.float64).tiny)
    changes = labels - 2 * (sample.persistence[places] - task.middle)
    most, chosen = min(_EXACT * (y @ y), _EXACT_FOR_CHANGES * (changes @ changes)), list[int]()

    def error(columns: list[int]) -> float:
        return float(np.sum(_residuals(numbers[:, columns], y) ** 2))

    while error(chosen) > most:
        if len(chosen) == min(_MOST_PARTS, len(suspects)):
            return []
        rest = _residuals(numbers[:, chosen], np.column_stack([y, numbers]))
        gains = (rest[:, 0] @ rest[:, 1:]) ** 2 / np.maximum((rest[:, 1:] ** 2).sum(axis=0), _NOTHING_NEW)
        chosen.append(int(np.argmax(gains)))
    for column in list(chosen):
        others = [each for each in chosen if each != column]
        chosen = others if error(others) <= most else chosen
    return [suspects[column].title for column in sorted(chosen)]


def _parts_warning(titles: list[str]) -> InputWarning:
    problem = (
        f"in a sample, the outcome is all but exactly a weighted sum of the columns {', '.join(map(repr, titles))}"
    )
    remedy = f"If they are not known until the outcome is, the score is too good: leave them out with {spell('drop')}"
    return InputWarning(f"{problem}. {remedy}.", "leak")


def _leak_warning(title: str, share: float) -> InputWarning:
    problem = (
        f"the column {title!r} all but decides the outcome: alone, it removes {share:.0%} of the error in a sample"
    )
    remedy = f"If it is not known until the outcome is, the score is too good: leave it out with {spell('drop')}"
    return InputWarning(f"{problem}. {remedy}.", "leak")


def _few_long_runs(changes: int, counts: Any) -> bool:
    """`counts` says how many rows have each label."""
    by_chance = counts.sum() - (counts**2).sum() / max(counts.sum(), 1)
    return bool(0 < changes < _FEW_RUNS * np.count_nonzero(counts) and _LONG * changes <= by_chance)


def _sorted_warnings(sample: Sample, task: Task) -> list[InputWarning]:
    (places, weights), (rises, falls) = sample.places(), sample.steps.item()
    rows, changes = int(sample.seen.sum()), rises + falls
    counts = np.bincount(np.unique(sample.labels[places], return_inverse=True)[1], weights)
    if not task.has_labels:
        is_one_way = max(rises, falls) >= _ONE_WAY * changes and (
            changes >= _FEWEST_ROWS or _few_long_runs(changes, counts)
        )
        if not is_one_way:
            return []
        problem = f"the outcomes hardly ever {'fall' if rises > falls else 'rise'}"
    elif _few_long_runs(changes, counts):
        problem = f"the labels come in {changes + 1:,} runs"
    else:
        return []
    harm = "If the rows were sorted, the score is too good and the model will fail on new rows"
    return [
        InputWarning(
            f"{problem} over {rows:,} rows. {harm}: give {spell('order', 'random')}, or shuffle them.", "sorted"
        )
    ]


def leakage_warnings(
    sample: Sample, suspects: list[Suspect], task: Task, is_timed: bool, skill: float
) -> list[InputWarning]:
    """`skill` is the model's of late, over the running mean. In order of time, long runs are no surprise."""
    found = [_leak_warning(*leak) for leak in _leaks(sample, suspects, task, skill).items()]
    if not found and not task.has_labels and len(parts := _parts(sample, suspects, task)) > 1:
        found = [_parts_warning(parts)]
    return found[:_MOST_LEAKS] + ([] if is_timed else _sorted_warnings(sample, task))
