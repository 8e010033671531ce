"""The examples in the README and the docs."""

import doctest
import inspect
import os
import re
import shlex
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import defboost
from defboost import river, sklearn
from defboost.experiment.planning.configure import for_pipeline
from defboost.experiment.planning.plan import plan_experiment
from tests.support import ROOT

PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", PAGES[page].read_text())


def run_commands(page, folder):
    """Every `defboost` command on the page, and what the last one printed."""
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [shlex.split(line.removeprefix(".venv/bin/"), comments=True) for line in lines]
    printed = [
        subprocess.check_output(
            [sys.executable, "-m", *command], cwd=folder, env=os.environ | {"PYTHONPATH": str(folder)}, text=True
        )
        for command in commands
        if command[:1] == ["defboost"]
    ]
    assert printed and all(printed)
    return printed


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    "page", ["README.md", "library.md", "defended.md", "reading.md", "time.md", "series.md", "monitoring.md"]
)
def test_python_examples(folder, page):
    assert blocks(page, "python")
    exec("\n".join(blocks(page, "python")), {})


@pytest.mark.parametrize(
    "page",
    ["README.md", "command-line.md", "time.md", "series.md", pytest.param("sweeping.md", marks=pytest.mark.pipeline)],
)
def test_commands(folder, page):
    assert all(re.search("(?i)brier|mse|comparison.md", printed) for printed in run_commands(page, folder))


@pytest.mark.pipeline
def test_bringing_methods_and_streams(folder):
    for block in blocks("extending.md", "python") + blocks("extending.md", "yaml"):
        file = folder / block.splitlines()[0].removeprefix("# ")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(block)
    run_commands("extending.md", folder)
    (table,) = folder.glob("results/*/tables/table3_synthetic.md")
    assert "| Seasons | Moving average | 0.0" in table.read_text()
    assert [file.name for file in table.parents[1].glob("figures/*.png")] == []
    losses = pd.read_csv(folder / "results/mine/comparison.csv").set_index(["stream", "method"]).loss
    assert losses["wine", "defended"] < 0.2
    losses = losses["deliveries"]
    assert losses.index.tolist() == ["defended", "category_mean", "hoeffding", "logistic"] and losses.max() < 0.24


def test_every_listed_override_is_accepted():
    cells = re.findall(r"(?m)^\| (`.*?) \|", PAGES["sweeping.md"].read_text())
    overrides = [override for cell in cells for override in re.findall(r"`(.*?)`", cell) if "=" in override]
    assert len(overrides) > 15 and all(plan_experiment(for_pipeline([override])) for override in overrides)


def public_things():
    """Each exported class and function, and each public method that this project gives such a class."""
    things = [getattr(module, name) for module in (defboost, river, sklearn) for name in module.__all__]
    members = [member for thing in things for name, member in inspect.getmembers(thing) if not name.startswith("_")]
    methods = [member for member in members if inspect.isfunction(member) and member.__module__.startswith("defboost")]
    return list(dict.fromkeys(things + methods))


@pytest.mark.parametrize("thing", public_things(), ids=lambda thing: f"{thing.__module__}.{thing.__qualname__}")
def test_a_docstring_names_the_parameters_and_has_an_example_that_runs(folder, thing):
    if thing is not defboost.InputError:
        parameters = {name for name in inspect.signature(thing).parameters if not name.startswith("_")}
        parameters -= {"self", "kwargs", "settled"}
        assert [name for name in parameters if not re.search(rf"\b{name}\b", thing.__doc__)] == []
    names = dict(vars(sys.modules[thing.__module__]))
    example = doctest.DocTestParser().get_doctest(thing.__doc__, names, thing.__name__, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page].read_text()):
        linked = PAGES[page].parent / target if target else PAGES[page]
        headings = re.findall(r"(?m)^#+ (.*)", linked.read_text(errors="replace"))
        anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]  # as GitHub does
        assert not anchor or anchor in anchors
