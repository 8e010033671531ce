"""A referee can check a run: its record, and `defboost rerun`."""

import hashlib
import json
import shlex
import shutil

import pandas as pd
import pytest

from defboost.cli import compare, main
from defboost.experiment import differences
from defboost.experiment.planning.account import command_of
from defboost.experiment.planning.catalog import ROOT
from defboost.experiment.planning.request import Request
from tests.own_project import TABLE, defboost, own_project, results_in, write_table


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = own_project(tmp_path_factory.mktemp("author"))
    defboost(folder, "compare", *TABLE, "--method", "constant,pretrained", "-m", "method.p=0.3,0.4")
    return folder


@pytest.fixture
def copied(original, tmp_path):
    return shutil.copytree(original, tmp_path / "referee", ignore=shutil.ignore_patterns(".snakemake"))


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.mark.pipeline
def test_the_record_has_what_was_used_and_nothing_else(original):
    text = (results_in(original) / "provenance.json").read_text()
    record = json.loads(text)
    assert record["command"] == (
        "defboost compare t.csv --target late -m --config-dir mine "
        "'experiment.methods=[constant,pretrained]' method.p=0.3,0.4"
    )
    assert [list(point["runs"].values()) for point in record["points"]] == [
        [{"p": 0.3}],
        [{"weights": "weights.json"}],
        [{"p": 0.4}],
    ]
    hashes = record["code"] | record["files"] | record["config_files"] | record["data"]["t"]["sha256"]
    used = ["mine/models.py", "weights.json", "mine/method/constant.yaml", "mine/method/pretrained.yaml", "t.csv"]
    assert hashes == {name: hashlib.sha256((original / name).read_bytes()).hexdigest() for name in used}
    assert "numpy" in record["versions"] and "river" not in record["versions"]
    assert not any(unused in json.dumps(record["config"]) for unused in ("noisy", "bank", "ogb", "lightgbm"))


@pytest.mark.pipeline
def test_a_copy_is_computed_afresh_and_left_as_it_was(copied, tmp_path):
    before = contents(copied / "results")
    without_warm_process = {"TMPDIR": str(tmp_path), "DEFBOOST_WARM": "0"}  # its jobs then load fewer modules
    printed = defboost(tmp_path, "rerun", results_in(copied), env=without_warm_process)
    assert f"In {copied}, " in printed and "are as recorded" in printed and "No number differs" in printed
    assert contents(copied / "results") == before and not list(tmp_path.glob("defboost-rerun-*"))


@pytest.mark.pipeline
def test_it_lists_what_differs_and_fails_only_if_numbers_do(copied, tmp_path):
    results, options = results_in(copied), {"env": {"TMPDIR": str(tmp_path)}}
    with (copied / "mine/models.py").open("a") as code:
        code.write("# a remark\n")
    record = json.loads((results / "provenance.json").read_text())
    record["versions"]["numpy"] = "1.0"
    (results / "provenance.json").write_text(json.dumps(record))
    printed = defboost(copied, "rerun", results, **options)
    assert "Code: mine/models.py has changed" in printed and "Version: numpy was 1.0" in printed
    assert "Altered: provenance.json" in printed and "Data:" not in printed

    write_table(copied / "t.csv", 1)
    (copied / "weights.json").write_text('{"p": 0.6}')
    printed = defboost(copied, "rerun", results, status=1, **options)
    assert "Data: t.csv has changed" in printed and "File: weights.json has changed" in printed
    assert "Number: comparison.csv, t, constant, p=0.3, loss was" in printed


@pytest.mark.pipeline
def test_what_a_folder_lacks_is_named(copied, refusal):
    file = results_in(copied) / "provenance.json"
    assert "has no provenance.json" in refusal("rerun", copied)
    record = json.loads(file.read_text())
    file.write_text(json.dumps(record | {"working_folder": "gone"}))
    (copied / "t.csv").unlink()
    assert "needs t.csv" in refusal("rerun", file.parent)
    released = ("date", "commit", "versions", "judged", "streams", "compared", "missing", "data", "notes", "config")
    file.write_text(json.dumps({key: record[key] for key in released}))
    assert "Its record lacks its command, every point" in refusal("rerun", file.parent)
    file.write_text("{")
    assert "damaged" in refusal("rerun", file.parent)


def test_libraries_and_our_code_differ_by_what_is_installed_and_not_by_what_a_job_loaded():
    def record(versions, own_code):
        empty = {part: {} for part in ("request", "data", "config", "code", "config_files", "files")}
        return empty | {"versions": versions, "own_code": own_code}

    errors = {"defboost/errors.py": hashlib.sha256((ROOT / "defboost/errors.py").read_bytes()).hexdigest()}
    more, less = record({"pandas": pd.__version__}, errors), record({}, {})
    assert differences.in_records(more, less) == differences.in_records(less, more) == []
    older = record({"pandas": "1.0", "no-such-package": "2.0"}, {"defboost/errors.py": "0", "defboost/gone.py": "0"})
    assert differences.in_records(older, less) == [
        "defboost: defboost/errors.py has changed",
        "defboost: defboost/gone.py is not installed",
        f"Version: pandas was 1.0, and is {pd.__version__}",
        "Version: no-such-package is not installed",
    ]


def test_numbers_differ_by_more_than_rounding_or_by_a_row_and_not_by_their_timings(tmp_path):
    def differing(**changes):
        rows = {"method": ["a", "b"], "loss": [0.1, 0.2], "microseconds": [1, 2]}
        for name, table in {"then": rows, "now": rows | changes}.items():
            (tmp_path / name).mkdir(exist_ok=True)
            pd.DataFrame(table).to_csv(tmp_path / name / "comparison.csv", index=False)
        return differences.in_numbers(tmp_path / "then", tmp_path / "now")

    assert differing(loss=[0.1 + 1e-12, 0.2], microseconds=[5, 6], added=[1, 1]) == ([], 2)
    assert differing(loss=[0.1, 0.2000001])[0] == ["Number: comparison.csv, b, loss was 0.2, and is 0.2000001"]
    assert len(differing(method=["a", "c"])[0]) == 2 and len(differing(loss=[None, 0.2])[0]) == 1


def test_the_recorded_command_has_every_kind_of_flag(write):
    flags = shlex.split("--target y --range 0.0 9.0 --drop a --drop b --no-header --keep-case --delay 3d")
    options = main._parser().parse_args(["compare", str(write("a,y")), *flags])
    words = shlex.split(command_of(Request(table=compare._table(options))))
    assert main._parser().parse_args(words[1:]) == options
