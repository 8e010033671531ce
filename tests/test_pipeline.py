"""The workflow on tiny streams, in a copy of the project."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

from defboost.experiment.keys import Keys
from figures.last_word import last_word
from tests.support import copy_project, edit, jobs, reproduce, snakemake, snakemake_command

pytestmark = pytest.mark.pipeline

DRAWING = {"figure", "report", "conclude", "all"}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = copy_project(tmp_path_factory.mktemp("project"))
    printed = reproduce(folder, "experiment=smoke")
    assert printed == (folder / "results/smoke/verdict.txt").read_text()
    return folder


def test_smoke_renders_everything_in_its_own_folder(project):
    results = project / "results/smoke"
    assert [path.name for path in (project / "results").iterdir()] == ["smoke"]
    drawn = sorted(int(file.name[6:8]) for file in results.glob("figures/figure*.png"))
    assert drawn == [2, 3, 4, 5, 6, 7, 8] and len(list(results.glob("tables/*"))) == 12  # the rest need real data
    assert len(list(results.glob("comparison.*"))) == 5
    assert "not judged" in (results / "verdict.txt").read_text()
    page = (results / "report.html").read_text()
    assert page.count("data:image/png") == 7 + 6 and not re.search(r"(src|href)=.http", page)
    forecasts = pd.read_parquet(results / "forecasts/linear_span.main.parquet")
    metrics = pd.read_csv(results / "metrics.csv").set_index(["stream", "method", "metric"]).sort_index()
    brier = ((forecasts.ogb - forecasts.outcome) ** 2).mean()
    assert metrics.loc["linear_span", "ogb", "brier"]["mean"].item() == pytest.approx(brier)
    assert len(pd.read_parquet(results / "contexts/linear_span.parquet")["values"][0]) == 40


def test_each_key_describes_its_result(project):
    keys = Keys(project / "results/smoke", None)
    assert len(keys.results()) > 50 and [file for file in keys.results() if not keys.is_whole(file)] == []


def test_a_second_run_does_nothing(project):
    printed = reproduce(project, "experiment=smoke")
    assert printed.startswith("Nothing to be done") and printed.endswith("Report: results/smoke/report.html\n")
    assert jobs((project / "results/smoke/logs/snakemake.txt").read_text())["run"] == 7


@pytest.mark.parametrize("order", [1, -1])
def test_a_list_may_come_first_or_last(project, order):
    overrides = ["experiment.streams=[linear_span,random_labels]", "experiment.seeds=2"][::order]
    assert jobs(reproduce(project, *overrides, "--dry-run"))["run"] == 2


def test_the_report_opens_with_the_verdict_and_the_comparison(project):
    page = (project / "results/smoke/report.html").read_text()
    assert page.index('class="verdict') < page.index("Mean rank") < page.index("Contents")
    assert set(re.findall(r'href="#(.*?)"', page)) == set(re.findall(r'<h\d id="(.*?)"', page))


def test_a_stream_with_a_loss_of_zero_is_ranked_but_has_no_ratios(project):
    rows = pd.read_csv(project / "results/smoke/comparison.csv")
    losses = rows[rows.setting.isna()].pivot(index="stream", columns="method", values="loss")
    assert losses.defensive["binary_aggregation"] == 0  # after the first row, which is not scored
    others = losses.drop("binary_aggregation")
    worst = (others.ogb / others.drop(columns="ogb").min(axis=1)).max()
    table = (project / "results/smoke/comparison.md").read_text()
    assert re.search(rf"\| OGB \| [\d.]+ \| 5 \| [\d.]+ \| {worst:.3f} \|", table)
    assert "not in the ratios: Binary aggregation." in table


def test_a_deleted_figure_is_drawn_again(project):
    figure = project / "results/smoke/comparison.pdf"
    aside = figure.rename(project / "aside.pdf")
    planned = jobs(snakemake(project, "experiment=smoke", "--dry-run"))
    aside.rename(figure)
    assert planned.keys() == DRAWING - {"figure"} | {"comparison"}


def test_snakemake_report(project):
    snakemake(project, "experiment=smoke", "--report", "own.html")
    assert "figure03_certificate" in (project / "own.html").read_text()


@pytest.mark.parametrize(
    ("file", "old", "new", "runs"),
    [
        ("figures/curves.py", "_SETTLED = 0.01", "_SETTLED = 0.02", 0),
        ("defboost/kernels/dyadic.py", "0.0, 0.5", "0.0, 0.4", 5),
        ("defboost/paper/encoding.py", "= 5.0", "= 4.0", 7),
        ("defboost/paper/bounds.py", "4.5, 8.0", "4.6, 8.0", 0),
        ("defboost/kernels/oracles.py", "= 4.0", "= 5.0", 7),
        ("baselines/osboost.py", "0.5 * label", "0.4 * label", 7),
        ("config/method/ogb.yaml", "step: 1", "step: 2", 7),
        ("config/experiment/paper.yaml", "[1, 5, 20, 100]", "[1, 6, 100]", 1),
        ("config/stream/linear_span.yaml", "gamma: 0.1", "gamma: 0.05", 1),
    ],
)
def test_an_edit_reruns_what_depends_on_it(project, file, old, new, runs):
    original = (project / file).read_text()
    edit(project / file, old, new)
    try:
        planned = jobs(snakemake(project, "experiment=smoke", "--dry-run"))
    finally:
        (project / file).write_text(original)
    assert planned["run"] == runs and planned.keys() >= DRAWING
    assert not file.startswith("figures") or planned.keys() == DRAWING


def test_a_killed_run_on_one_core_gives_the_same_results(project, tmp_path):
    results = tmp_path / "results/smoke"
    for sign_of_progress in ("forecasts/*.parquet", "figures/*.png"):
        command = snakemake_command(tmp_path, "experiment=smoke", cores=1)
        with subprocess.Popen(command, cwd=tmp_path, start_new_session=True, stderr=subprocess.DEVNULL) as run:
            while not any(results.glob(sign_of_progress)):
                assert run.poll() is None
                time.sleep(0.01)
            os.killpg(run.pid, signal.SIGKILL)
    snakemake(tmp_path, "experiment=smoke", cores=1)
    for name in ("metrics.csv", "tables/table3_synthetic.tex", "figures/figure02_core.png"):
        assert (results / name).read_bytes() == (project / "results/smoke" / name).read_bytes()


def test_verify_fails_after_the_report_when_a_learner_is_wrong(tmp_path):
    copy_project(tmp_path)
    paper = tmp_path / "config/experiment/paper.yaml"
    edit(paper, "methods: null", "methods: [defensive, unboosted_reg]")
    edit(paper, "  - planted_decoy\n  - binary_aggregation\n", "")
    edit(paper, "  - random_label_mixture\n  - random_labels\n", "")
    edit(tmp_path / "baselines/unboosted_reg.py", "labels[t] - forecasts[t]", "labels[t]")
    printed = reproduce(tmp_path, passes=False)
    assert len(printed.splitlines()) <= 40 and "error: the results do not pass" in printed
    assert "Differs: table 3, linear_span, unboosted_reg, brier" in printed
    cells = pd.read_csv(tmp_path / "results/verification.csv").query("stream == 'linear_span'")
    assert set(cells.query("method == 'defensive'").status) == {"reproduced"}
    page = (tmp_path / "results/report.html").read_text()
    assert " differing" in page and page.index('class="verdict') < page.index("Figure 1: ") < page.index("Contents")
    assert "Missing: bank" in printed and "Differs" in snakemake(tmp_path, passes=False)


def test_a_failed_claim_alone_is_named_and_fails_the_run(project, tmp_path):
    results = shutil.copytree(project / "results/smoke", tmp_path / "results")
    (results / "claims.csv").write_text("claim,status,evidence\nThe booster wins,fails,It came second.\n")
    lines, has_failed = last_word(results)
    assert has_failed and "Claim fails: The booster wins. It came second." in lines


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("1 / 0", "raised ZeroDivisionError"), ("__import__('os').abort()", "crashed or was killed")],
    ids=["exception", "crash"],
)
def test_a_failed_job_shows_its_cause(tmp_path, fault, cause):
    edit(
        copy_project(tmp_path) / "data_loaders/synthetic.py",
        "return _on_sphere(rng, rounds, dimension),",
        f"return {fault},",
    )
    printed = reproduce(tmp_path, "stream=random_labels", "method=defensive", passes=False)
    assert cause in printed and "prepare.random_labels.log" in printed and len(printed.splitlines()) <= 3


def test_one_figure_runs_only_what_it_needs_and_is_the_same(project, tmp_path):
    figure = "figures/figure04_ensemble_size.png"
    assert jobs(reproduce(tmp_path, figure, "-n")) == {"compile": 1, "prepare": 1, "run": 2, "score": 2, "figure": 1}
    assert reproduce(tmp_path, figure, "experiment=smoke", DEFBOOST_WARM=0) == f"Made results/smoke/{figure}\n"
    assert (tmp_path / "results/smoke" / figure).read_bytes() == (project / "results/smoke" / figure).read_bytes()
    printed = reproduce(tmp_path, "figure4_ensemble.png", passes=False)
    assert f"Did you mean {figure}?" in printed and len(printed.splitlines()) == 1


def test_a_dry_run_shows_the_jobs_that_then_ran(project, tmp_path):
    ran = jobs((project / "results/smoke/logs/snakemake.txt").read_text())
    assert jobs(reproduce(tmp_path, "experiment=smoke", "-n")) == ran


def test_an_interpreter_in_a_folder_with_a_space(tmp_path):
    (tmp_path / "my env").symlink_to(sys.prefix)
    python = tmp_path / "my env" / os.path.relpath(sys.executable, sys.prefix)
    target = "results/smoke/contexts/random_labels.parquet"
    subprocess.run([python, "-m", "defboost", "reproduce", target, "experiment=smoke"], cwd=tmp_path, check=True)
    assert (tmp_path / target).exists()


@pytest.mark.skipif(sys.platform != "linux", reason="there is no warm process")
def test_the_warm_process_runs_a_script_only_for_who_has_its_secret(tmp_path):
    script = """if True:
        import os, socket
        from defboost.experiment import warm
        port = warm.start()
        for name, secret in {"stranger": "guess", "owner": os.environ["DEFBOOST_WARM_SECRET"]}.items():
            open("script.py", "w").write(f"open({name!r}, 'w')")
            with socket.create_connection(("127.0.0.1", port)) as connection:
                connection.sendall(f"{secret}\\0.\\0script.py\\0".encode())
                print(connection.makefile().read().split())
    """
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert printed == "[]\n['taken', '0']\n" and {file.name for file in tmp_path.iterdir()} == {"script.py", "owner"}
