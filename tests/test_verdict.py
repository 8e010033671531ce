"""A printed cell, a claim and the verdict each fail when they should, and only then."""

import json
import math
from collections import defaultdict

import pytest

from defboost.paper.cells import Tolerances, compare, read_means
from defboost.paper.claims import CLAIMS, check_claims
from figures.verdict import read_verdict
from tests.support import ROOT

TOLERANCES = Tolerances(ROOT / "config/tolerances.yaml")


@pytest.mark.parametrize(
    ("cell", "mean", "error", "status"),
    [
        ("bank,defensive,brier,0.0800,", 0.07996, math.nan, "reproduced"),
        ("bank,defensive,brier,0.0800,", 0.07994, math.nan, "differing"),
        ("bank,defensive,brier,0.0800,", 0.08006, math.nan, "differing"),
        ("bank,defensive,brier,0.080,", 0.0804, math.nan, "reproduced"),
        ("bank,defensive,brier,0.0800,", math.nan, math.nan, "differing"),
        ("linear_span,ogb,brier,0.0500,0.0010", 0.05, 0.00104, "reproduced"),
        ("linear_span,ogb,brier,0.0500,0.0010", 0.05, 0.00106, "differing"),
        ("linear_span,ogb,brier,0.0500,0.0010", 0.0501, 0.001, "differing"),
        # Two standard errors: the printed one if there is one, and otherwise ours.
        ("planted_decoy,bbm,brier,0.0500,0.0020", 0.0539, 0.001, "reproduced"),
        ("planted_decoy,bbm,brier,0.0500,0.0020", 0.0541, 0.003, "differing"),
        ("planted_decoy,bbm,brier,0.0500,", 0.0559, 0.003, "reproduced"),
        ("planted_decoy,bbm,brier,0.0500,", 0.0561, 0.003, "differing"),
    ],
)
def test_a_cell(tmp_path, cell, mean, error, status):
    (tmp_path / "printed.csv").write_text(f"stream,method,metric,printed,stderr\n{cell}\nbike,ogb,mse,1,\n")
    stream, method, metric, *_ = cell.split(",")
    means = {(stream, method, "", metric): (mean, error), ("bike", "ogb", "step=2", "mse"): (1, 0)}
    found, absent = compare(means, tmp_path / "printed.csv", TOLERANCES)
    assert (found["status"], absent["status"]) == (status, "not run") and found["computed"] is mean


@pytest.mark.parametrize(
    ("stream", "method", "metric", "allowed"),
    [
        ("bank", "ogb", "brier", 0.5e-7),
        ("bank", "ogb", "zero_one", 1e-4),
        ("linear_span", "ogb", "zero_one", 4e-4),
        ("bike", "defensive", "mse", 1e-3),
        ("bike", "ogb", "mse", 0.5e-7),
        ("traffic", "defensive", "mse", 0.5e-7),
        ("occupancy", "adaptive_defensive", "edge", 1e-2),
        ("binary_aggregation", "osboost", "brier", 1e-3),
        ("binary_aggregation", "ogb", "brier", 0.5e-7),
    ],
)
def test_the_widest_tolerance_that_applies_counts(stream, method, metric, allowed):
    assert TOLERANCES.allowed((stream, method, "", metric), 0.5, 1e-4) == pytest.approx(allowed)


def test_means_are_read_with_their_errors(tmp_path):
    (tmp_path / "m.csv").write_text("stream,method,setting,metric,mean,stderr\na,b,step=2,brier,0.25,0.5\n")
    assert read_means(tmp_path / "m.csv") == {("a", "b", "step=2", "brier"): (0.25, 0.5)}


def holds(start, values):
    """Every mean that is not among the `values` is 0.5."""
    (test,) = (test for claim, test in CLAIMS.items() if claim.startswith(start))
    keyed = {(key if len(key) == 4 else (*key[:2], "", key[2])): (value, 0) for key, value in values.items()}
    return test(defaultdict(lambda: (0.5, 0), keyed))[0]


BOOSTERS, CLASSIFIERS = ["defensive", "adaptive_defensive"], ["bbm", "adaboost_ol", "osboost"]
EIGHT = ["defensive", "unboosted_reg", "unboosted_cls", "ogb", *CLASSIFIERS, "brier_aggregator"]
ERRORS = ["brier", "zero_one", "randomized"]
LOWEST = {
    "Electricity: the booster has the lowest Brier loss of": ("electricity", "defensive", ERRORS[:1], EIGHT),
    "Occupancy: the booster has the lowest Brier loss and": ("occupancy", "defensive", ERRORS[:2], EIGHT),
    "Electricity: AdaBoost.OL": ("electricity", "adaboost_ol", ERRORS[1:], EIGHT),
    "Occupancy: AdaBoost.OL": ("occupancy", "adaboost_ol", ERRORS[2:], EIGHT),
    "Bank: the aggregator": ("bank", "brier_aggregator", ERRORS[:1], EIGHT),
    "Binary aggregation: the booster has the lowest": ("binary_aggregation", "defensive", ERRORS[::2], EIGHT),
    "Airlines: OGB": ("airlines", "ogb", ERRORS[:1], EIGHT),
    "Random-label mixture: OGB": ("random_label_mixture", "ogb", ERRORS[:1], EIGHT),
    "Random-label mixture: the booster": ("random_label_mixture", "defensive", ERRORS[:1], CLASSIFIERS),
    **{
        f"{s.title()}: the adaptive": (s, BOOSTERS[1], ERRORS, BOOSTERS)
        for s in ("electricity", "airlines", "occupancy")
    },
}
GAPS = {
    "Bank: the booster is within": ("bank", ["defensive", "brier_aggregator"], "brier", 0.00105),
    "Airlines: the booster, OGB": ("airlines", ["defensive", "ogb", "brier_aggregator"], "brier", 0.00006),
    "Binary aggregation: the booster's 0/1": ("binary_aggregation", EIGHT[::7], "zero_one", 0.00015),
    "INSECTS incremental": ("insects_incremental", BOOSTERS, "brier", 0.00125),
}
REDUCTIONS = {
    "Electricity and Occupancy": ({"electricity": 61, "occupancy": 82}, "brier", "unboosted_reg"),
    "Regression": ({"appliances": 18, "bike": 29, "traffic": 17}, "mse", "ogb"),
}
SETTINGS = {
    "Binary aggregation: the booster has lower": ("binary_aggregation", ["step"]),
    "Electricity: the booster has the lowest Brier loss at": ("electricity", ["step", "rate", "edge"]),
    "Occupancy: the booster has the lowest Brier loss at": ("occupancy", ["step", "rate", "edge"]),
}


@pytest.mark.parametrize("claim", LOWEST)
def test_a_claim_of_the_lowest_fails_on_any_one_metric_to_any_one_rival(claim):
    stream, winner, metrics, rivals = LOWEST[claim]
    won = {(stream, winner, metric): 0.1 for metric in metrics}
    assert holds(claim, won)
    for metric in ERRORS:
        for other in {*EIGHT, *BOOSTERS} - {winner}:
            assert holds(claim, won | {(stream, other, metric): 0.1}) == (metric not in metrics or other not in rivals)


@pytest.mark.parametrize("claim", GAPS)
def test_a_claim_of_a_small_gap_fails_either_way(claim):
    stream, methods, metric, limit = GAPS[claim]
    for method in methods:
        rulings = [
            holds(claim, {(stream, method, metric): 0.5 + share * limit}) for share in (-1.02, -0.98, 0.98, 1.02)
        ]
        assert rulings == [False, True, True, False]


@pytest.mark.parametrize("claim", REDUCTIONS)
def test_a_claimed_reduction_is_held_to_the_per_cent(claim):
    percents, metric, baseline = REDUCTIONS[claim]
    exact = {(stream, "defensive", metric): 100 - percent for stream, percent in percents.items()}
    baselines = {(stream, baseline, metric): 100 for stream in percents}
    for key, loss in exact.items():
        rulings = [holds(claim, baselines | exact | {key: loss + change}) for change in (-0.6, -0.4, 0.4, 0.6)]
        assert rulings == [False, True, True, False]


@pytest.mark.parametrize("claim", SETTINGS)
def test_a_claim_about_a_sweep_fails_on_any_one_setting(claim):
    stream, keys = SETTINGS[claim]
    swept = {(stream, "any", f"{key}=2", "brier"): 0.6 for key in ("step", "rate", "edge", "learners")}
    assert holds(claim, swept | {("bank", "any", "step=2", "brier"): 0, (stream, "any", "step=2", "zero_one"): 0})
    assert [key[2][:-2] for key in swept if not holds(claim, swept | {key: 0.4})] == keys


def test_the_other_two_claims():
    assert len(CLAIMS) == len(LOWEST | GAPS | REDUCTIONS | SETTINGS) + 2
    halves = [holds("Occupancy: the booster's Brier", {("occupancy", "defensive", "brier"): x}) for x in (0.24, 0.26)]
    assert halves == [True, False]
    drifts = ["abrupt", "incremental_gradual", "incremental_abrupt", "incremental_recurring", "incremental"]
    better = [(f"insects_{drift}", BOOSTERS[1], metric) for drift in drifts for metric in ERRORS[:2]]
    rulings = [holds("INSECTS: the adaptive", dict.fromkeys(better[:count], 0.1)) for count in (7, 8, 9, 10)]
    assert rulings == [False, True, True, False]


@pytest.mark.parametrize(("rival", "status"), [(0.2, "holds"), (0.05, "fails")])
def test_a_claim_without_its_results_is_not_run(rival, status):
    means = {("occupancy", "defensive", "", "brier"): (0.1, 0), ("occupancy", "ogb", "step=2", "brier"): (rival, 0)}
    *others, last = check_claims(means)
    assert last["evidence"].endswith(f"{rival:.5f} for OGB with its step multiplied by 2, the best of 1 tried.")
    assert last["status"] == status and {claim["status"] for claim in others} == {"not run"}


def test_the_verdict_counts_and_names_every_kind_of_failure(tmp_path):
    def numbers(place, counts):
        statuses = [status for status, count in counts.items() for _ in range(count)]
        rows = [f"1,bank,ogb,brier,0.2,0.1,{status}" for status in statuses]
        return [f"{place},stream,method,metric,computed,printed,status", *rows]

    checks = ["1.0,True,False", "1.01,True,False", "0.2,True,False", ",True,True", "0.1,True,True", "2,False,True"]
    files = {
        "verification": numbers("table", {"reproduced": 3, "differing": 1, "not run": 2}),
        "quoted": numbers("section", {"reproduced": 1, "differing": 2}),
        "claims": ["claim,status,evidence", "A,holds,a", "B,holds,b", "C,fails,c"],
        "theorems": [
            "stream,method,theorem,seed,share_of_bound,independent,half_passes",
            *(f"bank,defensive,span,{seed},{check}" for seed, check in enumerate(checks)),
        ],
    }
    for name, lines in files.items():
        (tmp_path / f"{name}.csv").write_text("\n".join(lines))
    (tmp_path / "provenance.json").write_text(json.dumps({"judged": True, "data": {}}))
    verdict = read_verdict(tmp_path)
    assert verdict.summary == [
        "Printed cells: 3 reproduced, 1 differing, 2 not run.",
        "Numbers in the text: 1 reproduced, 2 differing, 0 not run.",
        "Prose claims: 2 hold, 1 fail, 0 not run.",
        "The boosters pass 3 of 5 checks of the paper's theorems.",
        "Always forecasting 1/2 would pass 2 of those checks, and fail the other 3.",
    ]
    assert sorted(verdict.failures) == [
        *(f"Broken: span of defensive on bank, seed {seed}." for seed in (1, 3, 5)),
        "Claim fails: C. c",
        *["Differs: 1, bank, ogb, brier is 0.2, printed 0.1."] * 2,
        "Differs: table 1, bank, ogb, brier is 0.2, printed 0.1.",
    ]
