"""Forecasts, certificates and saved arrays for every task, timing and route, as digests of their bits.

`make record against=REVISION` compares the working tree with a commit, for a change that must alter no forecast. Both
run on one machine, since the last bits depend on the processor. Only the public interface is used.
"""

import datetime as dt
import hashlib
import io
import json
import os
import subprocess
import sys
import tempfile
import warnings
import zipfile
from contextlib import redirect_stdout
from dataclasses import astuple
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import defboost
from defboost import DefendedForecaster, DefensiveBooster, MulticlassForecaster, Schema

ROWS = 420
START = dt.datetime(2024, 1, 29)


def stream(task, count=ROWS):
    """Three shops to a time, with missing values, a column that comes late and a category of many levels."""
    rng, rows = np.random.default_rng(7), []
    for t in range(count):
        x, town, when = rng.normal(), int(rng.integers(30)), START + dt.timedelta(hours=6 * (t // 3))
        score = x + np.sin(town) + np.sin(t / 40) + rng.normal(0, 0.5)
        row = {"x": x, "trend": t / 9 + rng.normal(0, 0.1), "town": f"t{town}", "shop": "abc"[t % 3], "n": t % 7}
        row |= {"when": str(when), "known": str(when + dt.timedelta(hours=int(rng.integers(40))))}
        row |= {"w": float(rng.integers(4)), "key": f"k{t}", "guess": float(np.clip(0.5 + x / 5, 0, 1))}
        row |= {"late": rng.normal()} if t > 150 else {}
        row |= {"x": None} if t % 17 == 5 else {"x": -999.0} if t % 41 == 9 else {}
        outcome = {"binary": int(score > 0), "multiclass": "pqrst"[int(np.clip(score + 2.5, 0, min(4, 2 + t // 150)))]}
        rows.append(row | {"y": None if t % 23 == 11 else outcome.get(task, float(np.clip(20 + 5 * score, 0, 40)))})
    return rows


class RunningMean:
    """A base model with River's interface."""

    def __init__(self):
        self.mean = 0.5

    def predict_proba_one(self, row):
        return {False: 1 - self.mean, True: self.mean}

    def learn_one(self, row, outcome):
        self.mean += (outcome - self.mean) / (5 + len(row))


class Perceptron:
    def __init__(self):
        self.w = np.zeros(128)

    def predict(self, x):
        return float(np.tanh(self.w @ x))

    def update(self, x, c):
        self.w += 0.1 * c * x


def guessed(row):
    return 0.5 if "y" in row else 0.3 + len(row) / 100


MODELS = {
    "booster": ("binary", DefensiveBooster, {}),
    "adaptive": ("binary", DefensiveBooster, {"adaptive": True, "weak_class": "finite", "dimension": 24}),
    "plug-in": ("binary", lambda **given: DefensiveBooster(weak_learner=Perceptron(), **given), {}),
    "booster, range": ("regression", DefensiveBooster, {"outcome_range": (0, 40), "interval": 0.8}),
    "adaptive, no range": ("regression", DefensiveBooster, {"adaptive": True, "outcome_range": "real"}),
    "defended": ("binary", DefendedForecaster, {}),
    "no past outcomes": ("binary", DefendedForecaster, {"past_outcomes": False}),
    "base column": ("binary", DefendedForecaster, {"base": "guess"}),
    "base function": ("binary", DefendedForecaster, {"base": guessed, "refine_base": False}),
    "river base": ("binary", lambda **given: DefendedForecaster(RunningMean(), **given), {}),
    "range": ("regression", DefendedForecaster, {"outcome_range": (0, 40), "interval": 0.9}),
    "no range": ("regression", DefendedForecaster, {"outcome_range": "real", "interval": 0.9, "base": "guess"}),
    "multiclass": ("multiclass", MulticlassForecaster, {"dimension": 16}),
}
TIMINGS = {
    "at once": {},
    "weights": {"weight": "w", "missing": "-999"},
    "delay in rows": {"delay": 5},
    "time and series": {"time": "when", "series": "shop", "lags": "6h,1d,1mo"},
    "delay in time": {"time": "when", "delay": "1d"},
    "known at": {"time": "when", "known_at": "known"},
    "ids": {"id": "key"},
}


def new_model(name, timing):
    task, build, arguments = MODELS[name]
    options = {key: value for key, value in TIMINGS[timing].items() if (task, key) != ("multiclass", "lags")}
    unused = {"when", "known", "w", "key"} - set(options.values())
    return build(schema=Schema(target="y", drop=unused, **options), **arguments)


def inputs(row):
    return {name: cell for name, cell in row.items() if name != "y"}


def in_batches(model, rows):
    first, second = pd.DataFrame(rows[:100]), rows[100:]
    return [model.learn_many(first), model.predict_many(second[:60]), model.learn_many(second)]


def dict_by_dict(model, rows):
    return [(model.predict_one(inputs(row)), model.learn_one(inputs(row), row["y"])) for row in rows]


def with_the_target(model, rows):
    """Now and then it predicts a row of the future, which must change nothing."""
    ahead = [rows[min(t + 25, len(rows) - 1)] if t % 60 == 30 else row for t, row in enumerate(rows)]
    return [(model.predict_one(other), model.learn_one(row)) for row, other in zip(rows, ahead, strict=True)]


def as_vectors(model, rows):
    frame = pd.DataFrame(rows).drop(columns="late").astype(object)
    first = model.learn_many(frame[:10].infer_objects())
    return [first, *((model.predict_one(row), model.learn_one(row)) for row in frame[10:200].to_numpy().tolist())]


def served_singly(model, rows):
    served = []
    for t, row in enumerate(rows):
        if t % 5 == 0:
            served += [model.predict_one(inputs(row)), model.learn_one(inputs(row), row["y"])]
            continue
        served.append(model.serve(row["key"], inputs(row)))
        if t > 3 and (t - 3) % 5:
            served.append(model.resolve(rows[t - 3]["key"], rows[t - 3]["y"]))
    return [*served, model.expire(200)]


def served_daily(model, rows):
    served = []
    for start in range(0, len(rows), 60):
        today, earlier = rows[start : start + 60], rows[max(start - 40, 0) : start + 20][::-1]
        served.append(model.serve_many([row["key"] for row in today], [inputs(row) for row in today]))
        served.append(model.resolve_many([row["key"] for row in earlier], [row["y"] for row in earlier]))
    return served


def played(model, rows):
    tables = [table.between(start, start + 90) for table in model.read(rows) for start in range(0, len(rows), 90)]
    return [tuple(model.play(table)) for table in tables]


ROUTES = (in_batches, dict_by_dict, with_the_target, as_vectors, served_singly, served_daily, played)


def bits(value):
    if isinstance(value, dict):
        return bits(sorted(value.items(), key=str))
    if isinstance(value, list | tuple):
        return b"[" + b",".join(map(bits, value)) + b"]"
    if isinstance(value, np.ndarray | float):
        return np.where(np.isnan(value), np.nan, value).astype(np.float64).tobytes() + str(np.shape(value)).encode()
    return repr(value).encode()


def digest(value):
    return hashlib.sha256(value if isinstance(value, bytes) else bits(value)).hexdigest()[:12]


def saved_parts(file):
    """In two places release 88df7b9 saved other bits by one route than by another, with no effect on any forecast.

    It left some rows out of the count at which serial numbers start, so these are taken as ages. And it filled the
    proposal of an adaptive booster's unguarded row, which nothing reads, only in a batch.
    """
    with zipfile.ZipFile(file) as archive:
        header = json.loads(archive.read("header.json"))
        serial, due = (np.load(archive.open(f"waiting.{name}.npy")) for name in ("serial", "due_serial"))
        parts = {name: digest(archive.read(name)) for name in archive.namelist() if name != "header.json"}
        served = header["waiting"].pop("served")
        parts["waiting.serial.npy"] = digest(served - serial)
        parts["waiting.due_serial.npy"] = digest(np.where(due > 0, served - due, np.nan))
        if "pending.guard.npy" in parts:
            guard, proposals = (np.load(archive.open(f"pending.{name}.npy")) for name in ("guard", "proposals"))
            parts["pending.proposals.npy"] = digest(proposals[guard[:, -1] > 0])
    return parts | {f"header.{key}": digest(value) for key, value in header.items() if key != "version"}


def figures(certificate):
    return [value for name, value in vars(certificate).items() if not name.startswith("_")]


def results_of(model, forecasts, later_rows, folder, base=None):
    found = {"forecasts": digest(forecasts), "certificate": digest(figures(model.certificate()))}
    found["findings"] = digest([astuple(finding)[:7] for finding in model.findings()])
    found["warnings"] = digest([warning.code for warning in model.warnings()])
    try:
        model.save(folder / "model.state")
    except defboost.InputError:  # it holds a weak learner in Python
        return found
    resumed = defboost.load(folder / "model.state", base=base).learn_many(*later_rows)
    return found | saved_parts(folder / "model.state") | {"resumed": digest(resumed)}


def of_the_library(folder):
    for name, timing, route in product(MODELS, TIMINGS, ROUTES):
        model, rows = new_model(name, timing), stream(MODELS[name][0], ROWS + 30)
        with warnings.catch_warnings(record=True, action="always") as caught:
            forecasts = route(model, rows[:ROWS])
        base = {"base function": guessed, "river base": RunningMean()}.get(name)
        found = results_of(model, forecasts, [rows[ROWS:]], folder, base)
        if route is in_batches and timing != "ids" and name not in ("multiclass", "no range"):
            outcomes, made = [row["y"] for row in rows[:ROWS]], np.concatenate(forecasts[::2])
            found["interval"] = digest(figures(model.certify(rows[:ROWS], outcomes, made, 50, 300)))
        raised = sorted({getattr(each.message, "code", "") for each in caught})
        yield f"{name} / {timing} / {route.__name__}", found | {"raised": digest(raised)}


def of_long_streams(folder):
    """Past the trees' window, the chunks and the monitor's thinning."""
    for name, timing in product(("booster", "adaptive", "base column", "range", "multiclass"), list(TIMINGS)[::3]):
        model, rows = new_model(name, timing), stream(MODELS[name][0], 22_030)
        forecasts = [model.learn_many(rows[:21_000]), dict_by_dict(model, rows[21_000:22_000])]
        yield f"{name} / {timing} / long", results_of(model, forecasts, [rows[22_000:]], folder)


def of_ready_contexts(folder):
    from scipy import sparse

    rng = np.random.default_rng(0)
    matrix = rng.uniform(-0.3, 0.3, (ROWS, 9)) * (rng.random((ROWS, 9)) < 0.6)
    outcomes = matrix[:, 0] + matrix[:, 1] > 0
    for adaptive, delay, form in product((False, True), (0, 7), (np.asarray, sparse.csr_array)):
        model = DefensiveBooster(encode=False, dimension=9, adaptive=adaptive)
        forecasts = [model.learn_many(form(matrix[:300]), outcomes[:300], delay=delay), model.serve("a", matrix[0])]
        forecasts += [model.learn_one(matrix[t], outcomes[t]) for t in range(300, 340)]
        forecasts += [model.serve_many(["b", "c"], form(matrix[:2])), model.resolve("a", 1)]
        found = results_of(model, forecasts, [matrix[340:], outcomes[340:]], folder)
        yield f"contexts / {adaptive} / {delay} / {form.__name__}", found


def of_the_command(folder):
    from defboost.cli.main import run

    flags = {
        "binary": ["", "--method ogb", "--method brier_aggregator", "--method markov", "--base guess --weight w"],
        "regression": ["--real --interval 0.9", "--range 0 40 --method unboosted_reg", "--real --method defensive"],
        "multiclass": ["--multiclass"],
    }
    flags["binary"] += [f"--method {name}" for name in ("bbm", "bbm_vote", "adaboost_ol", "osboost", "unboosted_cls")]
    flags["binary"] += [f"--method {name}" for name in ("persistence", "past_mean", "adaptive_defensive")]
    for task, timing in product(flags, ("", "--time when --series shop --delay 1d", "--id key --order random")):
        pd.DataFrame(stream(task)).to_csv(folder / "rows.csv", index=False)
        for model in flags[task]:
            (folder / "run.state").unlink(missing_ok=True)
            files = ["--state", folder / "run.state", "--out", folder / "out.csv", "--json"]
            with redirect_stdout(io.StringIO()) as printed:
                run(["forecast", *map(str, [folder / "rows.csv", *files]), *f"--target y {model} {timing}".split()])
            summary = json.loads(printed.getvalue())
            found = {key: digest(value) for key, value in summary.items() if key not in WORDS}
            found["out"] = digest((folder / "out.csv").read_bytes())
            yield f"command / {model} / {timing}", found | saved_parts(folder / "run.state")


WORDS = ("columns", "notes", "warnings", "findings")  # of a summary, whose wording may change


def write(path):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        parts = (of_ready_contexts, of_the_command, of_the_library, of_long_streams)
        Path(path).write_text(json.dumps({name: found for part in parts for name, found in part(Path(folder))}))


def compare(first, second):
    old, new = (json.loads(Path(path).read_text()) for path in (first, second))
    differing = 0
    for name in old | new:
        before, after = old.get(name, {}), new.get(name, {})
        if parts := [part for part in before | after if before.get(part) != after.get(part)]:
            differing += 1
            print(f"{name}: {', '.join(parts[:8])}")
    print(f"{len(old)} runs with {sum(map(len, old.values())):,} digests; {differing} runs differ")
    return differing > 0


def against(revision):
    """This file records both trees, each in a process of its own."""
    root = Path(__file__).resolve().parents[1]
    with tempfile.TemporaryDirectory() as folder:
        earlier, records = Path(folder, "tree"), [Path(folder, name) for name in ("earlier.json", "now.json")]
        archive = subprocess.check_output(["git", "archive", "--format=zip", revision], cwd=root)
        zipfile.ZipFile(io.BytesIO(archive)).extractall(earlier)
        writers = [
            subprocess.Popen([sys.executable, "-P", __file__, "--write", record], env=os.environ | {"PYTHONPATH": tree})
            for tree, record in zip((earlier, root), records, strict=True)
        ]
        statuses = [writer.wait() for writer in writers]
        sys.exit("a tree could not be recorded" if any(statuses) else compare(*records))


if __name__ == "__main__":
    if sys.argv[1] == "--write":
        write(sys.argv[2])
    else:
        against(sys.argv[1])
