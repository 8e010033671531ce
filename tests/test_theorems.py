"""The guarantees against adversaries that see each forecast before they choose its label."""

import math

import numpy as np
import pytest

from data_loaders.constructions import separation
from defboost import DefendedForecaster, DefensiveBooster
from defboost.forecasting.audit import extended_bounds
from defboost.forecasting.boosting.defender import BaseForecasts, defender_stage
from defboost.forecasting.staging.events import Weight, at_once
from defboost.kernels import booster
from defboost.kernels.contexts import Problem, dense_contexts
from defboost.paper import bounds, theorems, transcripts
from defboost.paper.theorems import comparators
from defboost.paper.transcripts import Transcript
from tests import plain
from tests.seeds import new_rng
from tests.support import STREAMS, forecasts_of

DIMENSION, ROUNDS = 6, 3000

# Each takes the signed forecast, the context, the running Σ x·r and the round.
ADVERSARIES = {
    "contrary": lambda mu, x, sums, t: -plain.sign(mu),
    "agreeing": lambda mu, x, sums, t: plain.sign(mu),
    "correlating": lambda mu, x, sums, t: plain.sign(sums @ x),
    "switching": lambda mu, x, sums, t: plain.sign(x[t // 400 % DIMENSION]) * (-1) ** (t // 250),
    "punishing confidence": lambda mu, x, sums, t: -plain.sign(mu) if abs(mu) > 0.8 else plain.sign(x[0]),
}


def contexts_for(weak_class, seed):
    matrix = new_rng(seed).uniform(-1, 1, (ROUNDS, DIMENSION))
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True) if weak_class == "ball" else matrix


def duel(predict, learn, adversary, matrix):
    sums, forecasts, labels = np.zeros(DIMENSION), np.empty(ROUNDS), np.empty(ROUNDS)
    for t, x in enumerate(matrix):
        forecasts[t] = predict(t)
        labels[t] = adversary(forecasts[t], x, sums, t)
        learn(t, labels[t])
        sums += x * (labels[t] - forecasts[t])
    return forecasts, labels


def fitted(matrix, labels, weak_class):
    return comparators(Transcript((1 + labels) / 2, matrix.shape[1], None, None, matrix.ravel()), weak_class)


def shares(matrix, mu, labels, weak_class, guarantee):
    run = theorems.trace(dense_contexts(matrix), Problem(matrix.shape[1], weak_class, len(mu)), mu, labels)
    return theorems.shares_used(run, guarantee, labels, fitted(matrix, labels, weak_class))


def checks_of(method, matrix, mu, labels, weak_class, known_edge=None):
    problem, rivals = Problem(matrix.shape[1], weak_class, len(mu)), fitted(matrix, labels, weak_class)
    examiner = theorems.Examiner(dense_contexts(matrix), problem, labels, rivals, known_edge)
    return {check.theorem: check for check in examiner.checks(method, mu, examiner.trace(mu))}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("adversary", ADVERSARIES)
@pytest.mark.parametrize("weak_class", ["ball", "finite"])
@pytest.mark.parametrize("method", ["defensive", "adaptive_defensive"])
def test_theorems_hold_at_every_round(method, weak_class, adversary, seed):
    matrix = contexts_for(weak_class, seed)
    learner = (booster.basic if method == "defensive" else booster.adaptive)(Problem(DIMENSION, weak_class, ROUNDS))

    def step(t, label=math.nan):
        return learner.run(dense_contexts(matrix[[t]]), np.array([label]))[0]

    mu, labels = duel(step, step, ADVERSARIES[adversary], matrix)
    checks = checks_of(method, matrix, mu, labels, weak_class)
    assert len(checks) == (5 if method == "defensive" else 7)
    assert max(check.share_of_bound for check in checks.values()) <= 1 and not checks["root_rule"].half_passes
    assert sum(check.independent for check in checks.values()) == 3


def test_a_stretch_of_wrong_forecasts_breaks_only_the_interval_bound():
    """The errors before it swell the bound on every prefix."""
    rounds, stretch = 2**19, slice(2**19 - 2**14, None)
    labels = new_rng().choice([-1.0, 1.0], rounds)
    matrix, mu = np.zeros((rounds, 1)), np.zeros(rounds)
    matrix[stretch, 0], mu[stretch] = labels[stretch], -labels[stretch]
    checks = checks_of("adaptive_defensive", matrix, mu, labels, "ball")
    for name in ("multiaccuracy", "self_orthogonality"):
        assert checks[name].share_of_bound < 1 < checks[f"interval_{name}"].share_of_bound


@pytest.mark.parametrize("name", ["planted_decoy", "binary_aggregation"])
def test_weak_to_strong_on_a_stream_long_enough_to_need_it(name):
    stream = STREAMS[name] | {"rounds": 60_000}
    made = transcripts.generate(stream, 0)
    matrix, labels = made.values.reshape(-1, made.dimension), 2 * made.outcomes - 1
    correct = matrix * labels[:, None]
    useful = correct.mean(axis=0) > 0.5
    assert correct[:, useful].mean(axis=1).min() == pytest.approx(stream["known_edge"])
    mu = 2 * forecasts_of("defensive", stream, made) - 1
    check = checks_of("defensive", matrix, mu, labels, "finite", stream["known_edge"])["weak_to_strong"]
    assert check.share_of_bound <= 1 and not check.half_passes


def test_every_check_fails_for_a_forecaster_that_is_always_wrong():
    matrix = contexts_for("finite", 0)
    labels = np.sign(matrix[:, 0])
    used = shares(matrix, -labels, labels, "finite", bounds.basic(bounds.oracle_regret("finite", DIMENSION)))
    assert len(used) == 4 and min(used.values()) > 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("weak_class", ["ball", "finite"])
def test_oracle_regret_stays_under_its_constants(weak_class, seed):
    oracle, bound = plain.ORACLES[weak_class](DIMENSION), bounds.oracle_regret(weak_class, DIMENSION)
    sums, gain, energy, size = np.zeros(DIMENSION), 0.0, 0.0, (2.0, 0.5, 0.05)[seed]
    for t, x in enumerate(contexts_for(weak_class, seed)):
        h = oracle.predict(x)
        c = size * (-plain.sign(h) if t % 1000 < 600 else plain.sign(x[t // 1000]))
        oracle.update(x, c)
        sums, gain, energy = sums + c * x, gain + c * h, energy + c * c
        assert np.linalg.norm(sums, 2 if weak_class == "ball" else np.inf) - gain <= bound.at(energy)


BASES = {
    "terrible": lambda matrix: -np.sign(matrix[:, 0]),
    "good": lambda matrix: 0.9 * np.sign(matrix[:, 0]),
    "noise": lambda matrix: new_rng(9).uniform(-1, 1, ROUNDS),
    "fitful": lambda matrix: np.where(matrix[:, 1] > 0, np.nan, 1.0),
}


def stepper(matrix, given, built_in, weights):
    stage = defender_stage(Problem(DIMENSION, "ball", ROUNDS))

    def step(t, label=math.nan):
        advice, forecast = BaseForecasts(given[[t]], built_in[[t]]), np.empty(1)
        weight, stakes = Weight.full(1, weights[t]), np.zeros(1, stage.records["stakes"].dtype)
        events = at_once(np.array([label]))
        contexts, laziness = dense_contexts(matrix[[t]]), np.zeros(1, bool)
        stage.kernel(stage.state, events, contexts, advice, False, laziness, weight, stakes, forecast)
        return forecast[0]

    return step


@pytest.mark.pipeline
@pytest.mark.parametrize(
    ("base", "built_in"), [*((base, None) for base in BASES), ("good", "terrible"), ("fitful", "noise")]
)
@pytest.mark.parametrize("adversary", [*ADVERSARIES, "siding with the base"])
def test_defended_keeps_the_certificate_and_matches_its_base(adversary, base, built_in):
    matrix = contexts_for("ball", 3)
    advice = BASES[base](matrix)
    step = stepper(matrix, advice, BASES[built_in](matrix) if built_in else advice * np.nan, np.ones(ROUNDS))
    choose = ADVERSARIES.get(adversary, lambda mu, x, sums, t: plain.sign(advice[t] - mu))
    mu, labels = duel(step, step, choose, matrix)
    guarantee = extended_bounds.defended(bounds.oracle_regret("ball", DIMENSION), ROUNDS)
    assert max(shares(matrix, mu, labels, "ball", guarantee).values()) <= 1
    excess = np.nancumsum((labels - mu) ** 2 - (labels - advice) ** 2) / 4
    assert (excess <= [extended_bounds.excess_over_base(t + 1, is_refined=bool(built_in)) for t in range(ROUNDS)]).all()
    assert built_in or (np.abs(mu[np.abs(advice) < 1]) < 1).all()


def test_the_bounds_hold_with_weights():
    matrix, weights = contexts_for("ball", 3), new_rng().random(ROUNDS)
    advice = BASES["good"](matrix)
    step = stepper(matrix, advice, BASES["terrible"](matrix), weights)
    mu, labels = duel(step, step, lambda mu, x, sums, t: plain.sign(advice[t] - mu), matrix)
    r, guarantee = weights * (labels - mu), extended_bounds.defended(bounds.oracle_regret("ball", DIMENSION), ROUNDS)
    assert np.linalg.norm(r @ matrix) <= guarantee.multiaccuracy.at(r @ r)
    assert weights @ ((labels - mu) ** 2 - (labels - advice) ** 2) / 4 <= extended_bounds.excess_over_base(
        ROUNDS, is_refined=True
    )


def test_staying_near_a_wrong_base_never_stops_the_booster():
    """A fixed floor of half the base's forecast would leave a quarter of every row's error."""
    outcomes, model = np.zeros(20_000), DefendedForecaster("p", refine_base=False)
    forecasts = model.learn_many([{"p": 0.5}] * 20_000, outcomes)
    assert 0 < forecasts.min() <= forecasts[-1] < 0.001
    assert model.certificate().multiaccuracy <= model.certificate().multiaccuracy_bound < 0.25


def test_a_terrible_base_is_overruled_and_a_perfect_one_is_followed():
    matrix = contexts_for("ball", 4)
    linear, curved = matrix[:, 0] > 0, matrix[:, 0] * matrix[:, 1] > 0
    overruled = DefendedForecaster(lambda x: float(x[0] <= 0)).learn_many(matrix, linear)
    followed = DefendedForecaster(lambda x: float(x[0] * x[1] > 0)).learn_many(matrix, curved)
    assert np.mean((overruled - linear)[1000:] ** 2) < 0.06
    assert np.mean((followed - curved) ** 2) < 0.001


@pytest.mark.parametrize(("k", "r"), [(5, 3), (8, 5), (9, 5)])
def test_the_librarys_booster_passes_the_floor_of_the_span_in_the_separation(k, r):
    delta, model = (2 * r - k) / k, DefensiveBooster(weak_class="finite", dimension=k, encode=False)
    model.learn_many(*separation(new_rng(), 20_000, k, r))
    assert model.certificate().loss < (1 - delta) ** 2 / (8 * (1 + delta**2)) / 10
    assert model.certificate().density <= model.certificate().density_bound(delta)


@pytest.mark.parametrize(("start", "stop", "blocks"), [(0, 0, 1), (0, 13, 1), (8, 16, 1), (3, 9, 3), (0, 40, 3)])
def test_dyadic_blocks(start, stop, blocks):
    assert bounds.dyadic_blocks(start, stop, 16) == blocks
