"""The layering of the packages, what an import costs, and the kernel cache."""

import ast
import os
import re
import shutil
import subprocess
import sys

import pytest
import yaml

from tests.support import ROOT, copy_project, edit

PACKAGES = {"defboost", "baselines", "data_loaders", "figures"}
WIRING = ("defboost.experiment", "defboost.cli")


def python(script, folder=ROOT, **environment):
    return subprocess.check_output([sys.executable, "-c", script], cwd=folder, env=os.environ | environment, text=True)


@pytest.mark.parametrize("package", sorted(PACKAGES))
def test_a_package_imports_only_what_it_may(package):
    allowed = {package, "defboost"} if package == "baselines" else {package}
    files = [
        file
        for file in (ROOT / package).rglob("*.py")
        if not {"cli", "experiment", "__main__.py"} & set(file.relative_to(ROOT).parts)
    ]
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text()))]
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    imported |= {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    assert {name.partition(".")[0] for name in imported} & PACKAGES == allowed
    assert not any(name.startswith(WIRING) for name in imported)


# Each part of the library, with the others that it may import.
LAYERS = {"errors": set(), "tables": {"errors"}, "schedule": {"errors", "tables"}, "kernels": set()}
LAYERS["features"] = {*LAYERS}
LAYERS["base"] = LAYERS["audit"] = {*LAYERS}
LAYERS["multiclass"] = {*LAYERS}
LAYERS["models"] = {*LAYERS}


def nodes_in(part):
    files = [*(ROOT / "defboost" / part).rglob("*.py"), *(ROOT / "defboost").glob(f"{part}.py")]
    assert files
    return [(file, node) for file in files for node in ast.walk(ast.parse(file.read_text()))]


@pytest.mark.parametrize("part", LAYERS)
def test_a_part_of_the_library_imports_only_what_lies_before_it(part):
    nodes = [node for _, node in nodes_in(part)]
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [f"{n.module}.{alias.name}" for n in nodes if isinstance(n, ast.ImportFrom) for alias in n.names]
    assert {name.split(".")[1] for name in names if name.startswith("defboost.")} <= LAYERS[part] | {part}


def test_the_top_of_the_package_holds_only_public_modules():
    modules = {file.stem for file in (ROOT / "defboost").glob("*.py")}
    assert modules == {"__init__", "__main__", "errors", "river", "sklearn"}


def test_the_command_touches_nothing_private_and_keeps_its_flags_to_itself():
    private = [
        f"{file.name}: {ast.unparse(node)}"
        for file, node in nodes_in("cli")
        if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr)
        if ast.unparse(node.value) not in ("self", "os")
    ]
    users = [file for file in (ROOT / "defboost").rglob("*.py") if "Namespace" in file.read_text()]
    assert private == [] and {file.parent.name for file in users} == {"cli"}


def test_nothing_heavy_loads_before_it_is_needed():
    heavy = "print(sorted({'numba', 'hydra', 'snakemake', 'pandas', 'matplotlib', 'pyarrow'} & set(sys.modules)))"
    assert python(f"import sys, defboost.cli.main as m; m._parser().format_help(); {heavy}") == "[]\n"
    assert (
        python(f"import sys, defboost; defboost.DefensiveBooster().learn_one({{'x': 1}}, 1); {heavy}") == "['numba']\n"
    )


def test_the_conda_environment_holds_the_pinned_requirements():
    pins = [line for line in (ROOT / "requirements.txt").read_text().splitlines() if not line.startswith("#")]
    assert yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"][-1] == {"pip": pins}


def test_a_job_starts_without_the_module_that_windows_lacks():
    script = "import sys; sys.modules['resource'] = None; import defboost.experiment.jobs.stepping; print('ok')"
    assert python(script) == "ok\n"


PROBE = """
import numpy as np
from baselines import unboosted_reg
from defboost.kernels.contexts import Problem, dense_contexts
forecast = unboosted_reg.build(Problem(1, "ball", 2)).run(dense_contexts(np.ones((2, 1))), np.ones(2))[1]
print(forecast, len(unboosted_reg._rounds.stats.cache_hits))
"""


def test_the_cache_sees_an_edit_to_a_callee_in_another_file(tmp_path):
    copy_project(tmp_path)
    python(PROBE, tmp_path)
    assert python(PROBE, tmp_path) == "0.25 1\n"
    edit(tmp_path / "defboost/kernels/ball.py", "0.5 / math", "1.0 / math")
    assert python(PROBE, tmp_path) == "0.5 0\n"


def test_the_cache_works_with_nowhere_to_write_but_the_temporary_folder(tmp_path):
    """A file in a folder's place stops even root from writing there."""
    project, blocked = copy_project(tmp_path / "project"), tmp_path / "file"
    blocked.touch()
    shutil.rmtree(project / "baselines/__pycache__", ignore_errors=True)
    (project / "baselines/__pycache__").touch()
    environment = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "TMPDIR": str(tmp_path), "NUMBA_CACHE_DIR": ""}
    assert [python(PROBE, project, **environment) for _ in range(2)] == ["0.25 0\n", "0.25 1\n"]
