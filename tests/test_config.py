import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from hypothesis import example, given
from hypothesis import strategies as st
from snakemake.cli import parse_config

from defboost import InputError
from defboost.cli.main import run
from defboost.experiment import pipeline
from defboost.experiment.planning import catalog
from defboost.experiment.planning.methods import completed
from defboost.experiment.planning.plan import left_out
from defboost.experiment.planning.request import Request, as_config_entry, request_from, results_folder
from defboost.paper.runs import located
from tests import support
from tests.support import snakemake


def plans(*overrides):
    return support.plan(*overrides)[1]


@pytest.mark.parametrize(
    ("override", "named"),
    [
        ("method.learners=0", "method.learners=0"),
        ("method.learners=2.5", "method.learners=2.5"),
        ("method.learnrs=5", "'method.learners'"),
        ("method.gamma=0.5", "method.gamma=0.5"),
        ("method.edge=9", "method.edge=9"),
        ("method.rate=nan", "method.rate=nan"),
        ("stream.rounds=300", "multiple of 200"),
        ("stream.hash_dimension=-1", "hash_dimension=-1"),
        ("experiment=smok", "'smoke'"),
        ("experiment.streams=[bnak]", "'bank'"),
        ("experiment.streams=bank", "a list"),
        ("+method.depth=3", "no method that is run takes this key"),
        ("+stream.dealy=3", "no stream that is run takes this key"),
        ("stream.delay=10", "stream.past_outcomes=false"),
        ("experiment.seeds=1,2", "-m"),
        ("strict=perhaps", "true or false"),
        ("seeds", "seeds"),
        ("~experiment.seeds", "can be deleted"),
        ("~streams.bank", "can be deleted"),
        ("+method.step.size=1", "not a group of keys"),
        ("methods.ogb.reads=pictures", "contexts or rows or table"),
    ],
)
def test_a_bad_override_is_named_in_one_line(override, named):
    with pytest.raises(InputError) as error:
        plans(override)
    assert named in str(error.value) and "\n" not in str(error.value)


@pytest.mark.pipeline
def test_snakemake_and_run_refuse_before_any_work(tmp_path, refusal):
    assert (
        snakemake(tmp_path, "method.learners=0", passes=False).splitlines()[-1].startswith("error: method.learners=0")
    )
    assert not (tmp_path / "results").exists()
    assert "method.learners=0" in refusal("run", "-m", "method=ogb", "method.learners=5,0")
    assert "regression" in refusal("run", "method=bbm", "stream=bike")
    assert "bank is missing" in refusal("run", "stream=bank", f"download.folder={tmp_path}")


@given(st.lists(st.text() | st.text("[]{}'\" ,=:\\/%#$a1")))
@example(["experiment.streams=[bank,bike]", "experiment.seeds=2"])
@example(["experiment.seeds=2", "streams.bank.title='A: b'"])
def test_any_override_arrives_intact(overrides):
    entry = as_config_entry(Request(overrides))
    assert shlex.quote(entry) == entry or "~" in entry  # a cluster's shell leaves it alone
    assert request_from(parse_config([entry])).overrides == overrides


def test_overrides_reach_every_stream_and_method():
    chosen = plans("stream.rounds=400", "method.learners=7", "experiment.seeds=3", "seed=10", "method=brier_aggregator")
    plan = chosen["linear_span"]
    assert plan["seeds"] == [10, 11, 12] and plan["stream"]["rounds"] == chosen["bank"]["stream"]["rounds"] == 400
    assert {run["settings"]["learners"] for run in plan["parts"]["main"]["runs"].values() if run["settings"]} == {7}
    assert "bike" not in chosen and list(plans("stream=bike")) == ["bike"]


def test_a_shared_run_is_planned_once():
    plan = plans()["binary_aggregation"]
    runs = [name for part in plan["parts"].values() for name in part["runs"]]
    assert len(runs) == len(set(runs))
    assert {entry["setting"] for entry in plan["entries"] if "ogb" in entry["tried"]} == {"", "learners=100", "step=1"}


def test_only_the_papers_settings_write_to_results():
    assert results_folder(Request()) == results_folder(Request(["strict=true", "experiment=paper"])) == Path("results")
    others = [["experiment=smoke"], ["seed=1"], ["seed=2"], ["experiment=smoke", "seed=1"], ["x=../../y"]]
    others = [*map(Request, others), Request(multirun=True), Request(config_dir="mine"), Request(table={"name": "a"})]
    folders = set(map(results_folder, others))
    assert len(folders) == len(others) and {folder.parent for folder in folders} == {Path("results")}


@pytest.mark.pipeline
@pytest.mark.parametrize("launcher", [[], ["hydra/launcher=joblib"]])
def test_run_sweeps(tmp_path, launcher):
    arguments = ["-m", "method=defensive,ogb", "method.learners=2,20", "stream.rounds=500", "seed=3", *launcher]
    printed = subprocess.check_output([sys.executable, "-m", "defboost", "run", *arguments], cwd=tmp_path, text=True)
    lines = {line["settings"].get("learners"): line for line in map(json.loads, printed.splitlines())}
    assert lines[20]["brier"] < lines[2]["brier"] and lines[2]["rounds"] == 500 and "zero_one" in lines[2]
    (job,) = tmp_path.glob("multirun/*/*/3")
    assert json.loads((job / "result.json").read_text()) == lines[20] and lines[None]["method"] == "defensive"
    assert yaml.safe_load((job / "config.yaml").read_text())["method"]["learners"] == 20


def settings_of(method, *overrides):
    return support.plan(f"method={method}", *overrides)[0]["methods"][method]


def test_hydras_grammar_reaches_a_method():
    chosen = settings_of("ogb", "method.step=${seed}", "seed=3", "experiment=compare", "stream=xor", "~method.learners")
    assert chosen["step"] == 3 and "learners" not in chosen
    assert settings_of("lightgbm", "+method.weights={0:1,1:2}")["weights"] == {0: 1, 1: 2}
    assert settings_of("bbm", "methods.bbm.members.0=ogb")["members"] == ["ogb"]
    assert settings_of("ogb", "method.step=${streams.adult.rounds}")["step"] == 20_000
    assert settings_of("ogb", "method._target_=baselines.osboost.build", "+method.rate=2")["rate"] == 2


def test_a_resolver_may_name_any_stream(monkeypatch):
    monkeypatch.setenv("CHOSEN", "xor")
    assert list(plans("experiment.streams=[${oc.env:CHOSEN}]")) == ["xor"]


def test_a_group_of_keys_replaces_the_old_one():
    assert settings_of("lightgbm", "method.refit={first:10}")["refit"] == {"first": 10}
    assert list(plans("experiment.sweeps={}")["binary_aggregation"]["parts"]) == ["main"]


def test_overrides_may_bring_in_a_whole_stream():
    keys = ["+streams.own.generator=data_loaders.shifting.xor", "+streams.own.rounds=50", "experiment.streams=[own]"]
    assert plans(*keys, "method=ogb")["own"]["stream"]["rounds"] == 50


def test_the_papers_streams_lie_apart_and_every_name_resolves():
    found = catalog.Catalog()
    assert found.names("stream", catalog.CONFIG) == sorted(found.load("experiment")["paper"]["streams"])
    assert (
        len(plans("experiment=compare", f"experiment.streams=[{','.join(found.names('stream'))}]", "method=past_mean"))
        == 87
    )


@pytest.mark.parametrize("target", (support.ROOT / "tests/fixtures/released_targets.txt").read_text().split())
def test_every_released_target_resolves(target):
    assert callable(located(completed({"name": "copied", "_target_": target})["_target_"]))


def test_ones_own_file_may_extend_one_of_ours_or_replace_it(tmp_path):
    (tmp_path / "stream").mkdir()
    (tmp_path / "stream/short.yaml").write_text("defaults: [xor, _self_]\nrounds: 70")
    (tmp_path / "stream/rings.yml").write_text("generator: data_loaders.shifting.boxes\nrounds: 80")
    found = support.plan("experiment.streams=[short,rings]", "method=ogb", config_dir=str(tmp_path))[1]
    streams = [(each["stream"]["generator"].split(".")[-1], each["stream"]["rounds"]) for each in found.values()]
    assert streams == [("xor", 70), ("boxes", 80)]


def test_cfg_job_prints_what_would_run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(["reproduce", "-m", "stream=xor", "method=bbm", "method.learners=3,4", "--cfg", "job"]) == 0
    first, second = yaml.safe_load_all(capsys.readouterr().out)
    assert list(first["streams"]) == ["xor"] and list(first["methods"]) == ["bbm_vote", "bbm"]
    assert second["methods"]["bbm"]["learners"] == 4 and not list(tmp_path.iterdir())
    assert run(["run", "method=ogb", "stream=xor", "method.step=2", "--cfg", "job", "-p", "method"]) == 0
    assert yaml.safe_load(capsys.readouterr().out)["step"] == 2


def test_cfg_job_takes_a_sweep_in_which_one_point_runs_nothing(capsys):
    assert run(["reproduce", "-m", "stream=bike,xor", "method=osboost", "--cfg", "job"]) == 0
    assert [list(point["methods"]) for point in yaml.safe_load_all(capsys.readouterr().out)] == [[], ["osboost"]]


def test_a_peer_that_cannot_be_loaded_is_left_out_with_a_note(tmp_path):
    (tmp_path / "method").mkdir()
    (tmp_path / "method/lightgbm.yaml").write_text("title: Trees\n_target_: unloadable.Trees\nneeds: unloadable")
    (tmp_path / "method/linear.yaml").write_text("title: Lines\n_target_: uninstalled.Lines\nneeds: uninstalled")
    (tmp_path / "unloadable.py").write_text("raise OSError('Library not loaded: libomp.dylib')")
    config, found = support.plan("experiment=compare", "stream=xor", config_dir=str(tmp_path))
    assert {"lightgbm", "linear", "ogb"} & found["xor"]["parts"].keys() == {"ogb"}
    first, second = left_out(config, found)
    assert "Trees" in first and "cannot be loaded (Library not loaded: libomp.dylib)" in first
    assert "Lines" in second and "the peers extra" in second
    with pytest.raises(InputError, match="libomp"):
        support.plan("method=lightgbm", config_dir=str(tmp_path))


def test_only_a_checkout_is_put_on_the_path_of_other_pythons(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", "before")
    monkeypatch.setattr(sys, "executable", sys.executable)
    monkeypatch.setattr(pipeline, "ROOT", tmp_path)
    pipeline.use_this_python()
    assert os.environ["PYTHONPATH"] == "before"
    (tmp_path / "Snakefile").touch()
    pipeline.use_this_python()
    assert os.environ["PYTHONPATH"].split(os.pathsep) == [str(tmp_path), "before"]
