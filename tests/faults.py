"""Faults to plant in a copy of the project, each with the test that must then fail.

`make test-pipeline` plants a few. `make bench only=stages` plants each alone, and measures what it costs on tables.
"""

import os
import shutil
import subprocess
import sys
from typing import NamedTuple

from tests.support import ROOT, copy_project, edit


class Fault(NamedTuple):
    file: str  # within defboost/
    old: str
    new: str
    test: str  # a file of tests/, and a part of the test's name


def _off(file, old, new, test):
    return Fault(f"ensemble/{file}.py", old, new, test if ":" in test else f"test_stages:{test}")


def _no_opinions(*names):
    blank = "".join(f"        own[_{name}] = 0.0\n" for name in names)
    pooling = "    _pooled(model.pool, served.opinions[t], counts"
    return _off("multiclass", pooling, blank + pooling, f"opinion and {names[0]}")


_TREE_SCORE = "= trees.offset[forest] + latest.scores[forest]"
ENSEMBLE = {
    "target encoding": _off("derived", "_FEWEST_LEVELS = 12", "_FEWEST_LEVELS = 10**9", "300_categories"),
    "detrending": _off("derived", "_SLOW = 50, 0.75", "_SLOW = 50, 0.0", "recent_level"),
    "the hashed linear model": _off("hashed_linear", "past = moderated(score, variance)", "past = 0.0", "diagonal"),
    "feature selection": _off(
        "selection", "_CLEAR_EVIDENCE = 12.0", "_CLEAR_EVIDENCE = 1e300", "test_defended:admitted"
    ),
    "the short forest": _off("trees", _TREE_SCORE, "= trees.offset[_LONG] + latest.scores[_LONG]", "short_forest"),
    "the long forest": _off("trees", _TREE_SCORE, "= trees.offset[_SHORT] + latest.scores[_SHORT]", "three_columns"),
    "the drift reset": _off("trees", "_DRIFT_EVIDENCE = 15.0", "_DRIFT_EVIDENCE = 1e300", "long_forest_forgets"),
    "the nearest neighbours": _off("trees", "logit(vote) if trees.rows[_LONG] else 0.0", "0.0", "long_window"),
    "the neighbours' long window": _off("trees", "_AS_WELL = 1.15", "_AS_WELL = 0.0", "long_window"),
    "the filters of the signals": _off(
        "mixture", "served[i] = model.fresh[i]", "served[i] = model.fresh[max(i, _FIRST_ROW_FILTER)]", "extended_kalman"
    ),
    "the filters of the row": _off(
        "mixture", "served[i] = model.fresh[i]", "served[i] = model.fresh[i % 2]", "that_turns"
    ),
    "the random ReLUs": _off("mixture", "relus[k] = max(relus[k]", "relus[k] = 0 * max(relus[k]", "relus"),
    "fixed share": _off("mixture", "_LEARNING_RATE = 1e-3, 0.5", "_LEARNING_RATE = 1e-3, 0.0", "fixed_share"),
    "stacking under delay": _off(
        "mixture", "stacked(model.stack, others, served[:_STACKED])", "served[_SHARED]", "test_late:do_not_mislead"
    ),
    "easing in": _off("mixture", "_APPRENTICE_ROWS = 30", "_APPRENTICE_ROWS = 1", "thirty_rows"),
}
MULTICLASS = {
    "the neighbours' opinions": _no_opinions("VOTE", "NEAREST", "NEAREST_LATELY"),
    "softmax regression": _no_opinions("LINEAR"),
    "the multiclass trees": _no_opinions("TREES"),
    "the past labels' opinions": _no_opinions("FOLLOWS", "IS_LATEST", "LATELY", "OVERALL"),
}
_WEALTH = "kernels/wealth.py"
WEALTH = {
    "all pending rows share one copy": Fault(
        _WEALTH, "= events.holds[e], min(copy", "= False, min(copy", "test_wealth:two_rows_at_once"
    ),
    "no rescaling of wealth": Fault(
        _WEALTH, "_rate(copies, copy, auditor) / rate * grown", "grown", "test_wealth:follows_the_lemma"
    ),
}


def plant(folder, *faults):
    copy_project(folder)
    shutil.copytree(ROOT / "tests", folder / "tests")
    shutil.copy(ROOT / "pyproject.toml", folder)
    for fault in faults:
        edit(folder / "defboost" / fault.file, fault.old, fault.new)
    return folder


def is_noticed(folder, fault):
    """Whether an assertion of its test fails. A fault that stops the code from running does not count."""
    file, name = fault.test.split(":")
    command = [sys.executable, "-m", "pytest", f"tests/{file}.py", "-k", name, "-x", "--tb=line"]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PYTHONPATH": str(folder)}, capture_output=True, text=True
    )
    return done.returncode == 1 and any(mark in done.stdout for mark in (": assert ", ": AssertionError"))
