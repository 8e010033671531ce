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
from defboost.state.names import VERSION
from tests.support import ROOT, mixed_rows

FIXTURES = ROOT / "tests/fixtures"


@pytest.mark.parametrize(
    "saved", sorted(FIXTURES.glob("*/*.state")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_files_of_every_format_resume(saved, tmp_path, forecast):
    """These files stand for what users have saved. Never write them again."""
    state, out = shutil.copy(saved, tmp_path), tmp_path / "out.csv"
    name, folder = saved.stem, saved.parent
    if name.startswith("command"):
        rows = "next_pending.csv" if name == "command_pending" else "next.csv"
        forecast(folder / rows, "--state", state, "--out", out)
        forecasts = np.loadtxt(out, delimiter=",", skiprows=1, usecols=1)
    else:
        rows, outcomes = json.loads((folder / "next.json").read_text())
        forecasts = defboost.load(state).learn_many(rows, outcomes)
    improved = {("format1", "defended"): 0.02, ("format2", "defended_real"): 0.02}
    expected = json.loads((folder / "expected.json").read_text())[name]
    if (folder.name, name) == ("format2", "defended_real"):  # it starts alike, and then does no worse
        assert np.mean((forecasts - outcomes) ** 2) <= np.mean((np.array(expected) - outcomes) ** 2)
        forecasts, expected = forecasts[:5], expected[:5]
    np.testing.assert_allclose(forecasts, expected, rtol=0, atol=improved.get((folder.name, name), 1e-7))


@pytest.mark.parametrize("saved", sorted(FIXTURES.glob("*/regression/*.state")), ids=lambda path: path.stem)
def test_regression_goes_on_from_what_it_had_learned(saved, tmp_path):
    rows, old = pd.read_csv(saved.with_name("next.csv")), np.load(saved)
    then = np.array(json.loads(saved.with_name("expected.json").read_text())[saved.stem])
    model, y, inputs = defboost.load(saved), rows.y.to_numpy(), rows.drop(columns="y")
    rounds, energy = old["ledger.totals"][:2]
    assert (model.certificate().rounds, model.certificate().loss) == pytest.approx((rounds, energy / 4 / rounds))
    first = model.learn_many(inputs[:9], y[:9])
    model.save(tmp_path / "state")
    forecasts = np.append(first, defboost.load(tmp_path / "state").learn_many(inputs[9:], y[9:]))
    assert np.abs(forecasts - then)[:9].max() < 0.15 * np.std(then - y)
    assert np.mean((forecasts - y) ** 2) < 1.01 * np.mean((then - y) ** 2)
    assert saved.stem != "unrefined" or np.allclose(forecasts, then, rtol=0, atol=1e-7)


def test_defended_keeps_what_it_had_learned_in_format_1():
    folder = FIXTURES / "format1"
    rows, outcomes = json.loads((folder / "next.json").read_text())
    model, old = defboost.load(folder / "defended.state"), np.load(folder / "defended.state")
    assert [model.certificate().rounds, 4 * model.certificate().loss * 200] == pytest.approx(old["ledger.totals"][:2])
    assert model._engine.state("trees").leaves.sum() == pytest.approx(old["base.forests.leaves"].sum())
    then = np.array(json.loads((folder / "expected.json").read_text())["defended"])
    assert np.mean((model.learn_many(rows, outcomes) - outcomes) ** 2) < 1.02 * np.mean((then - outcomes) ** 2)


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
        ("base.wide.roster.slots.npy", lambda array: array - 5, "out of range"),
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
    saved = shutil.copy(FIXTURES / f"format{VERSION}/command_series.state", tmp_path)
    rewrite(saved, member, change)
    with pytest.raises(InputError, match="out of range"):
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
    old, runs = np.load(saved)["monitor.bets.runs"], defboost.load(saved)._engine.state("monitor").bets.runs
    assert old.any() and np.array_equal(runs[:, :, :4], old / [4, 1, 1, 1, 1]) and not runs[:, :, 4:].any()
