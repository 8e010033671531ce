"""The workflow's real-data branches, on small made-up files."""

import hashlib
import json

import pandas as pd
import pytest
import yaml

from tests.published_layouts import ROWS, published
from tests.support import STREAMS, copy_project, edit, jobs, reproduce, snakemake

pytestmark = pytest.mark.pipeline

REAL = [name for name, stream in STREAMS.items() if "source" in stream]


def small_project(folder, server):
    """Every address of every stream leads to the test's server. Second-hand hashes are left as they are."""
    downloads = {}
    for name in REAL:
        path = folder / f"config/stream/{name}.yaml"
        stream = yaml.safe_load(path.read_text())
        source = stream["source"]
        downloads[name], contents = published(name, source["files"])
        source.update(urls=[server.serve(f"/{name}", downloads[name])], rows=ROWS * len(contents))
        if "positives" in source:
            source["positives"] = source["rows"] // 3
        if source.get("exact_hash") or "positives" not in source:
            source["sha256"] = [hashlib.sha256(content).hexdigest() for content in contents]
        path.write_text(yaml.safe_dump(stream))
    return downloads


def test_every_stream_from_download_to_report(tmp_path, server):
    small_project(copy_project(tmp_path), server)
    overrides = (
        "experiment.seeds=2 experiment.rounds=600 method.learners=8 experiment.window=100 stream.hash_dimension=64"
    )
    planned = snakemake(tmp_path, overrides, "--dry-run", DEFBOOST_OFFLINE="")
    assert jobs(planned)["download"] == len(REAL) and not server.requests
    printed = snakemake(tmp_path, overrides, DEFBOOST_OFFLINE="")
    (results,) = (tmp_path / "results").iterdir()
    assert dict(server.requests) == {f"/{name}": 1 for name in REAL} and "Missing:" not in printed
    tables = list(results.glob("tables/table*"))
    assert len(tables) == 21 and not any(
        word in table.read_text() for table in tables for word in ("missing", "not run")
    )
    assert len(list(results.glob("figures/figure*"))) == 28
    assert "Airlines" in (results / "tables/table1_real_brier.md").read_text()
    assert pd.read_parquet(results / "hard_core.parquet").query("stream == 'insects_abrupt'").edge.notna().any()
    assert pd.read_csv(results / "timings.csv").query("method == 'ogb'").learners.eq(8).all()
    assert pd.read_parquet(results / "contexts/airlines.parquet").indices.map(max).max() < 64
    provenance = json.loads((results / "provenance.json").read_text())
    assert "not the recorded one" in provenance["data"]["airlines"]["warning"] and not provenance["judged"]
    assert provenance["versions"]["numba"] and provenance["config"]["experiment"]["seeds"] == 2
    assert "Nothing to be done" in snakemake(tmp_path, overrides, DEFBOOST_OFFLINE="")


def test_a_stream_that_is_missing_then_corrupt_then_present(tmp_path, server):
    downloads = small_project(copy_project(tmp_path), server)
    edit(tmp_path / "config/experiment/smoke.yaml", "[planted_decoy, binary_aggregation,", "[bank, linear_span] #")
    results, file = tmp_path / "results/smoke", tmp_path / "data/bank+marketing.zip"

    printed = snakemake(tmp_path, "experiment=smoke")
    for text in (printed, (results / "report.html").read_text()):
        assert all(part in text for part in ("Missing", "DEFBOOST_OFFLINE", "/bank", "data/bank+marketing.zip"))
    assert "| Bank | missing |" in (results / "tables/table1_real_brier.md").read_text()
    assert "bank" not in (results / "metrics.csv").read_text()
    assert "Missing: bank" in snakemake(tmp_path, "experiment=smoke strict=true", passes=False)

    file.parent.mkdir()
    file.write_bytes(downloads["bank"][:500])
    assert "error: data/bank+marketing.zip cannot be unpacked" in snakemake(tmp_path, "experiment=smoke", passes=False)

    file.write_bytes(downloads["bank"])
    assert jobs(snakemake(tmp_path, "experiment=smoke strict=true"))["run"] == 1
    assert "missing" not in (results / "tables/table1_real_brier.md").read_text() and not server.requests


def test_one_table_downloads_only_its_streams_and_a_failure_is_tried_again(tmp_path, server):
    downloads = small_project(copy_project(tmp_path), server)
    server.serve("/bike", 404, downloads["bike"])
    table = tmp_path / "results/tables/table6_regression.md"
    reproduce(tmp_path, table, DEFBOOST_OFFLINE="")
    assert dict(server.requests) == {"/appliances": 1, "/bike": 1, "/traffic": 1}
    assert "| Bike demand | missing |" in table.read_text() and table.read_text().count("| 344 |") == 2
    reproduce(tmp_path, table, DEFBOOST_OFFLINE="")
    assert table.read_text().count("| 344 |") == 3 and server.requests.total() == 4


def test_peers(tmp_path, server):
    downloads = small_project(copy_project(tmp_path), server)
    for name in ("bank", "bike"):
        (tmp_path / STREAMS[name]["source"]["download"]).write_bytes(downloads[name])
    overrides = "experiment=peers experiment.streams=[bank,bike,xor,airlines] experiment.rounds=400"
    assert "Missing: airlines" in snakemake(tmp_path, overrides, DEFBOOST_DATA=tmp_path)
    (results,) = (tmp_path / "results").iterdir()
    scores = pd.read_csv(results / "scores.csv")
    assert len(scores) == 3 * 13 and scores.brier.between(0, 1).all() and (results / "peers.pdf").stat().st_size
    assert list(scores) == [
        "stream",
        "method",
        "past_outcomes",
        "setting",
        "brier",
        "log_loss",
        "calibration_error",
        "microseconds",
    ]
    assert "| Airlines | all | missing |" in (results / "peers.md").read_text() and (results / "summary.txt").exists()
    assert scores.query("stream == 'bank' and method != 'persistence'").brier.max() < 0.22
