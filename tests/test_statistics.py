"""Intervals and tests hold at their levels, in seeded simulations."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import friedmanchisquare

from defboost.paper.intervals import gap_interval, mean_interval
from figures.comparison import loss_ratio
from figures.ranks import ranking
from figures.survey import tally
from tests.seeds import new_rng

TRIALS, ROUNDS = 2000, 3000  # a rate of 5 % then has a standard error of 0.005


def noise(rng, shape, correlation=0.0):
    """Of unit variance, with that correlation from one round to the next."""
    first = rng.normal(size=(*shape[:-1], 1))
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.normal(size=shape), zi=correlation * first)[0]


# Each makes losses of that shape, and comes with their expectation.
LOSSES = {
    "independent": (lambda rng, shape: noise(rng, shape) ** 2, 1),
    "in runs": (lambda rng, shape: noise(rng, shape, 0.9) ** 2, 1),
    "rare events": (lambda rng, shape: ((rng.random(shape) < 0.02) - 0.02) ** 2, 0.02 * 0.98),
    "heavy tails": (lambda rng, shape: rng.standard_t(5, shape) ** 2, 5 / 3),
}


@pytest.mark.pipeline
@pytest.mark.parametrize(("kind", "shape"), [*((kind, (1, ROUNDS)) for kind in LOSSES), ("independent", (5, 600))])
def test_an_interval_covers_at_its_level(kind, shape):
    rng, (make, truth) = new_rng(), LOSSES[kind]
    low, high = np.transpose([mean_interval(make(rng, shape), 1000, 400) for _ in range(TRIALS)])
    assert 0.94 <= np.mean((low <= truth) & (truth <= high)) <= 0.97


def behind(losses):
    lowest = min(losses, key=np.mean)
    return [gap_interval(each - lowest, len(losses))[0] > 0 for each in losses]


@pytest.mark.pipeline
@pytest.mark.parametrize(("kind", "shape"), [*((kind, (1, ROUNDS)) for kind in LOSSES), ("independent", (5, 600))])
def test_among_five_equal_methods_one_is_seldom_called_behind(kind, shape):
    rng, (make, _) = new_rng(1), LOSSES[kind]
    assert 0.02 <= np.mean([any(behind(make(rng, (5, *shape)))) for _ in range(TRIALS)]) <= 0.055


def test_a_method_that_is_a_sixth_worse_is_found():
    rng, worse = new_rng(2), np.array([1, 1, 1, 1, 7 / 6])[:, None, None]
    assert np.mean([behind(worse * noise(rng, (5, 1, ROUNDS)) ** 2)[-1] for _ in range(200)]) > 0.85


def test_one_wild_block_neither_hides_a_gap_nor_blows_up_an_interval():
    good, bad = noise(new_rng(), (2, 1, ROUNDS)) ** 2
    bad = 2 * bad + 1000 * (np.arange(ROUNDS) < 100)
    low, high = mean_interval(bad, 1000, 2000)
    assert gap_interval(bad - good, runs=40)[0] > 0 and 1 < low < bad.mean() < high < 6 * bad.mean()


def test_an_interval_widens_with_autocorrelation():
    def median_width(many):
        return np.median([np.ptp(mean_interval(series, 1000, 2000)) for series in many])

    many = new_rng().normal(size=(9, 1, 50_000))
    independent, sticky = median_width(many), median_width(many[..., :500].repeat(100, axis=-1))
    assert independent == pytest.approx(2 * 1.96 / 50_000**0.5, rel=0.25) and sticky > 7 * independent


@pytest.mark.filterwarnings("error")
def test_intervals_of_very_few_or_equal_losses():
    assert np.isnan(mean_interval(np.ones((1, 1)), 1000, 100)).all()
    assert mean_interval(np.ones((1, 50)), 1000, 100) == (1, 1) and gap_interval(np.zeros((1, 3)), 1) == (0, 0)


def test_the_ranks_agree_with_scipy_and_with_demsars_table():
    losses = pd.DataFrame(new_rng().normal([0, 0.1, 0.2, 2], size=(14, 4)).round(), columns=list("abcd"))
    found = ranking("", losses)
    assert found.p_value == pytest.approx(friedmanchisquare(*losses.T.to_numpy()).pvalue)
    assert found.critical_difference == pytest.approx(2.569 * (4 * 5 / (6 * 14)) ** 0.5, rel=1e-3)
    assert found.behind_the_best().to_dict() == {"a": False, "b": False, "c": False, "d": True}


def test_a_tally_counts_a_small_difference_as_a_tie():
    found = tally(pd.Series([0.5, 0.98, 0.995, 1.0, 1.005, 2.0]))
    assert found[:4] == (6, 2, 3, 1) and found.worst == 2 and found.median == pytest.approx(0.9975)
    assert found.geometric_mean == pytest.approx((0.98 * 0.995 * 1.005) ** (1 / 6)) and found.p_value > 0.5


@pytest.mark.filterwarnings("error")
def test_a_loss_of_zero_is_not_given_a_made_up_ratio():
    ratios = loss_ratio(pd.Series([0, 0, 0.1, 0.1, 0.1]), pd.Series([0, 0.1, 0, 0.2, 0.4]))
    assert ratios.tolist() == [1, 0, np.inf, 0.5, 0.25]
    found = tally(ratios)
    assert found[:4] == (5, 3, 1, 1) and (found.median, found.worst) == (0.5, np.inf) and 0 < found.p_value <= 1
