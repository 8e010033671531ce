import io
import json
import shutil
import signal
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

import defboost
from defboost import DefendedForecaster, DefensiveBooster, InputError
from defboost.forecasting.ensemble.inputs import LINEAR_SCORE, NETWORK_SCORE
from defboost.forecasting.staging.structs import plain
from defboost.forecasting.state.names import VERSION
from tests.support import ROOT, mixed_rows
from tests.test_stages import recorded

FIXTURES = ROOT / "tests/fixtures"


def resumed(saved, tmp_path, forecast):
    """Its forecasts for the rows that follow it, and their outcomes."""
    state, out = shutil.copy(saved, tmp_path), tmp_path / "out.csv"
    is_command, kind = saved.stem.startswith("command"), saved.stem.split("_")[-1]
    rows = saved.with_name(f"next_{kind}.{'csv' if is_command else 'json'}")
    rows = rows if rows.exists() else rows.with_stem("next")
    if is_command:
        forecast(rows, "--state", state, "--out", out)
        return pd.read_csv(out).forecast.to_numpy(), pd.read_csv(out).outcome.to_numpy()
    (rows, outcomes), model = json.loads(rows.read_text()), defboost.load(state)
    forecasts = model.learn_many(rows, outcomes)
    return forecasts, np.equal.outer(outcomes, model.classes) if forecasts.ndim == 2 else np.array(outcomes)


def expected_of(saved):
    return np.array(json.loads(saved.with_name("expected.json").read_text())[saved.stem])


# These files stand for what users have saved. Never write them again.
SAVED = {f"{path.parent.name}-{path.stem}": path for path in sorted(FIXTURES.glob("format*/*.state"))}
IMPROVED = [
    "format1-defended",
    *(f"format2-{name}" for name in ("defended", "defended_real", "multiclass", "command_pending")),
    *(f"format3-{name}" for name in ("defended", "defended_real", "multiclass_text", "command_series")),
]


@pytest.mark.parametrize("name", sorted(SAVED.keys() - IMPROVED))
def test_files_of_every_format_resume(name, tmp_path, forecast):
    forecasts, _ = resumed(SAVED[name], tmp_path, forecast)
    np.testing.assert_allclose(forecasts, expected_of(SAVED[name]), rtol=0, atol=1e-7)


@pytest.mark.parametrize("name", IMPROVED)
def test_an_earlier_ensemble_starts_alike_and_does_no_worse(name, tmp_path, forecast):
    (forecasts, outcomes), then = resumed(SAVED[name], tmp_path, forecast), expected_of(SAVED[name])
    error = np.sqrt(np.nanmean((then - outcomes) ** 2))
    assert np.abs(forecasts[0] - then[0]).max() < 0.1 * error
    assert np.nanmean((forecasts - outcomes) ** 2) < 1.02 * error**2


@pytest.mark.parametrize("saved", sorted(FIXTURES.glob("*/regression/*.state")), ids=lambda path: path.stem)
def test_regression_goes_on_from_what_it_had_learned(saved, tmp_path):
    rows, old = pd.read_csv(saved.with_name("next.csv")), np.load(saved)
    then = expected_of(saved)
    model, y, inputs = defboost.load(saved), rows.y.to_numpy(), rows.drop(columns="y")
    rounds, energy = old["ledger.totals"][:2]
    assert (model.certificate().rounds, model.certificate().loss) == pytest.approx((rounds, energy / 4 / rounds))
    first = model.learn_many(inputs[:9], y[:9])
    model.save(tmp_path / "state")
    forecasts = np.append(first, defboost.load(tmp_path / "state").learn_many(inputs[9:], y[9:]))
    assert np.abs(forecasts - then)[:3].max() < 0.15 * np.std(then - y)
    assert np.mean((forecasts - y) ** 2) < 1.01 * np.mean((then - y) ** 2)
    assert saved.stem != "unrefined" or np.allclose(forecasts, then, rtol=0, atol=1e-7)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_an_interaction_goes_on_no_worse(version):
    """After 1,200 rows in which a number's effect has its sign from a category. Trees alone move a ratio by 0.03."""
    ratios = []
    for saved in sorted(FIXTURES.glob(f"interaction/format{version}_*.state")):
        rows = pd.read_csv(saved.with_name(f"next_{saved.stem.split('_')[1]}.csv"))
        forecasts = defboost.load(saved).learn_many(rows[["a", "b", "c", "kind"]], rows.y)
        ratios.append(np.mean((forecasts - rows.y) ** 2) / np.mean((rows[f"format{version}"] - rows.y) ** 2))
    assert len(ratios) >= 3 and np.mean(ratios) < 1.01 and max(ratios) < 1.04


def test_an_ensemble_from_before_the_network_gets_one_that_has_learned_its_rows():
    model = defboost.load(FIXTURES / "interaction/format1_seed0.state")
    rows = pd.read_csv(FIXTURES / "interaction/next_seed0.csv")
    scores = recorded(rows[["a", "b", "c", "kind"]], np.full(len(rows), np.nan), model)["signals"]
    assert np.mean((scores[:, NETWORK_SCORE] > 0) == rows.y) > 0.8 > np.mean((scores[:, LINEAR_SCORE] > 0) == rows.y)


@pytest.mark.parametrize("name", ["format1-defended", "format2-defended", "format2-command_pending"])
def test_defended_keeps_what_it_had_learned(name):
    model, old = defboost.load(SAVED[name]), np.load(SAVED[name])
    certificate, trees, linear = model.certificate(), model._engine.state("trees"), model._engine.state("hashed_linear")
    assert [certificate.rounds, 4 * certificate.loss * certificate.rounds] == pytest.approx(old["ledger.totals"][:2])
    assert trees.leaves.sum() == pytest.approx(old["base.forests.leaves"].sum())
    assert np.array_equal(trees.labels, 2 * old["base.forests.outcomes"] - 1)
    assert np.array_equal(linear.means[linear.table.entries] * (linear.table.entries > 0), old["base.wide.means"][:-1])


def test_outcomes_that_were_kept_on_the_first_spans_count_less():
    saved = FIXTURES / "format2/regression/range_late.state"
    weights = defboost.load(saved)._engine.state("trees").weights / np.load(saved)["base.forests.weights"]
    assert (weights[:64] < 0.2).all() and (weights[200:] == 1).all()


@pytest.mark.parametrize("name", ["command", "command_baseline"])
def test_the_library_goes_on_from_the_commands_format_1(name):
    folder = FIXTURES / "format1"
    forecasts = defboost.load(folder / f"{name}.state").learn_many(pd.read_csv(folder / "next.csv"))
    np.testing.assert_allclose(forecasts, json.loads((folder / "expected.json").read_text())[name], rtol=0, atol=1e-7)


def test_the_present_format_has_its_fixtures():
    assert list(FIXTURES.glob(f"format{VERSION}/*.state"))


@pytest.fixture
def saved(tmp_path):
    model = DefendedForecaster()
    model.learn_many(*mixed_rows(0, 50))
    model.save(tmp_path / "model.state")
    return tmp_path / "model.state"


def rewrite(path, member, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    if member == "header.json":
        members[member] = json.dumps(json.loads(members[member]) | change)
    elif change is None:
        del members[member]
    else:
        buffer = io.BytesIO()
        np.save(buffer, change(np.load(io.BytesIO(members[member]))))
        members[member] = buffer.getvalue()
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


@pytest.mark.parametrize(
    ("member", "change", "message"),
    [
        ("header.json", {"version": VERSION + 1}, f"version {VERSION + 1}, from a newer defboost"),
        ("header.json", {"format": "other"}, "not a defboost state file"),
        ("header.json", {"model": "os.system"}, "kind 'os.system'"),
        ("header.json", {"settings": {"dimension": 64}}, "of shape"),
        ("header.json", {"settings": {"dimension": 10**12}}, "dimension must be"),
        ("header.json", {"columns": ["a", "a"]}, "distinct"),
        ("learner.oracle.w.raw.npy", lambda array: array[:-1], "of shape"),
        ("learner.oracle.w.raw.npy", lambda array: array.astype(object), "is object"),
        ("learner.oracle.w.raw.npy", lambda array: array * np.nan, "not finite"),
        ("learner.oracle.w.raw.npy", None, "damaged"),
        ("base.forests.features.npy", lambda array: array + 10_000, "out of range"),
        ("header.json", {"room": {"terms": 10**9, "features": 8, "groups": 64, "words": 0}}, "out of range"),
        ("hashed_linear.selection.places.npy", lambda array: array - 5, "out of range"),
        ("hashed_linear.selection.holders.npy", lambda array: array + 999, "out of range"),
        ("hashed_linear.table.entries.npy", lambda array: array * 999, "out of range"),
        ("derived.target_encoding.table.used.npy", lambda array: array + 999, "out of range"),
        ("monitor.groups.facts.npy", lambda array: array * 99, "out of range"),
        ("network.counts.npy", lambda array: array + 999, "out of range"),
    ],
)
def test_a_wrong_file_is_refused_by_name(saved, member, change, message):
    rewrite(saved, member, change)
    with pytest.raises(InputError, match=f"model.state.*{message}"):
        defboost.load(saved)


@pytest.mark.parametrize(
    ("member", "change"),
    [
        ("header.json", {"series_room": 10**9}),
        ("header.json", {"has_times": False}),
        ("numbering.numbers.npy", lambda array: array * 99),
        ("series.history.halvings.npy", lambda array: array - 1),
        ("series.history.series.npy", lambda array: array + 5000),
        ("pending.candidates.npy", lambda array: array - 7),
        ("pending.corrections.npy", lambda array: array + 99),
    ],
)
def test_a_series_state_that_would_lead_a_kernel_astray_is_refused(tmp_path, member, change):
    saved = shutil.copy(FIXTURES / "format3/command_series.state", tmp_path)
    rewrite(saved, member, change)
    with pytest.raises(InputError, match=r"out of range|of shape"):
        defboost.load(saved)


def test_a_truncated_or_corrupted_file_is_refused_by_name(saved):
    whole = saved.read_bytes()
    middle = len(whole) // 2
    for content in (
        b"",
        b"a,b\n",
        whole[:2],
        whole[:middle],
        whole[:-1],
        whole[:middle] + bytes(range(64)) + whole[middle + 64 :],
    ):
        saved.write_bytes(content)
        with pytest.raises(InputError, match=r"model\.state"):
            defboost.load(saved)


def test_a_kill_during_a_save_leaves_the_old_state(saved):
    before = saved.read_bytes()
    script = (
        "import os, sys, numpy, defboost\n"
        "numpy.lib.format.write_array = lambda *a, **k: os.kill(os.getpid(), 9)\n"
        "defboost.DefensiveBooster().save(sys.argv[1])"
    )
    assert subprocess.run([sys.executable, "-c", script, saved]).returncode == -signal.SIGKILL
    assert saved.read_bytes() == before


def test_saving_keeps_a_link_and_its_permissions(saved):
    link = saved.with_name("link")
    link.symlink_to(saved)
    saved.chmod(0o600)
    DefensiveBooster().save(link)
    assert link.is_symlink() and isinstance(defboost.load(saved), DefensiveBooster)
    assert saved.stat().st_mode & 0o777 == 0o600


def test_format_2_keeps_each_bet_as_near_to_its_threshold():
    saved = FIXTURES / "format2/defended_real.state"
    old, monitor = np.load(saved), defboost.load(saved)._engine.state("monitor")
    runs = plain(monitor.bets.runs)[monitor.groups.ranks(slice(None))]
    assert runs.any() and not runs[:, :, 4:].any()
    assert np.array_equal(runs[:, :, :4], old["monitor.bets.runs"] / [4, 1, 1, 1, 1])
    assert np.array_equal(plain(monitor.history)[monitor.groups.ranks(slice(None))], old["monitor.history"])


def test_a_model_that_has_overflowed_does_not_replace_a_good_state(saved):
    model, before = defboost.load(saved), saved.read_bytes()
    model._engine.state("averages").averages[0, 0] = np.inf
    with pytest.raises(InputError, match="was not saved"):
        model.save(saved)
    assert saved.read_bytes() == before


@pytest.mark.parametrize("member", ["series.stacks.products.npy", "series.tracks.npy"])
def test_a_series_that_format_3_saved_with_an_overflow_opens(tmp_path, member):
    path = shutil.copy(FIXTURES / "format3/command_series.state", tmp_path)
    whole = defboost.load(path).predict_ahead().forecast
    rewrite(path, member, lambda array: array + np.inf)
    assert defboost.load(path).predict_ahead().forecast.to_numpy() == pytest.approx(whole.to_numpy(), rel=0.2)
