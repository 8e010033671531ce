"""A long sweep survives a point that fails, a signal and a typing error."""

import json
import signal
import time

import pandas as pd
import psutil
import pytest

from defboost import InputError
from figures import comparison_plots, comparison_tables, fonts, ranks, style
from figures.comparison import Comparison
from tests import made_up, support
from tests.own_project import TABLE, defboost, own_project, results_in, started, write_config


@pytest.mark.pipeline
def test_points_that_fail_are_marked_and_the_others_reported(tmp_path):
    own_project(tmp_path)
    faults = "method.fault=diverge,crash,none,input,breakpoint,exit"
    command = ("compare", *TABLE, "--method", "faulty,counted", "--report", "copy.html", "-m", faults)
    printed = defboost(tmp_path, *command, status=1)
    results = results_in(tmp_path)
    rows = pd.read_csv(results / "comparison.csv").query("method == 'faulty'").set_index("setting")
    assert list(rows.index[rows.status == "ok"]) == list(rows.index[rows.loss.notna()]) == ["fault=none"]
    causes = {"diverge": "forecast nan", "crash": "ended its process", "exit": "SystemExit"}
    for fault, cause in (causes | dict.fromkeys(["input", "breakpoint"], "Debug it with `defboost run`")).items():
        assert cause in rows.cause[f"fault={fault}"] and f"Failed: faulty, fault={fault} on t.csv" in printed
    assert (results / "comparison.md").read_text().count("| failed |") == 5
    assert (tmp_path / "copy.html").read_text().count("Failed: ") == 5
    assert "1 of 2 runs were taken from earlier" in defboost(tmp_path, *command, status=1)
    assert len((tmp_path / "built.txt").read_text().splitlines()) == 1


@pytest.mark.pipeline
def test_a_stream_that_fails_is_marked_too(tmp_path):
    own_project(tmp_path)
    streams = ("stream=noisy,function", "stream.flip=0,0.4,2", "stream.arguments.path=absent.csv")
    printed = defboost(tmp_path, "reproduce", "-m", "--config-dir", "mine", *streams, "method=defensive", status=1)
    assert "Failed: Defensive on noisy, flip=2: the generator of" in printed and "absent.csv" in printed
    rows = pd.read_csv(results_in(tmp_path) / "comparison.csv")
    assert list(rows.status) == ["ok", "ok", "failed"] and rows.loss[0] < 0.1 < 0.2 < rows.loss[1]
    checks = pd.read_csv(results_in(tmp_path) / "theorems.csv")
    assert checks.groupby("stream_setting").seed.nunique().to_dict() == {"flip=0": 20, "flip=0.4": 20}
    assert checks.share_of_bound.between(0, 1).all() and "checks of the paper's theorems" in printed


@pytest.mark.pipeline
def test_if_nothing_succeeds_the_cause_is_given_and_no_old_report_stays(tmp_path):
    own_project(tmp_path)
    defboost(tmp_path, "compare", *TABLE, "--method", "constant")
    (tmp_path / "mine/models.py").write_text("import sys\nsys.exit('usage: train FILE')")
    printed = defboost(tmp_path, "compare", *TABLE, "--method", "constant", status=1)
    assert "calls sys.exit when it is imported" in printed and len(printed.splitlines()) == 2
    assert {file.name for file in results_in(tmp_path).glob("[!.]*.*")} == {"provenance.json", "sources.json"}


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.pipeline
def test_signals_end_every_job_and_the_next_run_resumes(tmp_path):
    own_project(tmp_path)
    settings = ("method.p=0.1,0.9", "method.seconds=1.1", "method.waits_from=0.9")
    command, built = ("compare", *TABLE, "--method", "counted", "-m", *settings), tmp_path / "built.txt"
    stops = [(signal.SIGTERM, "1"), (signal.SIGINT, "1"), (signal.SIGKILL, "0")]
    for count, (stop, warm) in enumerate(stops, 1):
        process = started(tmp_path, *command, start_new_session=True, env={"DEFBOOST_WARM": warm})
        while not built.exists() or built.read_text().count("0.9 ") < count:
            assert process.poll() is None
            time.sleep(0.02)
        family = psutil.Process(process.pid).children(recursive=True)
        for each in [process, *family] if stop == signal.SIGINT else [process]:  # Ctrl-C reaches them all
            each.send_signal(stop)
        printed, _ = process.communicate(timeout=30)
        deadline = time.monotonic() + 30
        while not all(map(has_ended, family)):
            assert time.monotonic() < deadline
            time.sleep(0.02)
        if stop != signal.SIGKILL:
            assert printed == f"Stopped by {stop.name}. Give the same command again to resume.\n"
            assert process.returncode == 128 + stop
    (tmp_path / "go").touch()
    assert "1 of 2 runs were taken from earlier" in defboost(tmp_path, *command)
    assert built.read_text().count("0.1 ") == 1 and not list(tmp_path.glob("results/*/unfinished/*"))


@pytest.mark.parametrize(
    ("overrides", "named"),
    [
        (["stream.rounds=1000000000000"], "the limit is"),
        (["experiment.seeds=1000000000"], "experiment.seeds=1000000000"),
        (["stream=linear_span", "stream.dimension=1000000"], "1,000,000 columns"),
        (["experiment.bootstrap.resamples=1000000000"], "resamples"),
        (["stream=xor", "seed=range(1000000000000)"], "at most 10,000 points"),
    ],
)
def test_an_absurd_size_is_refused_in_planning(overrides, named):
    with pytest.raises(InputError, match=named):
        support.plan(*overrides, multirun=True)


def test_one_run_refuses_it_too(refusal):
    assert "the limit is" in refusal("run", "stream.rounds=1000000000000")


@pytest.fixture
def comparison_of(tmp_path):
    def call(*overrides, failed=None):
        streams = "stream=linear_span,planted_decoy,random_labels"
        pipeline, _ = made_up.planned_and_played(tmp_path, [streams, "experiment.seeds=2", *overrides], multirun=True)
        comparison = made_up.compared(pipeline)
        if not failed:
            return comparison
        file = tmp_path / "scored/linear_span.json"
        scored = json.loads(file.read_text())
        row = next(row for row in scored["standings"] if row["method"] == failed)
        for key in row.keys() - {"method", "setting", "varied", "is_ranked", "tried", "tries", "chosen"}:
            del row[key]
        row.update(status="failed", cause="it broke")
        file.write_text(json.dumps(scored))
        return Comparison(tmp_path)

    return call


def test_a_point_that_failed_comes_last_in_every_ranking(comparison_of):
    comparison = comparison_of("method=defensive,ogb,osboost", failed="ogb")
    losses = comparison.ranked.pivot(index="stream", columns="contender", values="loss")
    expected = losses.fillna(9).rank(axis=1).mean()
    means = comparison.mean_ranks.set_index("contender")
    (tested,) = ranks.rankings(comparison.contested, "stream_setting")
    assert means["rank"].to_dict() == tested.mean_ranks.to_dict() == expected.to_dict() and set(means.streams) == {3}
    table = comparison_tables.ranks(comparison)
    assert [row[-2:] for row in made_up.texts(table) if row[0] == "OGB"] == [["∞", "∞"]] and "failed" in table.caption
    assert [text.get_text() for text in comparison_plots.overview(comparison).axes[0].texts] == ["failed"]


def test_two_methods_with_one_title_are_told_apart(comparison_of):
    means = comparison_of("method=ogb,osboost", "methods.osboost.title=OGB").mean_ranks
    assert dict(zip(means.contender, means.streams, strict=True)) == {"OGB (ogb)": 3, "OGB (osboost)": 3}


def test_a_title_that_starts_with_an_underscore_is_in_the_legend(comparison_of):
    figure = dict(comparison_plots.details(comparison_of("method=ogb,osboost", "methods.ogb.title=_mine")))["over_time"]
    style.add_legend(figure)
    assert {text.get_text().strip() for text in figure.legends[0].texts} == {"_mine", "OSBoost"}


def test_letters_that_our_fonts_lack_get_another_font_or_a_note(comparison_of, monkeypatch):
    """Hardly a font has the first, which is Khitan. One of Matplotlib's own has the second."""
    notes = comparison_of("method=ogb", "streams.linear_span.title='\U00018b00.csv'").notes()
    assert len(notes) == 1 and "boxes for \U00018b00" in notes[0] and fonts.font_notes(["Größe γ"]) == []
    monkeypatch.setattr(fonts, "FAMILIES", ("cmr10",))
    with style.mpl.rc_context():
        fonts.use_fonts_for(["Ж"])
        assert len(style.mpl.rcParams["font.family"]) == 2 and fonts.font_notes(["Ж"]) == []


@pytest.mark.pipeline
def test_both_forms_of_best_of_work_in_a_plan_and_in_one_run(tmp_path):
    write_config(tmp_path, "method/lists", {"defaults": ["ogb", "_self_"], "best_of": {"step": [0.01, 4, 0.1]}})
    groups = [{"step": step} for step in (0.01, 4, 0.1)]
    write_config(tmp_path, "method/groups", {"defaults": ["ogb", "_self_"], "best_of": groups})
    plans = support.plan("stream=xor", "experiment.methods=[lists,groups]", config_dir=str(tmp_path / "mine"))[1]
    assert [list(entry["tried"].values()) for entry in plans["xor"]["entries"]] == [
        ["step=0.01", "step=4", "step=0.1"]
    ] * 2
    printed = defboost(tmp_path, "run", "--config-dir", "mine", "-m", "method=lists,groups", "stream.rounds=300")
    alone = defboost(tmp_path, "run", "-m", "method=ogb", "method.step=0.01,4,0.1", "stream.rounds=300")
    best = min((line["brier"], line["settings"]) for line in map(json.loads, alone.splitlines()))
    assert [(line["brier"], line["settings"]) for line in map(json.loads, printed.splitlines())] == [best] * 2
    write_config(tmp_path, "method/lists", {"defaults": ["ogb", "_self_"], "best_of": {"step": [1, -1]}})
    with pytest.raises(InputError, match="step=-1"):
        support.plan("method=lists", config_dir=str(tmp_path / "mine"))
