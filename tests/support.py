"""Paths, streams and helpers that several test files share."""

import os
import re
import shutil
import subprocess
import sys
import warnings
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from defboost import InputWarning
from defboost.experiment.planning import catalog
from defboost.experiment.planning.methods import add_run, is_own_kernel
from defboost.experiment.planning.request import Request
from defboost.experiment.planning.sweeps import planned
from defboost.paper.learners import Contest
from defboost.paper.transcripts import Transcript
from tests.seeds import new_rng

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
CASES = ROOT / "tests/cases"
METHODS, STREAMS = catalog.Catalog().load("method"), catalog.Catalog().load("stream")
CONTEXT_METHODS = [name for name, method in METHODS.items() if is_own_kernel(method)]


def plan(*overrides, multirun=False, config_dir=None):
    """The config, and each stream's plan."""
    return planned(Request(overrides, multirun, config_dir), catalog.Catalog(config_dir))


def on_contexts(name, runs, stream, transcript):
    return Contest(stream, transcript).play(name, runs).forecasts


def forecasts_of(method, stream, transcript, **settings):
    runs = {}
    name = add_run(runs, METHODS, method, settings)
    return on_contexts(name, runs, stream, transcript)


def sparse_transcript(matrix, labels):
    starts = np.concatenate([[0], np.cumsum(np.count_nonzero(matrix, axis=1))])
    return Transcript((1 + labels) / 2, matrix.shape[1], starts, np.nonzero(matrix)[1], matrix[matrix != 0])


def mixed_rows(seed, count):
    """Dicts with numbers, text, missing values and columns that come late, and their binary outcomes."""
    rng, rows, outcomes = new_rng(seed), [], []
    for t in range(count):
        row = {"size": rng.normal(50, 10), "trend": t + rng.normal(), "town": str(rng.choice(["Ayr", "Bath", "Cork"]))}
        outcomes.append(float(row["size"] + 15 * (row["town"] == "Ayr") + rng.normal(0, 4) > 55))
        if t > count // 3:
            row["added"] = int(rng.integers(5))
        if rng.random() < 0.1:
            row[str(rng.choice(list(row)))] = [None, float("nan")][rng.integers(2)]
        if rng.random() < 0.1:
            del row[str(rng.choice(list(row)))]
        rows.append({name: row[name] for name in map(str, rng.permutation(list(row)))})
    return rows, np.array(outcomes)


def shops(count, days, drift=0.01, promotion=0.0):
    """Daily sales of very different sizes, with a weekly season, levels that wander, and 5 % of noise."""
    rng, shape = new_rng(), (days, count)
    week = np.resize([1, 1, 1, 1.1, 1.3, 1.6, 0.6], days)[:, None]
    level, promo = (
        10 ** rng.uniform(1, 4, count) * np.exp(rng.normal(0, drift, shape).cumsum(0)),
        rng.random(shape) < 0.2,
    )
    sales = level * week * (1 + promotion * promo) * rng.normal(1, 0.05, shape)
    keys = [pd.date_range("2024-01-01", periods=days), [f"s{n}" for n in range(count)]]
    table = pd.MultiIndex.from_product(keys, names=["day", "shop"]).to_frame(index=False).assign(y=sales.ravel())
    return table.assign(promo=1 * promo.ravel()) if promotion else table


def copy_project(folder):
    """A checkout that a test may edit. The kernel cache comes along."""
    for name in ("defboost", "baselines", "data_loaders", "figures", "config", "profiles"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("*.tmp*", "*.lock", "*.pyc.*"))
    shutil.copy(ROOT / "Snakefile", folder)
    return folder


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def snakemake_command(folder, overrides, *flags, cores=2):
    snakefile = (folder if (folder / "Snakefile").exists() else ROOT) / "Snakefile"
    options = ["--snakefile", snakefile, "--config", f"overrides={overrides}", "--cores", str(cores), *flags]
    return [sys.executable, "-P", "-m", "snakemake", *options]


def _printed(command, folder, passes, environment):
    done = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder)} | {name: str(value) for name, value in environment.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert (done.returncode == 0) == passes, done.stdout[-4000:]
    return done.stdout


def snakemake(folder, overrides="", *flags, cores=2, passes=True, **environment):
    """Run the workflow in `folder`, and return all that it printed."""
    return _printed(snakemake_command(folder, overrides, *flags, cores=cores), folder, passes, environment)


def reproduce(folder, *arguments, passes=True, **environment):
    """Run `defboost reproduce` in `folder`, and return all that it printed."""
    return _printed([sys.executable, "-m", "defboost", "reproduce", *arguments], folder, passes, environment)


def compare(folder, *arguments, passes=True, **environment):
    return _printed([sys.executable, "-m", "defboost", "compare", *map(str, arguments)], folder, passes, environment)


def jobs(output):
    """How many jobs of each rule a run started, or a dry run would."""
    return Counter(re.findall(r"(?m)^(?:local)?(?:rule|checkpoint) (\w+):$", output))


def messages(summary, code):
    return [warning["message"] for warning in summary["warnings"] if warning["code"] == code]


def codes(summary):
    return [warning["code"] for warning in summary["warnings"]]


@contextmanager
def raised_codes():
    """The list is filled when the block ends."""
    found = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield found
    found += [each.message.code for each in caught if isinstance(each.message, InputWarning)]
