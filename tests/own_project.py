"""A researcher's folder, with a table, models and streams of their own."""

import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import yaml

TABLE = ("t.csv", "--target", "late", "--config-dir", "mine")
MODELS = '''
import importlib.util, json, os, random, runpy, sys, time
from pathlib import Path

SHIFT = 0.00


class Constant:
    def __init__(self, p=0.5):
        self.p = p + SHIFT

    def predict_one(self, row):
        return self.p

    def learn_one(self, row, y):
        pass


class Pretrained(Constant):
    def __init__(self, weights):
        self.p = json.loads(Path(weights).read_text())["p"]


class Helped(Constant):
    """Each helper comes in by another door."""

    def __init__(self):
        sys.path.append("elsewhere")
        import appended, trace

        spec = importlib.util.spec_from_file_location("placed", "elsewhere/placed.py")
        placed = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(placed)
        named, ran = importlib.import_module("na" + "med"), runpy.run_path("elsewhere/ran.py")
        self.p = appended.P + trace.P + placed.P + named.P + ran["P"]


class Counted(Constant):
    """It notes each time that it is built, and is slow or waits if it is told to."""

    def __init__(self, p=0.5, seconds=0, waits_from=1):
        self.p = p
        with open("built.txt", "a") as built:
            print(p, os.getpid(), file=built)
        time.sleep(seconds)
        while p >= waits_from and not os.path.exists("go"):
            time.sleep(0.02)


class Faulty(Constant):
    def __init__(self, fault="none"):
        self.p = float("nan") if fault == "diverge" else 0.5
        {"crash": os.abort, "input": input, "breakpoint": breakpoint, "exit": sys.exit}.get(fault, int)()


class Guessing(Constant):
    def predict_one(self, row):
        return random.random()


def noisy(rng, rounds, flip=0.1, rate=0):
    x = rng.uniform(-0.5, 0.5, (rounds, 2))
    return x, (2.0 * (x[:, 0] > 0) - 1) * (1 - 2.0 * (rng.binomial(1, flip, rounds)))


def load(path):
    import pandas as pd

    return pd.read_csv(path)
'''
HELPERS = ("elsewhere/appended.py", "elsewhere/placed.py", "elsewhere/ran.py", "mine/named.py", "mine/trace.py")
CONFIGS = {
    "method/constant": {"_target_": "models.Constant", "p": 0.5},
    "method/pretrained": {"_target_": "models.Pretrained", "weights": "weights.json", "title": "_pretrained"},
    "method/helped": {"_target_": "models.Helped"},
    "method/counted": {"_target_": "models.Counted", "p": 0.5, "seconds": 0, "waits_from": 1},
    "method/faulty": {"_target_": "models.Faulty", "fault": "none"},
    "method/guessing": {"_target_": "models.Guessing"},
    "method/forest": {"_target_": "sklearn.ensemble.RandomForestClassifier", "n_estimators": 3, "refit": {"growth": 2}},
    "method/arf": {"_target_": "river.forest.ARFClassifier", "n_models": 2},
    "method/small": {"defaults": ["ogb", "_self_"], "learners": 1, "step": 0.01},
    "stream/table": {"file": "t.csv", "target": "late"},
    "stream/function": {"function": "models.load", "arguments": {"path": "t.csv"}, "target": "late"},
    "stream/noisy": {"generator": "models.noisy", "group": "synthetic", "rounds": 200, "flip": 0.1},
}


def write_table(file, seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=200).round(2)
    pd.DataFrame({"x": x, "late": 1 * (x + rng.normal(size=200) > 0.5)}).to_csv(file, index=False)


def write_config(folder, name, content):
    (folder / f"mine/{name}.yaml").parent.mkdir(parents=True, exist_ok=True)
    (folder / f"mine/{name}.yaml").write_text(yaml.safe_dump(content))


def own_project(folder):
    for name, content in CONFIGS.items():
        write_config(folder, name, content)
    (folder / "elsewhere").mkdir()
    for helper in HELPERS:
        (folder / helper).write_text("P = 0.10\n")
    (folder / "mine/models.py").write_text(MODELS)
    (folder / "weights.json").write_text(json.dumps({"p": 0.5}))
    write_table(folder / "t.csv", 0)
    return folder


def rewrite(file, text):
    """With its old date, as `cp -p` or `rsync` may leave it."""
    status = file.stat()
    file.write_text(text)
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))


def started(folder, *arguments, **options):
    """Python writes bytecode here, as it does for most users."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    environment |= options.pop("env", {})
    command = [sys.executable, "-P", "-m", "defboost", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen(command, cwd=folder, env=environment, **pipes, **options)


def defboost(folder, *arguments, status=0, **options):
    """Returns all that it printed."""
    process = started(folder, *arguments, **options)
    printed, _ = process.communicate(timeout=300)
    assert process.returncode == status, printed[-3000:]
    return printed


def results_in(folder):
    (results,) = (folder / "results").iterdir()
    return results


def losses(results):
    return pd.read_csv(results / "comparison.csv").groupby("method").loss.first()


def loss_of_constant(folder, p):
    """The first row is not scored."""
    return ((pd.read_csv(folder / "t.csv").late[1:] - p) ** 2).mean()
