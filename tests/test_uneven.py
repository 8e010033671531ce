"""Outcomes whose delay depends on the outcome are held until their contemporaries mature. Even delays are not."""

import numpy as np
import pandas as pd
import pytest

import defboost
from defboost import DefendedForecaster, MulticlassForecaster, Schema
from defboost.forecasting.schedule.maturity import Gate
from tests.seeds import new_rng
from tests.support import ROOT, raised_codes

PER_DAY = 40
KNOWN_AT = Schema(time="sent", known_at="known")


def stream(seed, rows, days_of):
    rng = new_rng(seed)
    frame = pd.DataFrame({"x": rng.normal(size=rows)})
    frame["p"] = 1 / (1 + np.exp(0.6 - 1.5 * frame.x))
    frame["sent"] = pd.Timestamp("2025-01-01") + pd.to_timedelta(np.arange(rows) / PER_DAY, "D").round("s")
    outcomes = (rng.random(rows) < frame.p).to_numpy()
    return frame.assign(known=frame.sent + pd.to_timedelta(days_of(rng, outcomes), "D").round("s")), outcomes


UNEVEN = {
    "an early yes": lambda rng, y: np.where(y, 1, 15),
    "an early no": lambda rng, y: np.where(y, 15, 1),
    "both at random": lambda rng, y: rng.exponential(np.where(y, 2, 10)),
}


def ungated(monkeypatch):
    monkeypatch.setattr(Gate, "_patience", lambda self: 0.0)


@pytest.mark.parametrize("kind", UNEVEN)
def test_a_true_base_is_neither_spoilt_nor_accused(kind, monkeypatch):
    frame, outcomes = stream(0, 3000, UNEVEN[kind])

    def run():
        model = DefendedForecaster("p", schema=KNOWN_AT)
        with raised_codes() as raised:
            forecasts = model.learn_many(frame, outcomes)
        return np.mean((forecasts - outcomes) ** 2) / np.mean((frame.p - outcomes) ** 2), raised

    loss, raised = run()
    assert loss < 1.03 and raised == ["uneven_delay"]
    ungated(monkeypatch)
    assert run()[0] > loss


@pytest.mark.parametrize("seed", range(3))
def test_even_delays_lose_nothing(seed, monkeypatch):
    frame, outcomes = stream(seed, 2500, lambda rng, y: rng.exponential(5, len(y)))
    with raised_codes() as raised:
        forecasts = DefendedForecaster(schema=KNOWN_AT).learn_many(frame.drop(columns="p"), outcomes)
    ungated(monkeypatch)
    plain = DefendedForecaster(schema=KNOWN_AT).learn_many(frame.drop(columns="p"), outcomes)
    assert raised == [] and np.mean((forecasts - outcomes) ** 2) < 1.005 * np.mean((plain - outcomes) ** 2)


@pytest.mark.parametrize("route", ["tables", "rows", "saved"])
def test_a_job_with_ids(route, tmp_path):
    frame, outcomes = stream(1, 45 * PER_DAY, lambda rng, y: np.where(y, 1, 10))
    model, rows, forecasts = DefendedForecaster("p"), frame[["x", "p"]], []
    with raised_codes() as raised:
        for day, today in rows.groupby(frame.sent.dt.date):
            known = frame.index[frame.known.dt.date == day]
            if route == "rows":
                [model.resolve(key, outcomes[key]) for key in known]
                forecasts += [model.serve(key, row) for key, row in today.to_dict("index").items()]
            else:
                model.resolve_many(known, outcomes[known])
                forecasts += model.serve_many(today.index, today).tolist()
            if route == "saved" and day.day % 8 == 0:
                model.save(tmp_path / "state")
                model = defboost.load(tmp_path / "state")
    assert np.mean((forecasts - outcomes) ** 2) < 1.03 * np.mean((frame.p - outcomes) ** 2)
    assert "bias" not in raised and [each.code for each in model.warnings()] == ["uneven_delay"]


def test_a_class_that_is_known_sooner():
    frame, is_quick = stream(2, 2000, UNEVEN["an early yes"])
    model, labels = MulticlassForecaster(schema=KNOWN_AT), np.where(is_quick, "a", np.where(frame.x > -1, "b", "c"))
    with pytest.warns(defboost.InputWarning, match="outcomes of the class"):
        forecasts = model.learn_many(frame.drop(columns="p"), labels)
    assert forecasts[-500:, model.classes.index("a")].mean() == pytest.approx(frame.p[-500:].mean(), abs=0.07)


def test_amounts_that_are_known_sooner():
    """Until the slow ones come, all outcomes are about 10, so their spread then leaps."""
    frame, is_quick = stream(3, 2000, UNEVEN["an early yes"])
    model, amounts = DefendedForecaster(outcome_range="real", schema=KNOWN_AT), 10.0 * is_quick + frame.x / 10
    with pytest.warns(defboost.InputWarning, match="(low outcomes come later|high outcomes come sooner)"):
        forecasts = model.learn_many(frame.drop(columns="p"), amounts)
    assert np.sqrt(np.mean((forecasts - amounts)[1000:] ** 2)) < 2 * amounts.std()


def test_silence_as_a_class_or_an_amount():
    for model, silence in ((MulticlassForecaster(), "stayed"), (DefendedForecaster(outcome_range="real"), "0")):
        model.serve_many(range(5), [{"x": 1.0}] * 5)
        assert model.expire(2, silence) == 3 and model.certificate().rounds == 3


def test_the_booster_from_an_old_state_warns_and_goes_on_exactly(monkeypatch, tmp_path):
    frame, outcomes = stream(1, 30 * PER_DAY, lambda rng, y: np.where(y, 1, 10))
    rows = pd.DataFrame({"size": 50 + 10 * frame.x, "trend": 100.0, "added": 1, "town": "Cork"})

    def run():
        defboost.load(ROOT / "tests/fixtures/format2/basic.state").save(tmp_path / "state")
        model, forecasts = defboost.load(tmp_path / "state"), []
        with pytest.warns(defboost.InputWarning) as caught:
            for day, today in rows.groupby(frame.sent.dt.date):
                known = frame.index[frame.known.dt.date == day]
                model.resolve_many(known, outcomes[known])
                forecasts += list(model.serve_many(today.index, today))
        return forecasts, [str(each.message) for each in caught if each.message.code == "uneven_delay"]

    forecasts, messages = run()
    assert messages and all("Start a new one" in message for message in messages)
    ungated(monkeypatch)
    assert run()[0] == forecasts
