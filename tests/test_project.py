"""The layering of the packages, what an import costs, and the kernel cache."""

import ast
import os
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
    script = "import sys; sys.modules['resource'] = None; import defboost.experiment.running.stepping; print('ok')"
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
