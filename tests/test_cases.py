"""The cases of `../shared/cases` about forecasts and what is said of them."""

import numpy as np
import pandas as pd
import pytest

from defboost.cli.main import run
from tests.support import messages


@pytest.fixture
def served(shared, forecast, tmp_path):
    def call(name, *options):
        summary = forecast(shared / "cases" / name, *options, "--out", tmp_path / "out.csv")
        return summary, pd.read_csv(tmp_path / "out.csv")

    return call


def test_small_values(served):
    spans = [["--range", 0, high] for high in (100, 1000, 1_000_000)] + [["--real"]]
    outs = [served("small_values.csv", "--target", "y", *span)[1][100:] for span in spans]
    errors = [np.sqrt(np.mean((out.forecast - out.outcome) ** 2)) for out in outs]
    assert max(errors) < 1.1 * min(errors) < 1.3


@pytest.mark.parametrize("more", [[], ["--no-refine-base"]])
def test_rare_base(served, more):
    summary, out = served("rare_base.csv", "--target", "y", "--base", "p", *more)
    assert out.forecast.between(0, 1, inclusive="neither").all()
    assert summary["log_loss"] < 1.02 * summary["rivals"]["base"]["log_loss"]


def test_one_rule(shared, capsys):
    assert run(["forecast", str(shared / "cases/one_rule.csv"), "--target", "y", "--method", "defensive"]) == 0
    printed = capsys.readouterr().out
    assert "weak rule" not in printed and "weak class" not in printed and "'x0' all but decides" in printed


@pytest.mark.parametrize("case", [["leak.csv"], ["leak_wide.csv", "--base", "p"]])
def test_leaks(served, case):
    (message,) = messages(served(*case, "--target", "won")[0], "leak")
    assert "'lost'" in message


@pytest.mark.parametrize("order", [[], ["--order", "random"]])
def test_sorted(served, tmp_path, order):
    summary, _ = served("sorted_train.csv", "--target", "y", "--state", tmp_path / "state", *order)
    assert ["--order random" in message for message in messages(summary, "sorted")] == [True] * (not order)
    if order:
        assert served("sorted_new.csv", "--state", tmp_path / "state")[1].forecast[0] > 0.9
