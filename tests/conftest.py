import copy
import gc
import os
from functools import cache

import pytest
from hypothesis import Phase, settings

from defboost.experiment.planning import configure
from defboost.experiment.planning.catalog import Catalog
from defboost.experiment.planning.composing import composed
from tests.server import server  # noqa: F401
from tests.support import SHARED

os.environ["DEFBOOST_OFFLINE"] = "1"
os.environ.pop("DEFBOOST_DATA", None)

# Seeded and quick by default. For a longer search, with shrinking: pytest --hypothesis-profile thorough
settings.register_profile(
    "quick", derandomize=True, phases=[Phase.explicit, Phase.generate], deadline=None, database=None
)
settings.register_profile("thorough", max_examples=5000, deadline=None, database=None)
settings.load_profile("quick")


def pytest_collection_finish():
    gc.freeze()  # or every collection would walk all that the tests import


@pytest.fixture(scope="session", autouse=True)
def _compose_our_own_files_once():
    """Hydra takes most of a second over them, and no test edits them in place."""
    folders, remembered = Catalog().folders, cache(lambda *choices: composed(Catalog(), choices))

    def once(catalog, choices):
        return copy.deepcopy(remembered(*choices)) if catalog.folders == folders else composed(catalog, choices)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(configure, "composed", once)
        yield


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "reference").is_dir():
        pytest.skip("the real data and the reference values in ../shared are absent")
    return SHARED


@pytest.fixture
def forecast(capsys):
    """Run `defboost forecast`, and return its JSON summary."""
    import json

    from defboost.cli.main import run

    def call(*arguments):
        status = run(["forecast", *map(str, arguments), "--json"])
        printed = capsys.readouterr()
        assert status == 0, printed.err
        return json.loads(printed.out)

    return call


@pytest.fixture
def write(tmp_path):
    def call(content, name="table"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return call


@pytest.fixture
def refusal(capsys):
    """Run a `defboost` command that must fail, and return its one line of error."""
    from defboost.cli.main import run

    def call(*arguments):
        assert run(list(map(str, arguments))) == 2
        printed = capsys.readouterr()
        assert printed.err.startswith("error: ") and printed.err.count("\n") == 1
        return printed.err

    return call
