"""Files in a format or a shape that is not read are told what they are."""

import numpy as np
import pandas as pd
import pytest

from defboost import DefensiveBooster, InputWarning
from tests.support import CASES

FORMATS = CASES / "formats"


def test_libsvm_is_read(forecast):
    assert forecast(FORMATS / "rows.svm", "--target", "label")["brier"] < 0.1


def test_vowpal_wabbit_s_format_is_named(forecast, refusal):
    assert "Vowpal Wabbit" in refusal("forecast", FORMATS / "rows.vw", "--target", "label")
    of_format, of_inputs = forecast(FORMATS / "rows.vw", "--no-header", "--target", 1)["warnings"]
    assert "Vowpal Wabbit" in of_format["message"] and of_inputs["code"] == "idle_inputs"


@pytest.mark.parametrize("line", ["1|a|2.5", "1 | 12:30 | b", "1| 2024-01-01 12:30:00", "1|home 12:30"])
def test_a_table_with_bars_is_not_taken_for_it(forecast, write, line):
    file = write(f"{line}\n0{line[1:]}\n" * 5)
    assert forecast(file, "--no-header", "--target", 1)["warnings"] == []


@pytest.mark.filterwarnings("error::defboost.InputWarning")
def test_inputs_that_cannot_teach_are_warned_of_unless_another_can():
    rows, outcomes = pd.DataFrame({"id": [f"k{n}" for n in range(200)], "site": 7.0}), np.arange(200) % 2
    with pytest.warns(InputWarning, match="no input can teach anything.*'id', 'site'"):
        DefensiveBooster().learn_many(rows, outcomes)
    for other in (np.arange(200.0) % 7, list("abcde") * 40):
        DefensiveBooster().learn_many(rows.assign(other=other), outcomes)


@pytest.mark.parametrize(
    ("name", "options", "what"),
    [
        ("series.tsf", ["--target", "series_value"], ".tsf format"),
        ("wide.csv", ["--target", "V31", "--series", "V1", "--horizon", 4], "wide"),
        ("wide.csv", ["--target", "sales", "--time", "day"], "wide"),
        ("wide.csv", ["--target", "V31", "--ahead", "a.csv"], "wide"),
    ],
)
def test_a_shape_that_is_not_read_is_named(refusal, tmp_path, monkeypatch, name, options, what):
    monkeypatch.chdir(tmp_path)
    message = refusal("forecast", FORMATS / name, "--real", *options)
    assert what in message and "a row for each series and time" in message


def test_an_ordinary_table_is_not_called_wide(refusal):
    assert "wide" not in refusal("forecast", CASES / "two_shops.csv", "--target", "sales", "--real", "--horizon", 4)
