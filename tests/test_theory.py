"""The constructions, the numbers and the verdict of `experiment=theory`."""

import json
import math
import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from data_loaders.constructions import converse_separation, in_span, separation
from defboost.paper import studies
from defboost.paper.transcripts import of_matrix
from figures.comparison import Comparison
from figures.last_word import last_word
from figures.theory import slope, theory_of
from figures.theory_verdict import theory_verdict
from tests.manual import follow
from tests.seeds import new_rng
from tests.support import reproduce
from tests.test_latex import check_compiles

FINITE, BALL = {"name": "own", "weak_class": "finite"}, {"name": "own", "weak_class": "ball"}


@pytest.mark.parametrize(("k", "r"), [(5, 3), (8, 5), (6, 5)])
def test_the_separation_is_the_papers(k, r):
    contexts, labels = separation(new_rng(), 250, k, r)
    delta, found = (2 * r - k) / k, studies.separation(FINITE, of_matrix(contexts, labels))
    rows, counts = np.unique(contexts, axis=0, return_counts=True)
    assert (labels == 1).all() and len(rows) == math.comb(k, r) + 1 and 2 * counts[-1] == len(labels)
    assert found["edge"] == approx(delta) and found["span_loss"] == approx((1 - delta) ** 2 / (8 * (1 + delta**2)))
    assert found["floor"] == approx(found["span_loss"])
    assert found["bound"] == approx(4 * (4 + 2 * math.sqrt(math.log(2 * k))) ** 2 / delta**2 / len(labels))
    if delta <= 0.5:  # the uniform score with Λ = 1/2δ is clipped to 1 on one half, and is ½ on the other
        assert found["clipped_floor"] == approx(1 / (8 * (1 / (2 * delta) + 1) ** 2))
        assert found["clipped_loss"] == approx(1 / 32, rel=1e-3)
    else:
        assert "clipped_loss" not in found


def test_so_is_its_converse():
    contexts, labels = converse_separation(new_rng(), 400, hard_share=0.2)
    found, (a, b) = (
        studies.converse_separation(FINITE, of_matrix(contexts, labels)),
        (2 * math.log(4) ** 0.5, 4 * math.log(4)),
    )
    c, d = a + 4 + 8, b + 8 + 16
    bound = 0.05 + c * math.sqrt(0.05 / 400) + 3 * c**2 / 800 + 3 * d / 1600
    assert found == approx({"density": 0.2, "edge": 0, "span_loss": 80 / (4 * 400), "bound": bound})


def test_the_span_has_no_loss_until_labels_are_flipped():
    clean, noisy = (in_span(new_rng(), 4000, flipped=share) for share in (0, 0.2))
    assert np.linalg.norm(clean[0], axis=1) == approx(1)
    found = studies.span(BALL, of_matrix(*clean))
    assert found["span_loss"] == approx([0] * 16, abs=1e-12)
    assert found["bound"] == approx([1.5 * (4 * 8.5 + 8) ** 2 + 0.75 * (4 * 16 + 16)] * 16)
    assert studies.span(BALL, of_matrix(*noisy))["span_loss"][-1] / 4000 == approx(0.2 * 0.8, abs=0.015)


def test_a_slopes_interval_covers_at_its_level():
    x, rng = np.array([0.06, 0.1, 0.14, 0.2, 0.3]), new_rng()
    fits = [slope(x, x**-2 * np.exp(rng.normal(0, 0.3, 5))) for _ in range(400)]
    assert np.mean([fit.low <= -2 <= fit.high for fit in fits]) == approx(0.95, abs=0.035)
    assert [str(slope(*points)) for points in ((x, x**0.5), (x[:2], x[:2]), (x, x - 0.1))] == [
        "0.50 (0.50 to 0.50)",
        "–",
        "–",
    ]


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    """With the manual's adversary among the streams."""
    folder = tmp_path_factory.mktemp("theory")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert '"stream": "trap"' in follow("theory.md")[0]
    overrides = [
        "experiment.streams=[edge_keeper,in_span,separation,converse_separation,contrarian,trap]",
        "experiment.variants=[{},{margin:0.3,streams:[edge_keeper]},{margin:0.14,streams:[edge_keeper]}]",
        "experiment.methods=[defensive,no_self_auditor,ogb]",
    ]
    sizes = "experiment.rounds=600", "experiment.seeds=2", "experiment.tune_seeds=1"
    printed = reproduce(folder, "--config-dir", "mine", "experiment=theory", *overrides, *sizes)
    (results,) = (folder / "results").iterdir()
    return results, printed


@pytest.mark.pipeline
def test_a_tiny_run_gives_what_its_stored_games_do(tiny):
    results, printed = tiny

    def games(stream):
        return pd.read_parquet(results / f"forecasts/{stream}.main.parquet")

    played = [games(f"edge_keeper-margin-0-{digits}").query("seed < 2") for digits in (14, 2, 3)]
    totals = [(each.defensive - each["outcome of defensive"]).abs().groupby(each.seed).sum() for each in played]
    power = np.polyfit(np.log([0.14, 0.2, 0.3]), np.log([each.mean() for each in totals]), 1)[0]
    share = max(each.max() * edge**2 / (4 * 8.5**2) for each, edge in zip(totals, (0.14, 0.2, 0.3), strict=True))
    assert f"at most {100 * share:.1f} % of Corollary 4.5's bound. It goes as γ to the power {power:.2f} (" in printed
    span = games("in_span").query("seed < 2")
    assert f"| In the span | Defensive | 0.0000 | {((span.defensive - span.outcome) ** 2).sum() / 2:.2f} |" in (
        (results / "theory.md").read_text("utf-8")
    )
    # Always wrong and certain, it has Σ μ·r = −2T and S = 4T.
    assert f"self-orthogonality by a factor of {2 * 599 / (8 * math.sqrt(4 * 599 + 1) + 16):.1f}, against" in printed
    assert set(games("trap").seed) == {0, 1, 1_000_000} and "OGB were chosen on 1 other seed" in printed
    assert set(pd.read_csv(results / "theorems.csv").query("stream == 'trap'").seed) == {0, 1}
    page = (results / "report.html").read_text("utf-8")
    assert page.count("data:image/png") == 5 and "the theorems, tested" in page
    assert set(re.findall(r'href="#(.*?)"', page)) == set(re.findall(r'<h\d id="(.*?)"', page))


@pytest.mark.pipeline
@pytest.mark.parametrize(
    ("stream", "study", "quantity", "value", "named"),
    [
        ("edge_keeper-margin-0-2", "rate", "bound", 1.0, "Corollary 4.5's bound, which breaks it"),
        ("in_span", "span", "bound", [1.0] * 16, "Corollary 4.2's bound, which breaks it"),
        ("separation", "separation", "span_loss", 0.06, "Proposition B.1"),
        ("separation", "separation", "clipped_loss", 0.01, "Clipped"),
        ("separation", "separation", "bound", 1e-9, "Corollary 4.5 allows"),
        ("converse_separation", "converse_separation", "edge", 0.1, "Proposition B.2"),
        ("converse_separation", "converse_separation", "bound", 1e-9, "Corollary 4.2 allows"),
        ("trap", "shares", "span", 1.01, "that on span, against trap, which breaks it"),
    ],
)
def test_each_ruling_can_fail(tiny, stream, study, quantity, value, named):
    file = tiny[0] / f"studied/{stream}.json"
    true = file.read_text()
    numbers = json.loads(true)
    numbers["rows"][0][study][quantity] = value
    file.write_text(json.dumps(numbers))
    try:
        (failure,) = theory_verdict(theory_of(Comparison(tiny[0]))).failures
        assert named in failure and last_word(tiny[0])[1]
    finally:
        file.write_text(true)


@pytest.mark.pipeline
def test_its_tables_compile(tiny, tmp_path):
    check_compiles([file.read_text("utf-8") for file in tiny[0].glob("*.tex")], tmp_path)
