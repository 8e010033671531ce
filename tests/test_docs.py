"""The examples, the lists and the links in the README and the manual."""

import ast
import doctest
import inspect
import json
import re
import sys

import pandas as pd
import pytest

import defboost
from defboost import river, sklearn
from defboost.cli.examples import copy_examples
from defboost.options import OPTIONS
from tests.manual import PAGES, blocks, check_shown, follow
from tests.support import ROOT, plan

START_PIPELINES = ("sweeping.md", "extending.md", "configuration.md", "pipeline.md", "weak-learners.md", "theory.md")
HAVE_EXAMPLES = [page for page in PAGES if any(block.language in ("sh", "python") for block in blocks(page))]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    copy_examples()
    return tmp_path


# The architecture's examples are edits to the source, and do not run alone.
@pytest.mark.parametrize("page", [page for page in HAVE_EXAMPLES if page not in (*START_PIPELINES, "architecture.md")])
def test_a_page_prints_what_it_shows(folder, page):
    assert any(follow(page))


@pytest.mark.parametrize("shown", ["loss 0.25", "error 0.20", "rows 10\nloss 0.20"])
def test_another_number_or_word_or_order_is_noticed(shown):
    check_shown("loss 0.201\n...\nrows 10", "loss 0.20\nmore\nrows 10")
    with pytest.raises(AssertionError):
        check_shown(shown, "loss 0.20\nmore\nrows 10")


@pytest.mark.pipeline
def test_sweeping_and_comparing(folder):
    assert all("report.html" in printed for printed in follow("sweeping.md"))
    assert follow("pipeline.md")[0].count('"brier"') == 9


@pytest.mark.pipeline
def test_bringing_methods_and_tables(folder):
    follow("extending.md")
    losses = pd.read_csv(folder / "results/mine/comparison.csv").set_index(["stream", "method"]).loss
    assert losses["wine", "defended"] < 0.2
    losses = losses["deliveries"]
    assert losses.index.tolist() == ["defended", "category_mean", "logistic"] and losses.max() < 0.24


@pytest.mark.pipeline
def test_bringing_a_compiled_method_and_a_generated_stream(folder):
    assert '"hoeffding"' in follow("configuration.md")[0]
    (table,) = folder.glob("results/*/tables/table3_synthetic.md")
    assert "| Seasons | Moving average | 0.0" in table.read_text()
    assert [file.name for file in table.parents[1].glob("figures/*.png")] == []


@pytest.mark.pipeline
def test_changing_the_weak_learner(folder):
    *_, last = follow("weak-learners.md")
    assert "No theorem is checked over tree" in last
    built_in, own = (next(folder.glob(f"results/sweep-stream-band-{start}*")) for start in ("xor", "weak"))
    rows, checks = (pd.read_csv(built_in / f"{name}.csv") for name in ("comparison", "theorems"))
    assert set(rows.weak_learner) == set(checks.weak_learner) == {"linear", "stumps", "pairs", "rbf"}
    band = rows.query("stream == 'band' and method == 'ogb'").set_index("weak_learner").loss
    assert f"| Band | OGB | {band.linear:.4f} | {band.stumps:.4f} |" in (built_in / "comparison.md").read_text()
    assert "Loss against the weak learner" in (built_in / "report.html").read_text()
    losses = pd.read_csv(own / "comparison.csv").groupby("weak_learner").loss
    assert losses.size().to_dict() == {"stumps": 2, "best_sign": 2, "tree": 4, "squashed": 2}
    assert losses.max().stumps < 0.15 and losses.min().tree < 0.2
    assert list(json.loads((own / "provenance.json").read_text())["config_files"]).count("mine/weak_learner/tree.yaml")


def test_the_readmes_sweep_is_the_one_that_is_run_and_drawn():
    assert f".venv/bin/{blocks('weak-learners.md')[0].code}" in [block.code for block in blocks("README")]


def test_every_flag_is_in_the_reference():
    reference = PAGES["command-line.md"].read_text() + PAGES["reading.md"].read_text()
    assert {option.flag for option in OPTIONS} <= set(re.findall(r"--[a-z-]+", reference))


def test_the_page_of_warnings_has_every_code_and_no_other():
    codes, sources = set(), [ast.parse(file.read_text()) for file in (ROOT / "defboost").rglob("*.py")]
    for node in (node for source in sources for node in ast.walk(source)):
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("warn", "InputWarning"):
            codes |= {each.value for each in node.args if isinstance(each, ast.Constant) and " " not in each.value}
    of_the_command = {"no_state", "empty_file"}
    assert set(re.findall(r"(?m)^\| `(\w+)` \|", PAGES["warnings.md"].read_text())) == codes | of_the_command


def test_the_api_reference_has_every_public_name():
    names = {f"{module.__name__}.{name}" for module in (defboost, river, sklearn) for name in module.__all__}
    assert names <= set(re.findall(r"(?m)^::: (\S+)", PAGES["api.md"].read_text()))


@pytest.mark.pipeline
def test_every_listed_override_is_accepted():
    cells = re.findall(r"(?m)^\| (`.*?) \|", PAGES["pipeline.md"].read_text())
    overrides = [override for cell in cells for override in re.findall(r"`(.*?)`", cell) if "=" in override]
    assert len(overrides) > 15 and all(plan(*override.split())[1] for override in overrides)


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
    assert re.search(r"Examples\n +-+\n +>>>", thing.__doc__)  # or the site would set it as a quotation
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
