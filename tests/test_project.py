"""The layering of the packages, what an import costs, and the kernel cache."""

import ast
import os
import re
import runpy
import shutil
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter

import pytest
import yaml

from figures.catalog import FILES
from tests.support import ROOT, copy_project, edit

PACKAGES = {"defboost", "baselines", "data_loaders", "figures"}
WIRING = ("defboost.experiment", "defboost.workflow", "defboost.cli")


def python(script, folder=ROOT, **environment):
    return subprocess.check_output([sys.executable, "-c", script], cwd=folder, env=os.environ | environment, text=True)


@pytest.mark.parametrize("package", sorted(PACKAGES))
def test_a_package_imports_only_what_it_may(package):
    allowed = {package} | {"baselines": {"defboost"}, "defboost": {"data_loaders"}}.get(package, set())
    files = [
        file
        for file in (ROOT / package).rglob("*.py")
        if not {"cli", "experiment", "workflow", "__main__.py"} & set(file.relative_to(ROOT).parts)
    ]
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text()))]
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    imported |= {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    assert {name.partition(".")[0] for name in imported} & PACKAGES == allowed
    assert not any(name.startswith(WIRING) for name in imported)


# Each part of the package may import only those before it.
FORECASTING = "skill tables tasks staging boosting schedule features audit ensemble series state engine models loading"
LAYERS = [
    *("moved", "errors", "options", "scoring", "kernels", "paper"),
    *(f"forecasting.{part}" for part in ("__init__", *FORECASTING.split())),
    *("river", "sklearn", "experiment", "workflow", "__init__", "cli", "__main__"),
]
MODULES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts): ast.parse(file.read_text())
    for file in (ROOT / "defboost").rglob("*.py")
}


def imported_by(module):
    """Also within functions, and for type checkers alone."""
    nodes = list(ast.walk(MODULES[module]))
    names = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    for node in (node for node in nodes if isinstance(node, ast.ImportFrom)):
        names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    return {"defboost.__init__" if name == "defboost" else name for name in names} & MODULES.keys()


def test_a_part_of_the_package_imports_only_what_lies_before_it():
    layer = {module: LAYERS.index(re.match(r"defboost.((forecasting\.)?\w+)", module)[1]) for module in MODULES}
    assert [
        (module, other) for module in MODULES for other in imported_by(module) if layer[other] > layer[module]
    ] == []


def test_the_kernels_import_nothing_else_of_the_package():
    kernels = {module for module in MODULES if module.startswith("defboost.kernels.")}
    assert set().union(*map(imported_by, kernels)) <= kernels


def test_the_paper_its_baselines_and_its_workflow_import_nothing_of_the_forecaster():
    """Only the comparison does, and methods that run on a table. Those are loaded by name."""
    scripts = {name for name in MODULES if ".scripts." in name} - {"defboost.workflow.scripts.standings"}
    reached = {"defboost.experiment.pipeline", *scripts, *(name for name in MODULES if ".paper." in name)}
    assert len(scripts) > 12
    while new := set().union(*map(imported_by, reached)) - reached:
        reached |= new
    assert [name for name in reached if "forecasting" in name] == []
    assert not any("forecasting" in file.read_text() for file in (ROOT / "baselines").glob("*.py"))


@pytest.mark.parametrize("library", ["snakemake", "hydra", "omegaconf", "urllib3", "requests", "argparse"])
def test_no_private_name_of_the_plumbing_is_used(library):
    files = [ROOT / "Snakefile", *(file for package in PACKAGES for file in (ROOT / package).rglob("*.py"))]
    private = re.compile(rf"\b{library}(\.\w+)*\._[a-z]|from {library}\S* import (.*, )?_")
    assert [file.name for file in files if private.search(file.read_text())] == []


def test_no_imports_go_round_in_a_circle():
    assert len(list(TopologicalSorter({module: imported_by(module) for module in MODULES}).static_order())) > 100


def shared_names(tree):
    """Those that another module may import, of classes and constants."""
    names = [node.name for node in tree.body if isinstance(node, ast.ClassDef)]
    targets = [target for node in tree.body if isinstance(node, ast.Assign) for target in node.targets]
    constants = [node.id for target in targets for node in ast.walk(target) if isinstance(node, ast.Name)]
    return [name for name in names + list(filter(str.isupper, constants)) if not name.startswith("_")]


def test_no_class_or_constant_has_two_meanings():
    """Kernels check no bounds, so an index imported from the wrong module would read the wrong memory."""
    counts = Counter(name for tree in MODULES.values() for name in shared_names(tree))
    twice = {name for name, count in counts.items() if count > 1}
    assert twice == {"DefensiveClassifier", "DefensiveRegressor"}  # for River and for scikit-learn


def test_the_command_touches_nothing_private():
    nodes = [node for name, tree in MODULES.items() if name.startswith("defboost.cli") for node in ast.walk(tree)]
    private = [node for node in nodes if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr)]
    assert {ast.unparse(node.value) for node in private} == {"self", "os"}


def test_the_types_that_public_methods_return_keep_their_released_names():
    script = """if True:
        from defboost.models.model import Model, Played
        from defboost.tables.cells import Table
        import defboost
        model = defboost.DefensiveBooster(schema=defboost.Schema(target="y"))
        (table,) = model.read([{"x": 1, "y": 0}])
        print(isinstance(model, Model), type(table) is Table, type(model.play(table)) is Played)
    """
    assert python(script) == "True True True\n"


def test_nothing_heavy_loads_before_it_is_needed():
    heavy = "print(sorted({'numba', 'hydra', 'snakemake', 'pandas', 'matplotlib', 'pyarrow'} & set(sys.modules)))"
    assert python(f"import sys, defboost.cli.main as m; m._parser().format_help(); {heavy}") == "[]\n"
    assert (
        python(f"import sys, defboost; defboost.DefensiveBooster().learn_one({{'x': 1}}, 1); {heavy}") == "['numba']\n"
    )


def test_the_conda_environment_holds_the_pinned_requirements():
    pins = [line for line in (ROOT / "requirements.txt").read_text().splitlines() if not line.startswith("#")]
    assert yaml.safe_load((ROOT / "defboost/workflow/environment.yml").read_text())["dependencies"][-1] == {"pip": pins}


def test_a_job_starts_without_the_module_that_windows_lacks():
    script = "import sys; sys.modules['resource'] = None; import defboost.experiment.jobs; print('ok')"
    assert python(script) == "ok\n"


PROBE = """
import numpy as np
from baselines import unboosted_reg
from defboost.kernels.contexts import Problem, dense_contexts
forecast = unboosted_reg.build(Problem(1, "ball", 2)).run(dense_contexts(np.ones((2, 1))), np.ones(2))[1]
print(forecast, len(unboosted_reg._rounds.stats.cache_hits))
"""


@pytest.mark.pipeline
def test_the_cache_sees_an_edit_to_a_callee_in_another_file(tmp_path):
    copy_project(tmp_path)
    python(PROBE, tmp_path)
    assert python(PROBE, tmp_path) == "0.25 1\n"
    edit(tmp_path / "defboost/kernels/oracles.py", "0.5 / math", "1.0 / math")
    assert python(PROBE, tmp_path) == "0.5 0\n"


@pytest.mark.pipeline
def test_the_cache_works_with_nowhere_to_write_but_the_temporary_folder(tmp_path):
    """A file in a folder's place stops even root from writing there."""
    project, blocked = copy_project(tmp_path / "project"), tmp_path / "file"
    blocked.touch()
    shutil.rmtree(project / "baselines/__pycache__", ignore_errors=True)
    (project / "baselines/__pycache__").touch()
    environment = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "TMPDIR": str(tmp_path), "NUMBA_CACHE_DIR": ""}
    assert [python(PROBE, project, **environment) for _ in range(2)] == ["0.25 0\n", "0.25 1\n"]


EVERY_KIND = """
from defboost import DefendedForecaster, DefensiveBooster, MulticlassForecaster, Schema
from defboost.cli.main import run
from defboost.kernels.compiler import _BEHIND

def variants():
    return sum(len(kernel.signatures) for kernel in _BEHIND.values())

assert run(["compile"]) == 0
ready = variants()
rows = [{"x": t % 7, "shop": "abc"[t % 3], "y": t % 2} for t in range(600)]
for options in ({}, {"delay": 3, "series": "shop"}):
    schema, real = Schema(target="y", **options), {"outcome_range": "real", "interval": 0.9}
    models = [kind(schema=schema, **more) for kind in (DefendedForecaster, DefensiveBooster) for more in ({}, real)]
    for model in (*models, DefensiveBooster(adaptive=True, schema=schema), MulticlassForecaster(schema=schema)):
        model.learn_many(rows), model.learn_one(rows[0]), model.predict_many(rows), model.certificate()
print(variants() - ready, "more")
"""


def test_after_the_compile_command_no_forecaster_needs_another_kernel():
    *_, ready, more = python(EVERY_KIND).splitlines()
    assert ready.startswith("The kernels are ready") and more == "0 more"


@pytest.mark.parametrize(
    ("version", "compiler", "named"),
    [((3, 10), "sh", "3.11 to 3.15"), ((3, 16), "sh", "3.11 to 3.15"), ((3, 14), "absent-cc", "absent-cc")],
)
def test_make_refuses_a_python_that_cannot_take_the_pins(monkeypatch, version, compiler, named):
    problem = runpy.run_path(ROOT / ".ci/check_python.py")["problem"]
    monkeypatch.setenv("CC", compiler)
    assert named in problem(version) and problem((3, 13)) is None


def test_the_page_on_the_paper_leads_to_every_table_and_figure_and_to_files_that_exist():
    page = (ROOT / "docs/paper.md").read_text("utf-8")
    assert [name for name in FILES.values() if name.partition(".")[0].partition("/")[2] not in page] == []
    places = re.findall(r"`([\w/]+\.(?:py|yaml|csv|smk))`(?:, `(\w+)`)?", page)
    assert len(places) > 40
    for file, name in places:
        assert (ROOT / file).exists() and (not name or re.search(rf"(def|class) {name}\b", (ROOT / file).read_text()))
