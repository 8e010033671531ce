"""Each stage of the built-in ensembles, against a plain version of it or on a stream that it is there to solve.

These read what a stage recorded for each row, since in the final forecast the other stages make up for much.
"""

import math
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from sklearn.neighbors import KNeighborsRegressor

from defboost import DefendedForecaster, MulticlassForecaster, Schema
from defboost.forecasting.ensemble import mixture, multiclass
from defboost.forecasting.ensemble.inputs import LINEAR_SCORE, LONG_SCORE, NEIGHBOURS_SCORE, SHORT_SCORE
from defboost.forecasting.features.averages import LATELY, LATEST, OWN_MEAN, RUNNING_MEAN, SLOWLY
from defboost.forecasting.features.encoder import DEVIATIONS
from defboost.forecasting.models.intake import RowsCall
from tests.seeds import new_rng

pytestmark = pytest.mark.filterwarnings("ignore::defboost.InputWarning")
FIRST_ROW_FILTER = 2  # those before it see only the signals


def recorded(rows, outcomes, model=None):
    """Every field of every row's record."""
    model = model or DefendedForecaster()
    records = model._engine.records
    records.fields = {name: field._replace(is_result=True) for name, field in records.fields.items()}
    return model._many(RowsCall("learn", rows, outcomes))


def brier(forecasts, outcomes, start=0, stop=None):
    return np.mean((forecasts - outcomes)[start:stop] ** 2)


def signal(records, place):
    return expit(records["signals"][:, place])


def categories(rng, rows, **levels):
    return pd.DataFrame({name: pd.Categorical(rng.integers(count, size=rows)) for name, count in levels.items()})


def moderated(score, variance):
    return score / math.sqrt(1 + math.pi / 8 * variance)


def test_the_averages_follow_their_formulas():
    rng = new_rng()
    rows, outcomes = categories(rng, 600, shop=3), rng.integers(2, size=600)
    known = recorded(rows, outcomes, DefendedForecaster(schema=Schema(series="shop")))["known"]
    assert known[1:, RUNNING_MEAN] == pytest.approx(pd.Series(outcomes).expanding().mean()[:-1])
    for place, rate in {LATEST: 1, LATELY: 0.3, SLOWLY: 0.03, OWN_MEAN: 0}.items():
        average, own = 0, np.flatnonzero(rows.shop == 1)
        for count, (row, next_row) in enumerate(pairwise(own), 1):
            average += max(rate, 1 / count) * (outcomes[row] - average)
            assert known[next_row, place] == pytest.approx(average)


def test_target_encoding_follows_its_formula():
    rng = new_rng()
    rows = categories(rng, 3000, town=20)
    outcomes = rng.random(3000) < rows.town.astype(int) / 20
    records, seen, expected = recorded(rows, outcomes), {}, []
    for town, y, overall in zip(rows.town, outcomes, records["known"][:, RUNNING_MEAN].clip(0.01, 0.99), strict=True):
        count, mean = seen.get(town, (0, 0))
        shrunk = (count * mean + 8 * overall) / (count + 8)
        expected.append(logit(shrunk) - logit(overall) if len(seen) >= 12 else math.nan)
        seen[town] = min(count + 1, 100), mean + (y - mean) / (count + 1)
    assert records["derived"][:, 0] == pytest.approx(expected, nan_ok=True)


def test_a_rule_that_turns_on_one_of_300_categories_is_learned():
    rng = new_rng()
    rows = categories(rng, 12_000, shop=300).assign(x=rng.normal(size=12_000))
    outcomes = (rows.shop.astype(int) % 2 == 0) != (rows.x > 0.7)
    assert brier(DefendedForecaster().learn_many(rows, outcomes), outcomes, 6000) < 0.05


def test_a_number_is_judged_by_its_recent_level():
    rng = new_rng()
    noise = rng.normal(size=4000)
    rows = pd.DataFrame({"price": np.cumsum(rng.normal(0, 0.2, 4000)) + noise, "other": rng.normal(size=4000)})
    other, price = recorded(rows, noise > 0)["derived"][500:].T
    assert np.corrcoef(price, noise[500:])[0, 1] > 0.7 and np.isnan(other).all()


def test_the_hashed_linear_model_is_a_diagonal_kalman_filter():
    rng = new_rng()
    rows = categories(rng, 1000, a=5, b=9)
    outcomes = rng.random(1000) < expit(rows.a.astype(int) - rows.b.astype(int) / 2)
    means, variances, expected = defaultdict(float), defaultdict(lambda: 0.5, bias=4.0), []
    for row, y in zip(rows.to_dict("records"), outcomes, strict=True):
        terms = ["bias", *row.items()]
        variance = sum(variances[term] for term in terms)
        expected.append(p := expit(moderated(sum(means[term] for term in terms), variance)))
        for term in terms:
            means[term] += variances[term] * (y - p) / (1 + p * (1 - p) * variance)
            variances[term] += 1e-6 - variances[term] ** 2 * p * (1 - p) / (1 + p * (1 - p) * variance)
    assert signal(recorded(rows, outcomes), LINEAR_SCORE) == pytest.approx(expected)


def test_the_long_window_finds_a_rule_of_three_columns_among_twelve():
    x = new_rng().normal(size=(6000, 12))
    outcomes = np.where(x[:, 0] > 0.3, x[:, 1] > 0.5, x[:, 2] < 0.5)
    records = recorded(x, outcomes)
    short, long = (brier(signal(records, place), outcomes, 3000) for place in (SHORT_SCORE, LONG_SCORE))
    assert long < 0.02 and long < 0.8 * short


def test_the_short_trees_recover_from_concept_drift():
    x = new_rng().normal(size=(5000, 4))
    outcomes = (x[:, 0] > 0) != (np.arange(5000) >= 4000)
    assert brier(signal(recorded(x, outcomes), SHORT_SCORE), outcomes, 4600) < 0.05


def checkerboard(rows):
    """Turned by 45 degrees, which trees find hard."""
    x = new_rng().uniform(-1, 1, (rows, 2))
    return x, np.floor(3 * (x[:, 0] + x[:, 1])).astype(int), np.floor(3 * (x[:, 0] - x[:, 1])).astype(int)


def test_the_neighbours_search_the_long_window_where_that_pays():
    x, across, along = checkerboard(3000)
    outcomes = (across + along) % 2
    peer = KNeighborsRegressor(10, weights="distance").fit(x[:2000], outcomes[:2000]).predict(x)
    assert brier(signal(recorded(x, outcomes), NEIGHBOURS_SCORE), outcomes, 2000) < 1.15 * brier(peer, outcomes, 2000)


@pytest.fixture(scope="module")
def rotation():
    """A linear rule that turns full circle every 1,500 rows."""
    x, angle = new_rng().normal(size=(3000, 2)), 2 * np.pi * np.arange(3000) / 1500
    outcomes = x[:, 0] * np.cos(angle) + x[:, 1] * np.sin(angle) > 0
    return recorded(x, outcomes), outcomes


def plain_filter(features, outcomes, priors, noise):
    """The forecasts of an extended Kalman filter, whose first features are a bias and the signals."""
    weights, covariance, forecasts = np.zeros(len(priors)), np.diag(priors), []
    weights[4:9] = 0.2, 0, 0.45, 0.05, 0.3
    for x, y in zip(features, outcomes, strict=True):
        reach, variance = covariance @ x, x @ covariance @ x
        forecasts.append(p := expit(moderated(weights @ x, variance)))
        weights = weights + reach * (y - p) / (1 + p * (1 - p) * variance)
        covariance = covariance - np.outer(reach, reach) / (1 / (p * (1 - p)) + variance)
        covariance += noise * np.eye(len(priors))
    return forecasts


def test_a_filter_of_the_signals_is_an_extended_kalman_filter(rotation):
    records, outcomes = rotation
    features = np.column_stack([np.ones(len(outcomes)), records["signals"].clip(-12, 12)])
    expected = plain_filter(features, outcomes, priors=[4, *[1] * 3, *[0.25] * 5], noise=[*[1e-3] * 4, *[3e-4] * 5])
    assert records["experts"]["forecasts"][:, 1] == pytest.approx(expected, rel=1e-6)


def test_the_filters_of_the_row_follow_a_rule_that_turns(rotation):
    records, outcomes = rotation
    losses = np.array([brier(expert, outcomes, 500) for expert in records["experts"]["forecasts"].T[: mixture.EXPERTS]])
    of_the_row = np.s_[FIRST_ROW_FILTER : mixture._FILTERS]
    assert losses[of_the_row].min() < 0.8 * np.delete(losses, of_the_row).min()


def test_a_filter_of_the_row_also_has_its_terms_and_random_relus_of_them(rotation):
    records, outcomes = rotation
    projection, terms = np.random.RandomState(0).normal(size=(89, 33)), DEVIATIONS * records["values"]
    relus = np.maximum(terms @ projection[:2] / math.sqrt(2) + projection[-1] / 2, 0)
    terms[0], relus[0] = 0, np.maximum(projection[-1] / 2, 0)  # none has been selected yet
    features = np.column_stack([np.ones(len(terms)), records["signals"].clip(-12, 12), relus, terms])
    expected = plain_filter(features, outcomes, priors=[4, *[1] * 3, *[0.25] * 5, *[0.1] * 33, 0.3, 0.3], noise=1e-3)
    assert records["experts"]["forecasts"][:, FIRST_ROW_FILTER + 1] == pytest.approx(expected, rel=1e-5)


def test_the_experts_are_mixed_by_fixed_share(rotation):
    records, outcomes = rotation
    trust, expected = np.full(mixture.EXPERTS, 1 / mixture.EXPERTS), []
    for experts, y in zip(records["experts"]["forecasts"][:, : mixture.EXPERTS], outcomes, strict=True):
        expected.append(p := trust @ experts)
        trust = trust * np.sqrt(experts / p if y else (1 - experts) / (1 - p)).clip(math.exp(-5), math.exp(5))
        trust = 0.9997 * trust / trust.sum() + 0.0003 / len(trust)
    assert (1 + records["proposals"]) / 2 == pytest.approx(expected)


def test_the_ensemble_takes_over_from_a_base_within_thirty_rows():
    records = recorded([{"p": 0.2}] * 60, np.ones(60), DefendedForecaster("p"))
    share, mix = np.minimum(1, np.arange(60) / 30) ** 2, records["experts"]["forecasts"][:, mixture.EXPERTS]
    assert (1 + records["proposals"]) / 2 == pytest.approx(0.2 + share * (mix - 0.2))


def multiclass_stream(name):
    rng = new_rng()
    x = rng.normal(size=(3000, 20))
    if name == "checkerboard":
        x, across, along = checkerboard(3000)
        return x, (across + along) % 3
    return x, {
        "linear": np.argmax(x @ rng.normal(size=(20, 3)), axis=1),
        "boxes": np.where(x[:, 0] > 0.3, x[:, 1] > 0.5, 2 * (x[:, 2] < 0.5)),
        "slab": np.digitize(np.abs(x[:, :6].sum(axis=1)), (1.0, 2.4)),
        "cycle": np.arange(3000) % 3,
        "runs": np.arange(3000) // 150 % 3,
        "skewed": np.minimum(2, rng.geometric(0.85, 3000) - 1),
    }[name]


@pytest.mark.parametrize(
    ("opinion", "stream"),
    [
        ("NEAREST", "checkerboard"),
        ("LINEAR", "linear"),
        ("TREES", "boxes"),
        ("NETWORK", "slab"),
        ("OVERALL", "skewed"),
        ("IS_LATEST", "runs"),
        ("FOLLOWS", "cycle"),
    ],
)
def test_each_multiclass_opinion_solves_a_stream_alone_and_so_does_their_pool(opinion, stream):
    (x, labels), model = multiclass_stream(stream), MulticlassForecaster()
    records, classes = recorded(x, labels, model), np.array(model.classes)
    opinions = records["opinions"].reshape(len(x), -1, multiclass.OPINIONS)[:, :3, getattr(multiclass, f"_{opinion}")]
    for scores in (opinions, records["pooled"][:, :3]):
        assert np.mean((classes[scores.argmax(axis=1)] == labels)[2000:]) > 0.75
    assert opinions[2000:].std(axis=1).mean() > 0.1  # a blank opinion would name the first class, and could be right
