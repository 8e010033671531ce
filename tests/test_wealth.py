"""The invariants that the proofs in docs/guarantees.md rest on. The bounds are too loose to notice when one breaks."""

import math

import numpy as np
import pytest

from defboost import DefendedForecaster, DefensiveBooster, MulticlassForecaster
from tests.seeds import new_rng

pytestmark = pytest.mark.filterwarnings("ignore::defboost.InputWarning")

ROUNDS, PRIORS = 1200, (0.01, 0.01, 0.98)
# Each gives the places, among the pending rows, of those that are now resolved.
DELAYS = {
    "none": lambda rng, pending: [0],
    "steady": lambda rng, pending: [0] * (pending > 6),
    "shuffled": lambda rng, pending: rng.permutation(pending)[: rng.integers(3)],
    "hoarding": lambda rng, pending: range(pending * (pending > 40)),
}


def most_wealth(rows):
    """W for two auditors with falling rates, and what staying near the base allows."""
    return 1 + (2 / (2 * math.e) + 0.05) * (1 + np.log1p(rows))


def duel(model, delay, outcome_of):
    """Yield each row's key before it is resolved. The base is wrong, so that the auditors have something to win."""
    rng, served = new_rng(), {}
    for key in range(ROUNDS):
        x = rng.normal()
        served[key] = x, model.serve(key, {"x": x, "p": 0.9 if x < 0 else 0.1})
        for due in [list(served)[place] for place in DELAYS[delay](rng, len(served))]:
            outcome = outcome_of(*served.pop(due))
            yield due, outcome
            model.resolve(due, outcome)


def spiteful(x, forecast):
    return int(x > 0 if abs(x) > 0.5 else forecast < 0.5)


KINDS = {
    "defended": (lambda: DefendedForecaster("p"), spiteful, lambda engine: engine.state("defender")),
    "unrefined": (lambda: DefendedForecaster("p", refine_base=False), spiteful, lambda e: e.state("defender")),
    "adaptive": (lambda: DefensiveBooster(adaptive=True), spiteful, lambda engine: engine.state("guarded").defender),
    "multiclass": (
        MulticlassForecaster,
        lambda x, forecast: min("abc", key=lambda label: forecast.get(label, 0)),
        lambda engine: engine.state("simplex"),
    ),
}


@pytest.mark.parametrize("delay", DELAYS)
@pytest.mark.parametrize("kind", KINDS)
def test_each_copys_total_wealth_stays_under_w(kind, delay):
    build, adversary, auditors_of = KINDS[kind]
    model = build()
    for _ in duel(model, delay, adversary):
        copies = auditors_of(model._engine).copies
        assert (np.exp(copies.log_wealth).sum(axis=1) <= most_wealth(copies.rows)).all()


def stakes_and_forecast(model, key):
    engine = model._engine
    slot = engine.pending.slot_of[str(key)]
    return engine.records.arrays["stakes"][slot], engine.records.arrays["forecasts"][slot]


@pytest.mark.parametrize("delay", DELAYS)
def test_no_copy_stakes_on_two_rows_at_once_and_no_more_are_used_than_rows_were_pending(delay):
    model, most_pending = DefendedForecaster("p", refine_base=False), 0
    for _ in duel(model, delay, spiteful):
        taken = [stakes_and_forecast(model, key)[0]["copy"] for key in model._engine.pending.slot_of]
        most_pending = max(most_pending, len(taken))
        assert len(set(taken)) == len(taken) and max(taken) < most_pending


@pytest.mark.parametrize("delay", DELAYS)
def test_wealth_follows_the_lemma_and_no_label_lets_the_auditors_gain(delay):
    model, own = DefendedForecaster("p", refine_base=False), {}
    for key, outcome in duel(model, delay, spiteful):
        stakes, mu = stakes_and_forecast(model, key)
        log_wealth, energy, rows = own.get(stakes["copy"], (np.log(PRIORS), np.zeros(3), 0))
        rate = np.minimum(0.5, 1 / np.sqrt(1 + energy))
        bets = np.array([stakes.h, stakes.theta * mu, (stakes.g - mu) / 2])
        for label in (-1, 1):
            assert rate * np.exp(log_wealth) @ bets * (label - mu) / 2 <= 0.05 / (1 + rows) + 1e-12
        gains = bets * (2 * outcome - 1 - mu) / 2
        energy = energy + gains**2 * [1, 1, 0]
        next_rate = np.minimum(0.5, 1 / np.sqrt(1 + energy))
        own[stakes["copy"]] = next_rate / rate * (log_wealth + np.log1p(rate * gains)), energy, rows + 1
    for copy, (log_wealth, *_) in own.items():
        assert model._engine.state("defender").copies.log_wealth[int(copy)] == pytest.approx(log_wealth)
