"""Plausible faults, planted in a copy of the kernels. The pipeline's theorem checks, or the tests, must catch each."""

import subprocess
import sys

import pytest

from tests import faults, judging_faults
from tests.support import ROOT, copy_project, edit, reproduce

pytestmark = pytest.mark.pipeline

FAULTS = {
    "a sign": ("defensive", "booster.py", "(h * r - theta * mu * r) / 2", "(h * r + theta * mu * r) / 2"),
    "the wrong end": ("defensive", "booster.py", "<= 1 else sign(a)", "<= 1 else sign(zero)"),
    "a stale norm": ("defensive", "vectors.py", "grown if grown < 1 else 1.0", "squared_norm"),
    "a stale weight": (
        "adaptive_defensive",
        "dyadic.py",
        "wrapper.rate[i] = -wrapper.log_intervals, 0.0, 0.5",
        "wrapper.rate[i] = wrapper.log_weight[i], 0.0, 0.5",
    ),
    "a skipped restart": ("adaptive_defensive", "dyadic.py", "        restart(wrapper.copies, i)\n", ""),
}

# What the run and audit jobs do, without the cost of the others.
BROKEN_CHECKS = """
import sys
from defboost.paper import theorems
from defboost.experiment.planning import catalog, methods
from defboost.paper import transcripts
from defboost.paper.learners import Contest
from defboost.kernels.contexts import Problem

method, stream, planned = sys.argv[1], catalog.Catalog().load("stream")[sys.argv[2]], {}
made = transcripts.generate(stream, 0)
methods.add_run(planned, catalog.Catalog().load("method"), method, {})
mu = 2 * Contest(stream, made).play(method, planned).forecasts - 1
problem = Problem(made.dimension, stream["weak_class"], len(mu))
rivals = theorems.comparators(made, problem.weak_class)
examiner = theorems.Examiner(made.contexts(), problem, 2 * made.outcomes - 1, rivals)
print(*(check.theorem for check in examiner.checks(method, mu, examiner.trace(mu)) if check.share_of_bound > 1))
"""


def plant(folder, fault):
    method, file, old, new = FAULTS[fault]
    edit(copy_project(folder) / "defboost/kernels" / file, old, new)
    return method


@pytest.mark.parametrize("fault", list(FAULTS)[:-1])
def test_a_fault_breaks_a_check(tmp_path, fault):
    stream = "planted_decoy" if fault == "the wrong end" else "linear_span"  # few streams reach that branch
    command = [sys.executable, "-c", BROKEN_CHECKS, plant(tmp_path, fault), stream]
    assert "root_rule" in subprocess.check_output(command, cwd=tmp_path, text=True)


def test_a_broken_check_fails_the_run(tmp_path):
    method = plant(tmp_path, "a skipped restart")
    printed = reproduce(tmp_path, "stream=linear_span", f"method={method}", "experiment.seeds=1", passes=False)
    assert "Broken: root_rule of adaptive_defensive on linear_span, seed 0." in printed


def test_every_fault_can_still_be_planted():
    for name, fault in (
        faults.ENSEMBLE | faults.REGRESSION | faults.MULTICLASS | faults.WEALTH | faults.SAFEGUARDS
    ).items():
        assert (ROOT / "defboost/forecasting" / fault.file).read_text().count(fault.old) == 1, name


def test_every_fault_in_judging_can_still_be_planted():
    for name, fault in judging_faults.FAULTS.items():
        assert (ROOT / fault.file).read_text().count(fault.old) == 1, name


@pytest.mark.faults
def test_five_faults_in_judging_are_each_noticed(tmp_path):
    tests = ["test_curves", "test_leads", "test_hard_core_maps", "test_a_claim_of_the_lowest", "test_a_cell"]
    failed = judging_faults.failed_tests(tmp_path, list(judging_faults.FAULTS.values())[:5], "-k", " or ".join(tests))
    assert [test for test in tests if not any(name.startswith(test) for name in failed)] == []


@pytest.mark.faults
def test_stages_that_are_switched_off_are_missed(tmp_path):
    chosen = [faults.ENSEMBLE[name] for name in ("target encoding", "detrending", "the neighbours' long window")]
    faults.plant(tmp_path, *chosen)
    assert [faults.is_noticed(tmp_path, fault) for fault in chosen] == [True] * 3


@pytest.mark.faults
@pytest.mark.parametrize("name", faults.WEALTH)
def test_a_fault_in_the_auditors_wealth_breaks_an_invariant(tmp_path, name):
    assert faults.is_noticed(faults.plant(tmp_path, faults.WEALTH[name]), faults.WEALTH[name])


@pytest.mark.faults
@pytest.mark.parametrize("name", faults.SAFEGUARDS)
def test_a_safeguard_that_is_taken_out_is_missed(tmp_path, name):
    assert faults.is_noticed(faults.plant(tmp_path, faults.SAFEGUARDS[name]), faults.SAFEGUARDS[name])
