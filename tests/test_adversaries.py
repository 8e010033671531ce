"""Streams that answer back: every kind of method plays one, each on a transcript of its own."""

import random

import numpy as np
import pytest

from data_loaders.adversaries import EdgeKeeper
from defboost import InputError
from defboost.errors import MethodFailure
from defboost.experiment.planning import streams
from defboost.experiment.planning.methods import add_run
from defboost.experiment.planning.weak_learners import WeakChoice
from defboost.experiment.running.prequential import evaluate
from defboost.experiment.running.streams import Stream
from defboost.paper import transcripts
from defboost.paper.adversaries import replayed
from tests.seeds import new_rng
from tests.support import METHODS, STREAMS, plan
from tests.test_methods import Steady, runs_of

ROUNDS = 90


def half_space(rng, rounds):
    contexts = rng.uniform(-0.25, 0.25, (rounds, 11))  # whose names sort otherwise than their numbers
    return contexts, np.where(contexts[:, 10] + rng.normal(0, 0.1, rounds) > 0, 1.0, -1.0)


class Deaf:
    """It gives the generator's stream, whatever is forecast."""

    def __init__(self, rounds, rng):
        self.contexts, self.labels = map(iter, half_space(rng, rounds))

    def context(self):
        return next(self.contexts)

    def label(self, forecast):
        return next(self.labels)


class Faulty:
    def __init__(self, rng, x=(0.5,), y=1):
        self.x, self.y = x, y

    def context(self):
        return [0.1] * random.randint(1, 9) if self.x == "ragged" else self.x

    def label(self, forecast):
        return 1 / 0 if self.y == "crash" else random.SystemRandom().choice([-1, 1]) if self.y == "coin" else self.y


class Leader:
    """A weak learner on the contexts."""

    total = 0.0

    def predict(self, x):
        return float(np.tanh(np.sum(self.total * x)))

    def update(self, x, c):
        self.total = self.total + c * x


class Latest:
    """A compiled method that repeats the last label, which a `forgetful` one knows only within a call."""

    def __init__(self, problem, forgetful):
        self.forgetful, self.latest = forgetful, 0.0

    def run(self, contexts, labels):
        forecasts, self.latest = [], 0.0 if self.forgetful else self.latest
        for label in labels:
            forecasts.append(self.latest)
            self.latest = self.latest if np.isnan(label) else label
        return forecasts


def own(**keys):
    return streams.completed({"name": "own", "rounds": ROUNDS, **keys}, None)


def played(stream, runs, seed=0):
    """The last run's forecasts and outcomes."""
    name = list(runs)[-1]
    contexts = lambda seed: transcripts.generate(stream, seed, with_cells=True)  # noqa: E731
    results = evaluate(Stream(stream, seed, [], contexts), runs, [name])
    return results.forecasts[name], results.answers.get(name, results.outcomes)


def ours(method, weak=None, **settings):
    runs = {}
    add_run(runs, METHODS, method, settings, weak=weak and WeakChoice({"name": "weak", "_target_": weak}, {}))
    return runs


@pytest.mark.parametrize(
    "runs",
    [
        ours("adaptive_defensive"),
        ours("brier_aggregator", learners=3),
        ours("defensive", "defboost.kernels.features.rbf"),
        ours("ogb", f"{__name__}.Leader", learners=2),
        ours("defensive", "river.linear_model.LinearRegression"),
        ours("river_linear"),
        ours("linear", refit={"first": 60, "growth": 0.3}),
        ours("defended"),
    ],
    ids=["compiled", "members", "features", "own learner", "River learner", "by row", "refitted", "library"],
)
def test_against_one_that_does_not_listen_a_method_forecasts_as_on_that_stream(runs):
    forecasts, outcomes = played(own(adversary=f"{__name__}.Deaf"), runs, seed=1)
    expected = played(own(generator=f"{__name__}.half_space"), runs, seed=1)
    np.testing.assert_allclose([forecasts, outcomes], expected, rtol=0, atol=1e-9)
    assert np.ptp(forecasts) > 0.1


@pytest.mark.parametrize("runs", [ours("defensive"), ours("bbm", learners=5), ours("river_linear")])
def test_the_contrarian_contradicts_each_method(runs):
    forecasts, outcomes = played(STREAMS["contrarian"] | {"rounds": ROUNDS}, runs)
    assert np.array_equal(outcomes, forecasts < 0.5) and 0 < outcomes.mean() < 1


@pytest.mark.parametrize(("margin", "columns"), [(0.2, 25), (0.3, 11), (0.9, 1)])
@pytest.mark.parametrize("seed", range(5))
def test_the_edge_keeper_keeps_its_edge_and_forces_errors(margin, columns, seed):
    stream = STREAMS["edge_keeper"] | {"rounds": ROUNDS, "margin": margin}
    forecasts, outcomes = played(stream, ours("unboosted_reg"), seed)
    game = replayed(stream, seed, forecasts, outcomes)
    correct = game.values.reshape(ROUNDS, columns) * (2 * outcomes[:, None] - 1)
    rule = correct[:columns].sum(axis=0) / columns**0.5
    assert np.linalg.norm(rule) == pytest.approx(1) and (correct @ rule).min() == pytest.approx(margin)
    assert (np.abs(forecasts - outcomes)[:columns] >= 0.5).all()


def test_no_context_with_its_margin_would_mislead_more_than_the_edge_keepers():
    rng = new_rng()
    keeper, correlations = EdgeKeeper(rng, margin=0.5), np.zeros(4)
    for t in range(20):
        x, forecast = keeper.context(), rng.uniform(-1, 1)
        label, others = keeper.label(forecast), rng.normal(size=(2000, 4))
        others /= np.linalg.norm(others, axis=1, keepdims=True)
        assert t < 4 or label * x @ correlations <= (others[others @ keeper.rule >= 0.5] @ correlations).min()
        correlations += (label - forecast) * x


@pytest.mark.parametrize("seed", range(5))
def test_the_switcher_keeps_its_rule_until_it_has_been_learned(seed):
    def late_error(patience):
        stream = STREAMS["switcher"] | {"rounds": 600, "patience": patience}
        return np.mean(np.abs(np.subtract(*played(stream, ours("k29"), seed)))[300:])

    assert late_error(50) > 2 * late_error(1000)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"x": [0.8, 0.8]}, "outside the range of the ball class"),
        ({"x": [np.nan]}, "outside the range"),
        ({"x": "ragged"}, "as many numbers in each context"),
        ({"x": {"a": 1}}, "as many numbers in each context"),
        ({"y": 0}, "the label 0, which is not -1 or 1"),
        ({"y": None}, "the label None"),
        ({"y": 2, "task": "regression"}, "not a number from -1 to 1"),
        ({"y": "crash"}, "raised ZeroDivisionError"),
        ({"adversary": "builtins.dict"}, "needs the methods context"),
    ],
)
def test_an_adversary_that_breaks_the_rules_is_named(keys, named):
    with pytest.raises((InputError, MethodFailure), match=f"^the adversary own.*{named}"):
        played(own(**{"adversary": f"{__name__}.Faulty"} | keys), ours("defensive"))


def test_a_compiled_method_of_ones_own_must_go_on_from_call_to_call():
    stream = STREAMS["contrarian"] | {"rounds": 4}
    assert played(stream, runs_of(f"{__name__}.Latest", forgetful=False))[0].tolist() == [0.5, 0, 1, 0]
    with pytest.raises(InputError, match="must go on from call to call"):
        played(stream, runs_of(f"{__name__}.Latest", forgetful=True))


def test_so_is_a_method_and_an_adversary_that_cannot_be_replayed():
    stream = own(adversary=f"{__name__}.Faulty", y="coin")
    with pytest.raises(InputError, match=r"^the method mine: it forecast 7\.0 in round 1"):
        played(stream, runs_of(f"{Steady.__module__}.Steady", forecast=7.0))
    with pytest.raises(InputError, match="must draw only from its rng"):
        replayed(stream, 0, *played(stream, ours("defensive")))


@pytest.mark.parametrize(
    ("overrides", "named"),
    [
        ("stream=contrarian stream.delay=5", "has no delay"),
        ("stream=edge_keeper stream.margin=0", "above 0"),
        ("stream=edge_keeper stream.margin=0.0001", "the limit is"),
        ("stream=contrarian stream.margin=0.1", "nothing that is run reads"),
        ("experiment=theory stream=bank", "for generated streams"),
        ("experiment=theory weak_learner=stumps", "weak_learner=linear"),
        ("experiment=theory experiment.theory.rate=[in_span]", "needs a known_edge"),
    ],
)
def test_what_cannot_be_played_is_refused(overrides, named):
    with pytest.raises(InputError, match=named):
        plan(*overrides.split())
