"""Faults to plant in a copy of the project, each with the test that must then fail.

`make faults` plants a few. `make bench only=stages` plants each alone, and measures what it costs on tables.
"""

import os
import shutil
import subprocess
import sys
from typing import NamedTuple

from tests.support import ROOT, copy_project, edit


class Fault(NamedTuple):
    file: str  # within defboost/forecasting/
    old: str
    new: str
    test: str  # a file of tests/, and a part of the test's name


def _off(file, old, new, test):
    return Fault(f"ensemble/{file}.py", old, new, test if ":" in test else f"test_stages:{test}")


def _on_plain_tables(file, old, new, test):
    return _off(file, old, new, f"test_plain_tables:{test}")


def _no_opinions(*names):
    blank = "".join(f"        own[_{name}] = 0.0\n" for name in names)
    pooling = "    _pooled(model.pool, served.opinions[t], counts"
    return _off("multiclass", pooling, blank + pooling, f"opinion and {names[0]}")


_TREE_SCORE = "= trees.offset[model] + latest.scores[model]"
ENSEMBLE = {
    "target encoding": _off("derived", "_FEWEST_LEVELS = 12", "_FEWEST_LEVELS = 10**9", "300_categories"),
    "detrending": _off("derived", "_SLOW = 50, 0.75", "_SLOW = 50, 0.0", "recent_level"),
    "the hashed linear model": _off("hashed_linear", "past = score, inputs", "past = 0.0, inputs", "diagonal"),
    "feature selection": _off(
        "selection", "_CLEAR_EVIDENCE = 12.0", "_CLEAR_EVIDENCE = 1e300", "test_defended:admitted"
    ),
    "the short-window trees": _off("trees", _TREE_SCORE, "= trees.offset[_LONG] + latest.scores[_LONG]", "short_trees"),
    "the long-window trees": _off(
        "trees", _TREE_SCORE, "= trees.offset[_SHORT] + latest.scores[_SHORT]", "three_columns"
    ),
    "the nearest neighbours": _off("trees", "as_score(inputs, e, latest.vote[0])", "0.0", "long_window"),
    "the neighbours' long window": _off(
        "trees", "_MANY_ROWS if is_useful else", "_MANY_ROWS if False else", "long_window"
    ),
    "the filters of the signals": _off(
        "mixture", "forecasts[i] = model.fresh[i]", "forecasts[i] = model.fresh[max(i, 2)]", "extended_kalman"
    ),
    "the filters of the row": _off(
        "mixture", "forecasts[i] = model.fresh[i]", "forecasts[i] = model.fresh[i % 2]", "that_turns"
    ),
    "the random ReLUs": _off("mixture", "relus[k] = max(relus[k]", "relus[k] = 0 * max(relus[k]", "relus"),
    "fixed share": _off("mixture", "_LEARNING_RATE = 3e-4, 0.5", "_LEARNING_RATE = 3e-4, 0.0", "fixed_share"),
    "stacking under delay": _off("mixture", "    if others == 0:", "    if True:", "test_delays:do_not_mislead"),
    "easing in": _off("mixture", "_APPRENTICE_ROWS = 30", "_APPRENTICE_ROWS = 1", "thirty_rows"),
    "the network": _on_plain_tables("network", "if perceptron.steps[0] == 0:", "if True:", "smooth_rule"),
    "screening": _on_plain_tables("hashed_linear", "_WIDE = 48", "_WIDE = 10**9", "screening"),
    "early renewals": _on_plain_tables(
        "tree_builder", "rows * min(seen, _EARLY_ROWS)", "max(rows, 512) * _EARLY_ROWS", "renewed"
    ),
    "the test of persistence": _on_plain_tables("persistence", "is_clear = False", "is_clear = True", "persist"),
    "the evidence for detrending": _on_plain_tables("derived", " and is_clear:", ":", "mostly_zero"),
    "words": _off("inputs", "math.nan, words[w], 1.0", "math.nan, np.uint64(0), 1.0", "test_text:messages_case"),
}


def _in_series(file, old, new, test):
    return Fault(f"{file}.py", old, new, f"test_series:{test}")


REGRESSION = {
    "the outlier filter": _in_series("features/outliers", "_REACH = 2.0", "_REACH = 1e300", "single_outcome"),
    "ridge regression": _in_series("ensemble/ridge", "clip(effect, -reach, reach)", "0 * effect", "least_squares"),
    "the shifted experts": _in_series("series/combination", "_LOSS_RATE = 0.6,", "_LOSS_RATE = 0.0,", "jump_in_level"),
    "seasons": _in_series("series/steps", "if step == 0 or step > 0.6 * YEAR", "if step >= 0", "worked_out"),
    "the autoregression": _in_series("series/autoregression", "= 0.1, 1e-7", "= 0.0, 0.0", "no_season"),
    "logarithms": _in_series("series/autoregression", "= latest >= zero and", "= False and", "in_logarithms"),
    "holidays": _in_series("series/history", "origin) if has_dates else", "origin) if False else", "holiday"),
    "the damped trend": _in_series("series/history", "_DAMPING = 0.01, 0.98", "_DAMPING = 0.01, 0.0", "short_trend"),
    "each series' own widening": _in_series("series/forecasts", "_MOST_TILT = 1.0", "_MOST_TILT = 0.0", "walk_s"),
    "each series' own choice": _in_series("series/selection", "_TEMPER = 0.25", "_TEMPER = 0.0", "mixed_panel"),
    "each series' form": _in_series("series/form", "= 0.08, 1.0, -20.0", "= 0.08, 1.0, 0.0", "swamped"),
    "the effects of inputs": Fault(
        "series/forecasts.py", "_MOST_SURPRISE = 10.0", "_MOST_SURPRISE = 0.0", "test_ahead:inputs_are_used"
    ),
}
MULTICLASS = {
    "the nearest row's opinion": _no_opinions("NEAREST"),
    "softmax regression": _no_opinions("LINEAR"),
    "the multiclass trees": _no_opinions("TREES"),
    "the multiclass network": _no_opinions("NETWORK"),
    "the words' own weights": _off(
        "softmax_regression", "first_word and key != 0", "first_word and False", "test_text:every_word"
    ),
    "the past labels' opinions": _no_opinions("FOLLOWS", "IS_LATEST", "OVERALL"),
}
_WEALTH = "boosting/wealth.py"
WEALTH = {
    "all pending rows share one copy": Fault(
        _WEALTH, "= events.holds[e], min(copy", "= False, min(copy", "test_wealth:two_rows_at_once"
    ),
    "no rescaling of wealth": Fault(
        _WEALTH, "_rate(copies, copy, auditor) / rate * grown", "grown", "test_wealth:follows_the_lemma"
    ),
}
SAFEGUARDS = {
    "no patience": Fault(
        "features/spikes.py", "_MOST_PATIENCE = 200.0", "_MOST_PATIENCE = 1.0", "test_skewed:true_base"
    ),
    "bands that cut recurring errors": Fault(
        "features/bands.py", "= 1.5, 60.0,", "= 0.0, 60.0,", "test_skewed:cut_short"
    ),
    "no budget": Fault(
        "features/budget.py",
        "_within(_from_band(middle, bands[t], banded_forecasts[t]), centre, most)",
        "_from_band(middle, bands[t], banded_forecasts[t])",
        "test_attack:hard_stream",
    ),
    "no last resort for an interval": Fault(
        "features/intervals.py", "own) >= LAST_RESORT", "own) >= math.inf", "test_attack:papers_booster"
    ),
    "a lazy booster that waits to be forced": Fault(_WEALTH, "= 8.0, 32.0", "= 1e8, 1e9", "test_skewed:gently"),
    "no trust in a line": Fault("series/experts.py", "= 0.16, 0.04", "= 0.0, 0.0", "test_series:slow_start"),
    "sorted outcomes learned as they come": Fault(
        "schedule/maturity.py", "delivery.seems_sorted() or", "False or", "test_daily:sorted_by_label"
    ),
    "silence learned out of turn": Fault(
        "schedule/maturity.py", " or maturity.silence_is_an_outcome", "", "test_daily:small_batches"
    ),
}


def plant(folder, *faults):
    copy_project(folder)
    shutil.copytree(ROOT / "tests", folder / "tests")
    shutil.copy(ROOT / "pyproject.toml", folder)
    for fault in faults:
        edit(folder / "defboost/forecasting" / fault.file, fault.old, fault.new)
    return folder


def is_noticed(folder, fault):
    """Whether an assertion of its test fails. A fault that stops the code from running does not count."""
    file, name = fault.test.split(":")
    command = [sys.executable, "-m", "pytest", f"tests/{file}.py", "-k", name, "-x", "--tb=line"]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PYTHONPATH": str(folder)}, capture_output=True, text=True
    )
    return done.returncode == 1 and any(mark in done.stdout for mark in (": assert ", ": AssertionError"))
