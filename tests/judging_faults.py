"""Faults to plant in the code that scores, judges and draws. `make faults` plants each alone, and a test must fail."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from tests.support import ROOT, copy_project, edit


class Fault(NamedTuple):
    file: str
    old: str
    new: str
    tests: str  # the file of tests/ that is to notice


def _in_paper(file, old, new, tests="test_paper_numbers"):
    return Fault(f"defboost/paper/{file}.py", old, new, tests)


def _in_figures(file, old, new, tests="test_paper_numbers"):
    return Fault(f"figures/{file}.py", old, new, tests)


def _in_standings(old, new):
    return Fault("defboost/experiment/standings.py", old, new, _COMPARISON)


_VERDICT, _COMPARISON, _TUNING = "test_verdict", "test_comparison_numbers", "test_tuning"

FAULTS = {
    "curves over T": _in_paper("scores", "total / np.arange(1, loss.shape[1] + 1)", "total / loss.shape[1]"),
    "leads flipped": _in_paper("scores", "theirs - own", "own - theirs"),
    "density doubled": _in_paper("audit", "density=weight / length", "density=2 * weight / length"),
    "a claim's last metric": _in_paper("claims", "holds &= own < best", "holds = own < best", _VERDICT),
    "printed errors ignored": _in_paper("cells", ', (error, cell["stderr"])]', "]", _VERDICT),
    "a biased standard error": _in_paper("recorded", "ddof=1", "ddof=0"),
    "RMSE without its unit": _in_paper("recorded", 'np.sqrt(means["mse"]) * unit', 'np.sqrt(means["mse"])'),
    "members' time left out": _in_paper("recorded", "self.seconds[run] + sum(", "self.seconds[run] + 0 * sum("),
    "the worst setting": _in_paper("recorded", 'min(entry["tried"], key', 'max(entry["tried"], key', _COMPARISON),
    "a short warm-up": _in_paper("runs", "rounds // 10", "rounds // 20"),
    "a trailing curve one round early": _in_paper("scores", "first + window + 1", "first + window"),
    "a sweep on every seed": _in_paper(
        "scores", 'slice(entry["seeds"])', "slice(len(recorded.forecasts[recorded.best_run(entry)]))"
    ),
    "leads in the warm-up": _in_paper("scores", "recorded.outcomes)[:, first:]", "recorded.outcomes)[:, 0 * first :]"),
    "seeds counted from zero": _in_paper("shares", "zip(self.seeds, per_seed", "zip(range(99), per_seed"),
    "a ridge fit for least squares": _in_paper("audit", "linear.fits[0]", "linear.fits[1]"),
    "the basic booster mapped": _in_paper("audit", 'method == "adaptive_defensive"', 'method == "defensive"'),
    "the edge doubled": _in_paper("theorems", "np.maximum(2 * self.weight", "np.maximum(self.weight"),
    "the span's bound doubled": _in_paper("theorems", "(2 * (fit.norm", "(4 * (fit.norm"),
    "a share at the last round": _in_paper("theorems", "float(ratio.max())", "float(ratio[..., -1].max())"),
    "one half always passes": _in_paper("theorems", "control[name] <= 1", 'name != "root_rule"'),
    "intervals in one piece more": _in_paper("theorems", "over_blocks(pieces)", "over_blocks(pieces + 1)"),
    "the wrong norm": _in_paper("witnesses", "else np.inf", "else 1"),
    "a tie as a win": _in_paper("claims", "own < best\n", "own <= best\n", _VERDICT),
    "four drifts or more": _in_paper("claims", "len(better) == 4", "len(better) >= 4", _VERDICT),
    "tuned on the scored rows": _in_paper("recorded", 'if self._tuning["share"] else', "if False else", _TUNING),
    "tuned on the scored seeds": _in_paper("recorded", 'if self._tuning["seeds"]:', "if False:", _TUNING),
    "the tuning rows scored": _in_paper("recorded", '"], self._for_tuning.stop)', '"], 0)', _TUNING),
    "an adversary told too late": _in_paper("adversaries", "2 * forecast - 1", "0.0", "test_adversaries"),
    "ranks a round stale": _in_paper("duels", "ranks[0] = ranks[1]", "pass", "test_adversaries"),
    "a loose low-loss bound": _in_paper("bounds", "1.5 * c**2", "3 * c**2", "test_theory"),
    "a narrow slope": _in_figures("theory", "np.size(x) - 2", "1000", "test_theory"),
    "a page too wide": _in_figures("latex", "= 450, 620", "= 550, 620", "test_latex"),
    "p for tuned streams": _in_figures(
        "survey_tables", "if kind in (UNTOUCHED, UNTOUCHED_DELAYED)", "if True", _COMPARISON
    ),
    "a whole last digit": _in_paper("cells", "0.5 * 10.0", "1.0 * 10.0", _VERDICT),
    "weights left out of a curve": _in_standings("/ np.cumsum(weights)", "/ np.cumsum(weights > 0)"),
    "gaps for two runs": _in_standings("]], self.runs)", "]], 2)"),
    "the highest in bold": _in_figures("tables", "best = min(means", "best = max(means"),
    "a time ratio upside down": _in_figures("tables", "ogb.seconds / own.seconds", "own.seconds / ogb.seconds"),
    "slack at the loosest seed": _in_figures("tables", "share_of_bound.max()", "share_of_bound.min()"),
    "a star for any seed": _in_figures("tables", "half_passes.all()", "half_passes.any()"),
    "bars over the highest": _in_figures("bars", "max(min(means.values())", "max(max(means.values())"),
    "bands of two errors": _in_figures("curves", "mean + error, color", "mean + 2 * error, color"),
    "change points a tenth early": _in_figures("curves", "axvline(change,", "axvline(0.9 * change,"),
    "a level line on every seed": _in_figures("sweeps", ".value[: frame.seeds.max()]", ".value"),
    "the aggregator's learners": _in_figures("sweeps", 'if key == "learners":', "if False:"),
    "a map upside down": _in_figures("maps", "grid.to_numpy()", "grid.to_numpy()[::-1]"),
    "a figure without its sweep": _in_figures("catalog", 'swept=("learners",)', "swept=()"),
    "the paper's value in another table": _in_figures("report", "{cell['table']}", "1"),
    "a missing share holds": _in_figures("verdict", 'or "nan"', 'or "0"', _VERDICT),
    "the best ratio as the worst": _in_figures(
        "comparison", '("log_ratio", "max")', '("log_ratio", "min")', _COMPARISON
    ),
    "behind by the upper end": _in_figures("comparison_tables", "row.gap_low > 0", "row.gap_high > 0", _COMPARISON),
    "reliability flipped": _in_figures("comparison_plots", "outcomes - forecasts", "forecasts - outcomes", _COMPARISON),
    "a whole critical difference": _in_figures("ranks", "critical_difference / 2", "critical_difference", _COMPARISON),
    "the worst peer": _in_figures("survey", 'score, kind="stable")', "score, ascending=False)", _COMPARISON),
    "competitive within a fifth": _in_figures("survey", "COMPETITIVE = 1.02", "COMPETITIVE = 1.2", _COMPARISON),
    "mean times": _in_figures("survey_tables", "time_ratio.median()", "time_ratio.mean()", _COMPARISON),
    "a peer's highest in bold": _in_figures("peers", "rows[measure].min()", "rows[measure].max()", _COMPARISON),
}


def failed_tests(folder, faults, *options):
    """Those that fail with these faults, in a copy of the project. An error in the planting is no failure."""
    copy_project(folder)
    shutil.copytree(ROOT / "tests", folder / "tests", ignore=shutil.ignore_patterns("cases", "fixtures", "__pycache__"))
    for fault in faults:
        edit(folder / fault.file, fault.old, fault.new)
    files = sorted({f"tests/{fault.tests}.py" for fault in faults})
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", "-rf", "--tb=no", *files, *options]
    done = subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": folder}, capture_output=True, text=True)
    return re.findall(r"(?m)^FAILED \S+::(\w+)", done.stdout)


def _first_to_notice(name):
    with tempfile.TemporaryDirectory() as folder:
        return next(iter(failed_tests(Path(folder), [FAULTS[name]], "--exitfirst")), None)


if __name__ == "__main__":
    names, missed = sys.argv[1:] or list(FAULTS), 0
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for name, test in zip(names, pool.map(_first_to_notice, names), strict=True):
            print(f"{name}: {test or 'MISSED'}", flush=True)
            missed += test is None
    sys.exit(f"{missed} of {len(names)} faults were missed" if missed else 0)
