"""What every model gets from the engine, the table of options and the table of stored names."""

import dataclasses
import inspect
import io
import re
import zipfile
from typing import NamedTuple

import numpy as np
import pytest

import defboost
from defboost import DefendedForecaster, DefensiveBooster, InputError, MulticlassForecaster, Schema, TableFile
from defboost.cli.main import run
from defboost.experiment.running.baseline import Baseline
from defboost.forecasting.engine.engine import Engine
from defboost.forecasting.models.intake import RowsCall, run_rows
from defboost.forecasting.models.methods import made
from defboost.forecasting.models.stages import model_stages
from defboost.forecasting.staging.stages import Field, Stage, number_per_event
from defboost.forecasting.state.names import STORED_NAMES, VERSION
from defboost.forecasting.tasks import Binary
from defboost.options import OPTIONS, names_of_options, spell, spelled_as_flags
from tests import record
from tests.support import ROOT, mixed_rows

pytestmark = pytest.mark.filterwarnings("ignore::defboost.InputWarning")


class Tally(NamedTuple):
    resolved: list


def run_tally(tally, rows, serves, labels, resolved_before, forecasts):
    for t, is_served, label in zip(rows, serves, labels, strict=True):
        if is_served:
            resolved_before[t], forecasts[t] = len(tally.resolved), 0.0
        if not np.isnan(label):
            tally.resolved.append(resolved_before[t])


def engine_with(stage):
    return Engine(Binary(), model_stages(Binary(), [stage], {"dimension": 8}), 8)


def test_what_a_stage_records_of_a_row_comes_back_with_its_outcome():
    tally = Tally([])
    engine = engine_with(Stage("tally", run_tally, tally, {"resolved_before": Field(is_result=True)}))
    served = [run_rows(engine, RowsCall("learn", [{"x": 1.0}] * 4, [1] * 4, 2), "ball") for _ in range(2)]
    assert [*served[0]["resolved_before"], *served[1]["resolved_before"]] == [0, 0, 0, 1, 2, 3, 4, 5]
    assert tally.resolved == [0, 0, 0, 1, 2, 3]


def tally_with(name="tally", records=None, **rest):
    return Stage(name, run_tally, Tally([]), {"resolved_before": Field()} if records is None else records, **rest)


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        ([tally_with(records={})], "'tally' takes 'resolved_before'"),
        ([tally_with(), tally_with()], "two stages are named 'tally'"),
        ([tally_with(wiring={"resolved_after": "base"})], "rewires 'resolved_after', which no stage takes"),
        ([tally_with(), tally_with("other", {"resolved_before": Field(3)})], "'other' records 'resolved_before' in"),
        (
            [tally_with(records={}), tally_with("late", {}, passes={"resolved_before": number_per_event})],
            "'tally' takes 'resolved_before'",
        ),
    ],
)
def test_stages_that_do_not_fit_together_are_refused_when_the_engine_is_built(stages, message):
    with pytest.raises(LookupError, match=message):
        Engine(Binary(), model_stages(Binary(), stages, {"dimension": 8}), 8)


def members(file):
    return {name.removesuffix(".npy") for name in zipfile.ZipFile(file).namelist()} - {"header.json"}


@pytest.mark.parametrize("saved", sorted(ROOT.glob(f"tests/fixtures/format{VERSION}/*.state")), ids=lambda p: p.stem)
def test_a_state_is_saved_again_with_the_arrays_that_it_had(saved):
    defboost.load(saved).save(again := io.BytesIO())
    assert members(again) == members(saved)
    with np.load(saved) as before, np.load(io.BytesIO(again.getvalue())) as after:
        for name in members(saved):
            np.testing.assert_array_equal(after[name], before[name], err_msg=name)


def test_each_stored_name_is_in_use():
    used = set()
    models = [record.new_model(name, "at once") for name in record.MODELS if name != "plug-in"]
    for model in (
        *models,
        DefensiveBooster(weak_class="finite"),
        DefensiveBooster(weak_class="stumps"),
        DefensiveBooster(encode=False),
        Baseline("ogb", None),
        DefensiveBooster(outcome_range="real", interval=(0.5, 0.9)),
        record.new_model("range", "time and series"),
    ):
        model.save(file := io.BytesIO())
        used |= members(file)
    assert used >= set(STORED_NAMES.values())


def test_each_option_has_its_argument():
    fields = {field.name for field in dataclasses.fields(Schema)}
    assert set(names_of_options(home="schema")) == fields - {"parse_text", "fold_case", "settled"}
    assert set(names_of_options(home="file")) <= set(inspect.signature(TableFile).parameters)
    arguments = {**inspect.signature(DefendedForecaster).parameters, **inspect.signature(DefensiveBooster).parameters}
    assert set(names_of_options(home="model")) - set(arguments) == {"method", "keep_case"}


def test_each_option_is_a_flag_and_is_spelled_for_its_caller(capsys):
    with pytest.raises(SystemExit):
        run(["forecast", "--help"])
    assert {option.flag for option in OPTIONS} <= set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    assert (spell("delay", "3d"), spell("no_monitor")) == ("Schema(delay='3d')", "monitor=False")
    with spelled_as_flags():
        assert (spell("delay", "3d"), spell("no_monitor")) == ("--delay 3d", "--no-monitor")


@pytest.mark.parametrize(
    ("options", "content", "flag", "argument"),
    [
        ({"delay": "3d"}, "x,y\n1,0\n", "--time", "Schema(time=...)"),
        ({"lags": "1d"}, "x,y\n1,0\n", "--time", "Schema(time=...)"),
        ({}, "x,y\n1,a\n2,b\n3,c\n", "--multiclass", "MulticlassForecaster"),
        ({}, "x,y\n1,0.5\n2,1.5\n3,7.25\n", "--real", 'outcome_range="real"'),
    ],
)
def test_an_error_names_a_flag_to_the_shell_and_an_argument_to_python(write, refusal, options, content, flag, argument):
    file, flags = write(content), [f"--{name}={value}" for name, value in options.items()]
    assert flag in refusal("forecast", file, "--target", "y", *flags)
    with pytest.raises(InputError) as raised:
        DefendedForecaster(schema=Schema(target="y", **options)).learn_many(file)
    assert argument in str(raised.value) and "--" not in str(raised.value)


NEW = {"x": 1.0, "fresh": "a", "when": "2024-03-01"}
REFUSED = {
    "too few weights": lambda model: model.learn_many([NEW] * 2, ["u", "v"], weights=[1]),
    "a bad weight": lambda model: model.learn_one(NEW, "u", weight=-1),
    "a bad time": lambda model: model.learn_many([NEW, NEW | {"when": "soon"}], ["u", "v"]),
    "a bad delay": lambda model: model.learn_many([NEW], ["u"], delay="soon"),
    "too many labels": lambda model: model.learn_many([NEW] * 300, [f"u{n}" for n in range(300)]),
    "too few keys": lambda model: model.serve_many([1], [NEW] * 2),
    "too few outcomes": lambda model: model.resolve_many(["pending", "other"], ["u"]),
    "another outcome": lambda model: model.resolve_many(["pending", "resolved"], ["u", "v"]),
    "a bad last row": lambda model: list(model.read([NEW | {"y": "u"}, NEW | {"y": "v", "when": "soon"}])),
}


@pytest.mark.parametrize("call", REFUSED)
def test_a_refused_call_changes_nothing(call):
    model, row = MulticlassForecaster(schema=Schema(target="y", time="when")), {"x": 0.5, "when": "2024-01-01"}
    model.learn_many([row] * 3, ["p", "q", "r"])
    model.serve_many(["pending", "resolved"], [row] * 2), model.resolve("resolved", "p")
    model.save(before := io.BytesIO())
    with pytest.raises(InputError):
        REFUSED[call](model)
    model.save(after := io.BytesIO())
    assert list(model.classes) == ["p", "q", "r"] and record.saved_parts(after) == record.saved_parts(before)


@pytest.mark.parametrize("kind", [DefensiveBooster, DefendedForecaster, MulticlassForecaster])
def test_without_the_monitor_the_forecasts_are_the_same_and_no_leak_is_sought(kind, tmp_path):
    rows, outcomes = mixed_rows(0, 600)
    rows = [row | {"copy": y} for row, y in zip(rows, outcomes, strict=True)]
    watched, bare = kind(), kind(monitor=False)
    assert np.array_equal(watched.learn_many(rows, outcomes), bare.learn_many(rows, outcomes))
    bare.save(tmp_path / "state")
    for model in (bare, defboost.load(tmp_path / "state")):
        assert (model.warnings(), model.findings(), model.certificate()) == ([], [], watched.certificate())
    assert [warning.code for warning in watched.warnings()] == ["leak"]


def test_the_command_without_the_monitor(forecast, refusal, write, tmp_path):
    file = write("p,y\n" + "0.1,1\n0.1,1\n0.1,0\n0.2,1\n" * 200)
    arguments = file, "--target", "y", "--base", "p"
    watched, bare = forecast(*arguments, "--state", tmp_path / "watched"), forecast(*arguments, "--no-monitor")
    assert watched["findings"] and not bare["findings"] and watched["brier"] == bare["brier"]
    assert "--no-monitor" in refusal("forecast", file, "--state", tmp_path / "watched", "--no-monitor")


def test_an_option_that_a_forecaster_does_not_take_is_refused_by_name():
    with pytest.raises(InputError, match="the booster does not take past_outcomes=False"):
        made(DefensiveBooster, "the booster", past_outcomes=False)
