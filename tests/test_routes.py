"""One table gives the same forecasts by every route, and rows that cannot be matched never pass in silence."""

import csv
import datetime as dt
import io
import json
import shutil
import warnings
from contextlib import redirect_stdout
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import LogisticRegression

import defboost
from defboost import DefendedForecaster, DefensiveBooster, InputError, InputWarning, Schema, river, sklearn
from defboost.cli.main import run
from tests.seeds import new_rng
from tests.support import ROOT

# In many of these tables one column does decide the outcome.
pytestmark = pytest.mark.filterwarnings("error::defboost.InputWarning", "ignore:.*all but decides the outcome")

CELLS = {
    "real": st.floats(-1e6, 1e6).map(lambda number: round(number, 4)),
    "whole": st.integers(-5, 2000),
    "truth": st.booleans(),
    "word": st.sampled_from(["Lyon", "málaga", "São Paulo", "a,b", 'say "hi"', "it's", "x1"]),
    "code": st.sampled_from(["1", "20", "007", "75001"]),
}


@st.composite
def tables(draw):
    """The kind of each column, and the rows. The target is `Won`."""
    kinds = {
        f"Col {place}": kind for place, kind in enumerate(draw(st.lists(st.sampled_from(list(CELLS)), min_size=1)))
    }
    cells = {
        name: CELLS[kind] if place == 0 else st.none() | CELLS[kind] for place, (name, kind) in enumerate(kinds.items())
    }
    first = draw(st.fixed_dictionaries({name: CELLS[kind] for name, kind in kinds.items()} | {"Won": st.just(1)}))
    rest = st.lists(st.fixed_dictionaries(cells | {"Won": st.sampled_from([0, 1, 1, None])}), min_size=3, max_size=25)
    return kinds, [first, *draw(rest)]


def arff(kinds, rows):
    def token(name, value):
        if value is None:
            return "?"
        return "'" + value.replace("'", "\\'") + "'" if isinstance(value, str) else str(value * 1)

    types = {name: "string" if kind in ("word", "code") else "numeric" for name, kind in kinds.items()}
    header = "".join(f"@attribute '{name}' {kind}\n" for name, kind in (types | {"Won": "{0,1}"}).items())
    lines = [" ".join(token(name, row[name]) for name in [*kinds, "Won"]) for row in rows]
    return f"@relation r\n{header}@data\n" + "\n".join(lines) + "\n"


def by_command(path, *options):
    out = path.with_name("out.csv")
    with redirect_stdout(io.StringIO()):
        assert run(["forecast", str(path), "--target", "won", "--out", str(out), *map(str, options)]) == 0
    return pd.read_csv(out, dtype=str).forecast.map(float).tolist()


@pytest.mark.parametrize(("method", "keep_case"), [("defensive", False), ("defensive", True), ("defended", False)])
@settings(max_examples=10)
@given(tables())
def test_every_route_gives_the_same_forecasts(tmp_path_factory, method, keep_case, table):
    (kinds, rows), folder = table, tmp_path_factory.mktemp("routes")
    codes = [name for name, kind in kinds.items() if kind == "code"]
    schema = Schema(target="Won", category=codes, fold_case=not keep_case)
    options = ["--method", method, *["--keep-case"] * keep_case]

    def model(**more):
        return (DefendedForecaster if method == "defended" else DefensiveBooster)(schema=replace(schema, **more))

    expected = model().learn_many(rows).tolist()
    frame = pd.DataFrame(rows, dtype=object)[[*kinds, "Won"]]
    arrow = pa.Table.from_pylist(rows)
    frame.to_csv(folder / "t.csv", index=False)
    frame.to_excel(folder / "t.xlsx", index=False)
    pl.from_arrow(arrow).write_parquet(folder / "t.parquet")
    pl.from_arrow(arrow).write_ipc(folder / "t.feather")
    (folder / "t.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    (folder / "t.arff").write_text(arff(kinds, rows))
    for file in folder.glob("t.*"):
        untyped = [part for name in codes for part in ("--category", name)] if file.suffix == ".csv" else []
        assert by_command(file, *options, *untyped) == expected, file.suffix
        assert model().learn_many(file).tolist() == expected, file.suffix
    for frames in (frame, frame.convert_dtypes(), arrow, arrow.to_reader(), pl.from_arrow(arrow)):
        assert model().learn_many(frames).tolist() == expected, type(frames)
    texts = list(csv.DictReader(io.StringIO((folder / "t.csv").read_text())))
    for each, one_by_one in ((rows, model()), (texts, model(parse_text=True))):
        assert [one_by_one.learn_one(text, row["Won"]) for text, row in zip(each, rows, strict=True)] == expected


MIXED = st.sampled_from([1, 2.5, True, "1", "07", "2.5", "a", "NA", "", None, np.int64(7), "2024-01-01", "1,5"])


@pytest.mark.parametrize("options", [{}, {"fold_case": True}, {"category": "x"}], ids=str)
@given(st.lists(st.tuples(MIXED, st.sampled_from([0, 1, None])), min_size=1, max_size=12))
def test_a_mixed_column_is_read_alike_row_by_row_and_at_once(options, pairs):
    rows, outcomes = [{"x": value, "z": 1.0} for value, _ in pairs], [outcome for _, outcome in pairs]
    whole, single = (DefensiveBooster(schema=Schema(**options)) for _ in range(2))
    with warnings.catch_warnings(action="ignore"):
        assert whole.learn_many(rows, outcomes).tolist() == list(map(single.learn_one, rows, outcomes))
    assert whole.schema.kinds == single.schema.kinds


@pytest.fixture
def sure():
    """A frame, with capitals, whose outcome is sure wherever `Size` is 3."""
    rng = new_rng()
    frame = pd.DataFrame({"Size": rng.normal(size=600).round(3), "Noise": rng.normal(size=600).round(3)})
    return frame, (frame.Size > 0).astype(int)


@pytest.fixture
def codes():
    zones = new_rng().choice([1020, 2030, 3040, 4050, 5060, 6070], 1500)
    return zones, np.isin(zones, [1020, 3040, 5060]).astype(int)


@pytest.mark.parametrize("kind", [str, int])
def test_a_parquet_categorical_of_digits_is_a_category(forecast, tmp_path, codes, kind):
    frame = pd.DataFrame({"zone": pd.Categorical(codes[0].astype(kind)), "y": codes[1]})
    frame.to_parquet(tmp_path / "t.parquet")
    summary = forecast(tmp_path / "t.parquet", "--target", "y")
    expected = DefendedForecaster().learn_many(frame[["zone"]], frame.y)
    assert summary["columns"]["zone"] == "category"
    assert summary["brier"] == pytest.approx(np.mean((expected - frame.y) ** 2)) and summary["brier"] < 0.01


def test_a_column_keeps_the_kind_that_it_was_learned_as(forecast, tmp_path, codes):
    zones, outcomes = codes
    model = DefensiveBooster()
    model.learn_many(pd.DataFrame({"zone": pd.Categorical(zones.astype(str)), "n": zones}), outcomes)
    expected = model.predict_one({"zone": "3040", "n": 3040})
    for row in ({"zone": 3040, "n": "3040"}, {"zone": 3040.0, "n": "3040.0"}):
        assert model.predict_one(row) == model.predict_many(pd.DataFrame([row])).item() == expected > 0.9
    model.save(tmp_path / "state")
    (tmp_path / "t.csv").write_text("ZONE,n,won\n3040,3040,\n")
    assert by_command(tmp_path / "t.csv", "--state", tmp_path / "state") == [expected]


def test_codes_that_have_lost_their_zeros_are_warned_of():
    model = DefensiveBooster(schema=Schema(category="zone"))
    model.learn_one({"zone": "01234"}, 1)
    with pytest.warns(InputWarning, match="start with a zero"):
        model.predict_one({"zone": 1234})


def test_a_vector_is_matched_to_the_frames_order_or_refused(sure):
    frame, outcomes = sure
    model = DefensiveBooster()
    model.learn_many(frame, outcomes)
    assert model.predict_one([3, 0]) == model.predict_one({"Noise": 0, "Size": 3}) == 1
    assert model.predict_many(frame.to_numpy()).tolist() == model.predict_many(frame).tolist()
    with pytest.raises(InputError, match="2 columns, in the order 'Size', 'Noise'"):
        model.predict_one([3, 0, 1])
    model.learn_many(frame[["Noise", "Size"]], outcomes)
    with pytest.raises(InputError, match="no fixed order"):
        model.predict_one([3, 0])


@pytest.mark.parametrize("rows", [[{"size": 3.0}], [{"Size": 3.0}, {"other": 1}], [{}], pd.DataFrame({0: [3], 1: [0]})])
def test_a_row_that_shares_no_column_is_warned_of(sure, rows):
    model = DefensiveBooster()
    model.learn_many(*sure)
    with pytest.warns(InputWarning, match="none of the columns") as caught:
        model.predict_many(rows)
    assert caught[0].filename == __file__
    with pytest.warns(InputWarning, match="none of the columns"):
        model.predict_one(rows[-1] if isinstance(rows, list) else {0: 3.0})


def test_a_matrix_of_another_width_is_warned_of(sure):
    model = DefensiveBooster()
    model.learn_many(sure[0].to_numpy(), sure[1])
    with pytest.warns(InputWarning, match="3 unnamed values, and the model has learned 2"):
        model.predict_one([7, 3, 0])


def test_rows_from_a_dict_reader(forecast):
    path = ROOT / "examples/deliveries.csv"
    rows = list(csv.DictReader(path.read_text().splitlines()))
    outcomes = np.array([row.pop("late") == "yes" for row in rows])
    with pytest.warns(InputWarning, match="parse_text=True"):
        DefendedForecaster().learn_many(rows, outcomes)
    model = river.DefensiveClassifier(schema=Schema(parse_text=True)).clone().model
    brier = np.mean((model.learn_many(rows, outcomes) - outcomes) ** 2)
    assert brier == pytest.approx(forecast(path, "--target", "late")["brier"], rel=1e-12)


def test_the_commands_state_takes_the_files_own_names(forecast, tmp_path, sure):
    frame, outcomes = sure
    frame.assign(Town="Lyon", Won=outcomes).to_csv(tmp_path / "t.csv", index=False)
    forecast(tmp_path / "t.csv", "--target", "Won", "--method", "defensive", "--state", tmp_path / "state")
    model = defboost.load(tmp_path / "state")
    row = {"Size": 3, "Noise": 0.0, "Town": "Lyon"}
    assert model.predict_one(row) == model.predict_one(row | {"Won": 0}) == model.predict_one([3, 0, "LYON"]) == 1


@pytest.mark.parametrize(
    "options", [[], ["--method", "ogb"], ["--time", "sent", "--lags", "1h", "--drop", "express"]], ids=str
)
def test_either_side_goes_on_from_the_others_state(forecast, tmp_path, options):
    frame, state = (
        pd.read_csv(ROOT / "examples/deliveries.csv", nrows=300).rename(columns={"late": "Won"}),
        tmp_path / "s",
    )
    for name, part in {"all": frame, "first": frame[:100], "last": frame[200:]}.items():
        part.to_csv(tmp_path / name, index=False)
    expected, found = by_command(tmp_path / "all", *options), by_command(tmp_path / "first", *options, "--state", state)
    model = defboost.load(state)
    found += model.learn_many(frame[100:200]).tolist()
    model.save(state)
    rivals = forecast(tmp_path / "last", "--state", shutil.copy(state, tmp_path / "copy"))["rivals"]
    assert found + by_command(tmp_path / "last", "--state", state) == expected
    means = (frame.Won == "yes").expanding().mean().shift()
    assert rivals["running_mean"]["brier"] == pytest.approx(((means - (frame.Won == "yes")) ** 2)[200:].mean())


def test_the_command_goes_on_from_a_state_that_knows_no_file(refusal, tmp_path, sure):
    frame = sure[0].assign(Town=["Lyon", "Porto"] * 300)
    model = DefendedForecaster()
    model.learn_many(frame[:300], sure[1][:300])
    model.save(tmp_path / "state")
    frame.assign(Won=sure[1])[300:].to_csv(tmp_path / "t.csv", index=False)
    assert "--target" in refusal("forecast", tmp_path / "t.csv", "--state", tmp_path / "state")
    expected = model.learn_many(frame[300:], sure[1][300:]).tolist()
    assert by_command(tmp_path / "t.csv", "--state", tmp_path / "state") == expected
    assert defboost.load(tmp_path / "state").schema.target == "Won"


def test_names_and_categories_survive_scikit_learn(tmp_path, sure):
    frame = sure[0].assign(Zone=pd.Categorical([1, 2, 3] * 200), Town="Lyon")
    fitted = sklearn.DefensiveClassifier().fit(frame, sure[1])
    fitted.model_.save(tmp_path / "state")
    loaded = defboost.load(tmp_path / "state")
    assert loaded.predict_many(frame).tolist() == fitted.predict_proba(frame)[:, 1].tolist()
    assert loaded.schema.kinds == {"Size": "number", "Noise": "number", "Zone": "category", "Town": None}
    with pytest.warns(UserWarning, match="valid feature names"):
        fitted = sklearn.DefensiveRegressor().fit(*sure)
        assert fitted.predict(sure[0].to_numpy()).tolist() == fitted.predict(sure[0]).tolist()


def test_a_base_fitted_on_an_array_gets_one_order(tmp_path, sure):
    base = LogisticRegression().fit(sure[0].to_numpy(), sure[1])
    model = DefendedForecaster(base)
    with pytest.warns(InputWarning, match="in this order: 'Size', 'Noise'"):
        first = model.predict_one({"Size": 3, "Noise": 0})
    model.save(tmp_path / "state")
    for each in (model, defboost.load(tmp_path / "state", base=base)):
        assert each.predict_one({"Noise": 0, "Size": 3}) == first > 0.99
    assert DefendedForecaster(base).predict_one({1: 0, 0: 3}) == first


def test_a_base_fitted_on_a_frame_gets_its_columns_by_name(tmp_path, sure):
    frame, outcomes = sure
    base = LogisticRegression().fit(frame, outcomes)
    expected, wider = DefendedForecaster(base).predict_many(frame), frame[["Noise", "Size"]].assign(More="x")
    wider.to_csv(tmp_path / "t.csv", index=False)
    for rows in (wider, pl.from_pandas(wider), pa.table(wider), wider.to_dict("records"), tmp_path / "t.csv"):
        assert DefendedForecaster(base).predict_many(rows) == pytest.approx(expected)
    with pytest.raises(InputError, match="lack columns that the base was fitted on: 'Size'"):
        DefendedForecaster(base).predict_many(frame[["Noise"]])


def test_a_base_is_not_shown_the_target():
    seen = []
    DefendedForecaster(seen.append, schema=Schema(target="y")).learn_many([{"x": 1, "y": 1}])
    model = DefendedForecaster(seen.append, schema=Schema(target="y"))
    for _ in range(2):
        model.learn_one({"x": 1, "y": 1}, 1)
    assert seen == [{"x": 1}] * 3


def test_a_base_with_named_classes(sure):
    frame, outcomes = sure
    base, churner = LogisticRegression().fit(frame, np.where(outcomes, "churn", "stay")), {"Size": 3, "Noise": 0}
    with pytest.warns(InputWarning, match="probability of 'stay' is taken"):
        assert DefendedForecaster(base).predict_one(churner) < 0.01
    assert DefendedForecaster(base, positive_class="churn").predict_one(churner) > 0.99
    with pytest.raises(InputError, match="not among"):
        DefendedForecaster(base, positive_class="left").predict_one(churner)


def test_dates_are_gaps_unless_they_are_the_time(tmp_path, sure):
    frame = sure[0].assign(When=pd.date_range("2024-01-01", periods=600, freq="5h"), Won=sure[1])[:50]
    frame.to_csv(tmp_path / "t.csv", index=False)
    rows = [row | {"When": row["When"].to_pydatetime()} for row in frame.to_dict("records")]
    for table in (frame, rows):
        with pytest.warns(InputWarning, match="'When' holds dates"):
            untimed = DefendedForecaster(schema=Schema(target="won", fold_case=True)).learn_many(table)
        timed = DefendedForecaster(schema=Schema(target="won", time="when", fold_case=True)).learn_many(table)
        assert untimed.tolist() == by_command(tmp_path / "t.csv")
        assert timed.tolist() == by_command(tmp_path / "t.csv", "--time", "when") != untimed.tolist()
    with pytest.warns(InputWarning, match="dates"):
        assert DefensiveBooster().predict_one({"day": dt.date(2024, 1, 1)}) == 0.5
