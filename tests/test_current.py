"""A result is current, or it is made again."""

import json
import os
import random
import re
import runpy
import shutil
import time

import pandas as pd
import pytest

from defboost.experiment.keys import FILES_READ, IMPORTS, LIBRARIES, NAMED, OWN_CODE, Keys
from defboost.experiment.watch import Watch
from tests.own_project import (
    CONFIGS,
    HELPERS,
    TABLE,
    defboost,
    loss_of_constant,
    losses,
    own_project,
    results_in,
    rewrite,
    started,
    write_config,
    write_table,
)
from tests.support import edit


@pytest.fixture
def keys(tmp_path, monkeypatch):
    """With one result, made from another and from one thing of each kind."""
    monkeypatch.chdir(tmp_path)
    for name in ("out/a.csv", "out/b.csv", "data.csv", "library.py", "mine/model.py", "named/part.txt"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("old")
    keys = Keys(tmp_path / "out", str(tmp_path / "mine"))
    names = {FILES_READ: ["data.csv"], NAMED: ["named", "later.json"], LIBRARIES: ["library.py"]}
    names |= {IMPORTS: ["model", "river"], OWN_CODE: ["defboost/errors.py"]}
    reads = {kind: {name: keys.stamp(kind, name) for name in names[kind]} for kind in names}
    keys.write("out/b.csv", "settings", reads, ["out/a.csv"])
    return keys


@pytest.mark.parametrize(
    "changed",
    [
        *("out/a.csv", "out/b.csv", "out/keys/b.csv.json"),
        *("data.csv", "named/part.txt", "named/new.txt", "later.json", "library.py", "mine/river.py"),
    ],
)
def test_a_change_to_anything_in_a_key_outdates_its_result(keys, tmp_path, changed):
    assert keys.of_folder(keys.folder).is_current("out/b.csv", "settings")
    (tmp_path / changed).write_text("newer")
    assert not keys.of_folder(keys.folder).is_current("out/b.csv", "settings")


def test_so_do_other_settings_another_python_and_another_folder_of_code(keys, tmp_path):
    shutil.copytree("mine", "copy")
    assert not keys.is_current("out/b.csv", "other settings")
    assert not Keys(keys.folder, keys.config_dir, "another python").is_current("out/b.csv")
    assert not Keys(keys.folder, str(tmp_path / "copy")).is_current("out/b.csv")


def test_a_new_date_outdates_nothing(keys):
    os.utime("data.csv", (0, 0))
    assert keys.is_current("out/b.csv", "settings")


def test_code_counts_wherever_it_lies_and_whatever_its_name(keys, tmp_path_factory):
    helper = tmp_path_factory.mktemp("outside") / "helper.model"
    helper.write_text("P = 0.1")
    watch = Watch(keys, started=time.time_ns())
    watch.listen()
    try:
        runpy.run_path(str(helper))
    finally:
        watch.is_listening = False
    assert str(helper) in watch.reads()[FILES_READ]


@pytest.mark.pipeline
def test_each_kind_of_edit_is_seen_without_the_hidden_folder(tmp_path):
    own_project(tmp_path)
    command = ("compare", *TABLE, "--method", "constant,pretrained,helped,counted")
    defboost(tmp_path, *command)
    results = results_in(tmp_path)
    key = json.loads((results / "keys/forecasts/t.helped.parquet.json").read_text())
    assert set(key["reads"][FILES_READ]) == {"t.csv", "mine/models.py", *HELPERS}

    def again(*flags):
        shutil.rmtree(tmp_path / ".snakemake")
        return defboost(tmp_path, *command, *flags), len((tmp_path / "built.txt").read_text().splitlines())

    os.utime(tmp_path / "t.csv")
    assert again()[0].startswith("Nothing to be done")
    rewrite(tmp_path / "weights.json", '{"p": 0.7}')
    for helper in HELPERS:
        rewrite(tmp_path / helper, "P = 0.12\n")
    stored = results / "forecasts/t.constant.parquet"
    stored.write_bytes(stored.read_bytes()[:-20])
    assert again()[1] == 1
    expected = {"constant": 0.5, "counted": 0.5, "helped": 0.6, "pretrained": 0.7}
    assert losses(results).tolist() == pytest.approx([loss_of_constant(tmp_path, p) for p in expected.values()])
    printed, times_built = again("--forceall")
    assert times_built == 2 and "taken from earlier" not in printed


@pytest.mark.pipeline
def test_a_jobs_key_has_the_same_code_with_and_without_the_warm_process(tmp_path):
    def code(folder, warm):
        folder.mkdir()
        overrides = ["experiment=smoke", "stream=linear_span", "method=ogb"]
        defboost(folder, "reproduce", "figures/figure06_linear_streams.png", *overrides, env={"DEFBOOST_WARM": warm})
        keys = Keys(results_in(folder), None)
        return {f"{file.parent.name}/{file.name}": set(keys.read(file)["reads"][OWN_CODE]) for file in keys.results()}

    warm, cold = code(tmp_path / "warm", "1"), code(tmp_path / "cold", "0")
    own = {"defboost/experiment/shelf.py", "defboost/experiment/stopping.py"}
    assert {name: files - own for name, files in warm.items()} == cold and len(cold) > 4
    assert "baselines/ogb.py" in cold["forecasts/linear_span.main.parquet"]
    assert not any(re.match("figures/|baselines/bbm", file) for file in warm["forecasts/linear_span.main.parquet"])


@pytest.mark.pipeline
@pytest.mark.parametrize("file", ["t.csv", "mine/models.py", "weights.json"])
def test_an_input_that_changes_during_a_run_stops_it(tmp_path, file):
    own_project(tmp_path)
    command = ("compare", *TABLE, "--method", "counted,pretrained", "method.waits_from=0", "--cores", "1")
    write_config(
        tmp_path, "method/counted", CONFIGS["method/counted"] | {"best_of": {"p": [0.5, 0.6]}}
    )  # it goes first
    process = started(tmp_path, *command)
    while not (tmp_path / "built.txt").exists():
        assert process.poll() is None
        time.sleep(0.02)
    (tmp_path / file).write_text((tmp_path / file).read_text().replace("0.", "0.1"))
    (tmp_path / "go").touch()
    printed, _ = process.communicate()
    assert process.returncode == 1 and f"error: {file} changed during the run" in printed
    assert not list(tmp_path.glob("results/*/comparison.*"))


SWEEP = ("reproduce", "-m", "--config-dir", "mine", "stream=table,function,noisy", "experiment.seeds=2")
SWEEP += ("method=constant,pretrained,helped,defensive",)


def _edit_code(folder, rng):
    models = folder / "mine/models.py"
    rewrite(models, re.sub(r"SHIFT = 0\.\d\d", f"SHIFT = 0.{rng.randrange(10, 40)}", models.read_text()))


def _edit_generator(folder, rng):
    edit(folder / "mine/models.py", "x[:, 0] > ", f"x[:, 0] > 0.0{rng.randrange(1, 9)} + ")


def _edit_helper(folder, rng):
    rewrite(folder / rng.choice(HELPERS), f"P = 0.{rng.randrange(11, 20)}\n")


def _edit_named_file(folder, rng):
    rewrite(folder / "weights.json", json.dumps({"p": rng.random()}))


def _edit_data(folder, rng):
    write_table(folder / "t.csv", rng.randrange(1, 10**6))


def _edit_setting(folder, rng):
    name, key = rng.choice([("method/constant", "p"), ("stream/noisy", "flip")])
    write_config(folder, name, CONFIGS[name] | {key: rng.random() / 2})


def _any_result(folder, rng):
    files = [*folder.glob("results/**/*.*"), *folder.glob("data/**/*.*")]
    return rng.choice(sorted(file for file in files if file.is_file() and "logs" not in file.parts))


def _delete_results(folder, rng):
    for _ in range(3):
        _any_result(folder, rng).unlink()


def _truncate_results(folder, rng):
    for file in (_any_result(folder, rng) for _ in range(3)):
        rewrite(file, "") if rng.random() < 0.3 else file.write_bytes(file.read_bytes()[:-9])


def _move(folder, rng):
    """A copy has new dates, in any order."""
    place = folder.with_name(f"{folder.name}+")
    shutil.copytree(folder, place, copy_function=rng.choice([shutil.copy, shutil.copy2]))
    shutil.rmtree(folder)
    return place


def _timings(folder):
    return pd.read_csv(results_in(folder) / "comparison.csv").microseconds.tolist()


def _shown(folder):
    """All that does not depend on the time or the place."""
    results = results_in(folder)
    record = json.loads((results / "provenance.json").read_text())
    return {
        "comparison": pd.read_csv(results / "comparison.csv").drop(columns="microseconds").to_csv(),
        "record": [record[part] for part in ("command", "points", "code", "files", "config_files")],
        "data": {name: status["sha256"] for name, status in record["data"].items()},
        "files": sorted(file.name for file in results.glob("[!.]*.*")),
        "report's end": (results / "report.html").read_text()[-8:],
        **{name: (results / name).read_bytes() for name in ("scores.csv", "theorems.csv", "comparison.png")},
    }


def _shown_from_scratch(folder, place):
    shutil.copytree(folder, place, ignore=shutil.ignore_patterns("results", "data", ".snakemake", "__pycache__"))
    defboost(place, *SWEEP)
    return _shown(place)


@pytest.mark.pipeline
def test_after_random_edits_a_run_equals_one_from_scratch(tmp_path):
    """DEFBOOST_EDITS_SEED gives other edits."""
    rng, folder = random.Random(int(os.environ.get("DEFBOOST_EDITS_SEED", "0"))), own_project(tmp_path / "project")
    of_inputs = [_edit_code, _edit_generator, _edit_helper, _edit_named_file, _edit_data, _edit_setting]
    edits = [*of_inputs, _delete_results, _truncate_results, _move]
    defboost(folder, *SWEEP)
    expected = _shown(folder)
    for step, change in enumerate(rng.sample(edits, len(edits))):
        timings = _timings(folder)
        folder = change(folder, rng) or folder
        if rng.random() < 0.5:
            shutil.rmtree(folder / ".snakemake")
        if change in of_inputs:
            before, expected = expected, _shown_from_scratch(folder, tmp_path / f"scratch{step}")
            assert expected != before, f"{change.__name__} changed nothing"
        defboost(folder, *SWEEP)
        assert _shown(folder) == expected, change.__name__
        if change is _move:
            assert _timings(folder) == timings, "a run was computed again"


@pytest.mark.pipeline
def test_one_run_calls_a_streams_function_again_when_its_file_changes(tmp_path):
    def rounds():
        return json.loads(defboost(tmp_path, "run", "--config-dir", "mine", "stream=function", "method=constant"))[
            "rounds"
        ]

    file = own_project(tmp_path) / "t.csv"
    assert rounds() == 200
    rewrite(file, "".join(file.read_text().splitlines(keepends=True)[:101]))
    assert rounds() == 100
