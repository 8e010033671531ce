"""Workbooks with a structure, nested JSON, the less usual times and types, and files that are past a limit."""

import datetime as dt
import io
import json
import subprocess
import sys
import uuid

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from defboost import DefendedForecaster, DefensiveBooster, Schema, TableFile
from defboost.cli.main import run
from defboost.forecasting.tables.files.sheets import Sheet
from tests.support import CASES, codes, messages

READING = CASES / "reading"
BY_DAY = ["--target", "sales", "--real", "--time", "day"]
QUICK = ["--method", "defensive"]


def test_a_total_row_is_left_out(forecast, tmp_path):
    state, out = ("--state", tmp_path / "state"), tmp_path / "out.csv"
    summary = forecast(READING / "total_one.csv", *BY_DAY, *state)
    assert summary["rows"] == 200 and "Row 201, the last, is a total" in summary["notes"][0]
    forecast(READING / "tomorrow_one.csv", *state, "--out", out)
    assert pd.read_csv(out).forecast[0] == pytest.approx(126, rel=0.06)


@pytest.mark.parametrize(
    ("last", "is_total"),
    [
        ("Total;;", False),
        ("Grand total;2024-01-07;21,0", True),
        (";;21,0", True),
        ("f;Total;99,0", False),
        ("Total;;7,0", False),
        ("Total;2024-01-07;7,0", False),  # a firm of that name
        ("g;2024-01-07;21,0", False),
        (";2024-01-07;7,0", False),
    ],
)
def test_what_makes_a_total(write, last, is_total):
    rows = "".join(f"{firm};2024-01-0{n};{n},0\n" for n, firm in enumerate("abcdef", 1))
    with TableFile(write(f"firm;day;y\n{rows}{last}\n"), Schema(target="y")) as file:
        assert sum(batch.rows for batch in file) == 7 - is_total and len(file.notes) == is_total


def test_a_firm_named_total_is_kept(forecast):
    summary = forecast(READING / "firm_named_total.csv", "--target", "sales", "--real")
    assert summary["rows"] == 60 and "total" not in str(summary["notes"])


def test_other_rows_without_a_time_are_warned_of(forecast, write):
    summary = forecast(write("day,sales\n2024-01-01,5\n,6\n2024-01-02,7\n,8\n"), *BY_DAY)
    assert "row 2 has no time" in messages(summary, "no_time")[0] and "Rows without a time: 2." in summary["notes"]


def test_a_workbook_s_totals_and_merged_cells(forecast):
    summary = forecast(READING / "total.xlsx", "--target", "cost", "--real")
    assert summary["rows"] == 300 and "Line 302 holds the table's totals" in summary["notes"][0]
    summary = forecast(READING / "merged_days.xlsx", *BY_DAY, "--series", "shop", "--lags", "1d,7d")
    assert summary["rows"] == 300 and summary["warnings"] == []


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    for place, rows in enumerate(sheets):
        sheet = book.create_sheet(f"sheet {place}", place)
        for row in rows:
            sheet.append(row)
        sheet.sheet_state = "visible" if place == len(sheets) - 1 else "hidden"
    book.save(path)
    return path


def test_hidden_sheets_and_remarks_are_left_out(forecast, tmp_path):
    shown = [["x", "y"], [1, 0], [], [2, 1], [3, 0], [], ["Source: our books"], ["As of May"]]
    path = workbook(tmp_path / "book.xlsx", [["x", "y"], [1, 1]], shown)
    summary = forecast(path, "--target", "y", *QUICK)
    assert summary["rows"] == 3 and summary["columns"]["x"] == "number" and "Source: our books" in str(summary["notes"])
    assert forecast(path, "--target", "y", "--sheet", "sheet 0", *QUICK)["rows"] == 1


def test_formulas_without_saved_values(refusal, forecast, tmp_path):
    assert "'late' have no saved values" in refusal("forecast", READING / "unsaved_formulas.xlsx", "--target", "late")
    summary = forecast(workbook(tmp_path / "book.xlsx", [["x", "y"], ["=1+1", 1]]), "--target", "y", *QUICK)
    assert "'x' have no saved values" in summary["notes"][0]


def test_styled_empty_cells_cost_nothing(tmp_path):
    book = openpyxl.Workbook()
    for number, row in enumerate([["x", "y"], *([n, n % 2] for n in range(500))], 1):
        book.active.append(row)
        book.active[f"XFD{number}"].number_format = "0.00"
    book.save(tmp_path / "book.xlsx")
    rows = list(Sheet(openpyxl.load_workbook(tmp_path / "book.xlsx", read_only=True).active).cells())
    assert len(rows) == 501 and {len(cells) for _, cells in rows} == {2}


def test_the_times_of_the_cases(forecast, tmp_path):
    by_date = forecast(READING / "total_one.csv", *BY_DAY)["rmse"]
    assert forecast(READING / "epoch_ms.jsonl", *BY_DAY)["rmse"] == by_date
    assert forecast(READING / "quarters.csv", *BY_DAY, "--lags", "1,4")["warnings"] == []
    options = *BY_DAY, "--lags", "1,7", "--season", 7, "--state", tmp_path / "state"
    summary = forecast(READING / "steps.csv", *options, "--ahead", tmp_path / "ahead.csv")
    assert summary["rmse"] < 1.05 * by_date and summary["warnings"] == []
    assert pd.read_csv(tmp_path / "ahead.csv").day.tolist() == [201]
    assert "up to step 200" in messages(forecast(READING / "steps.csv", *options), "seen_before")[0]


@pytest.mark.parametrize(
    ("written", "dates"),
    [
        *(([1704067200 * 10**n, 1704153600 * 10**n], ["2024-01-01", "2024-01-02"]) for n in (0, 3, 6, 9)),
        (["2023Q4", "2024-q1", "Q2 2024"], ["2023-10-01", "2024-01-01", "2024-04-01"]),
        (["2020-W53", "2021W01", "2021-W02-3"], ["2020-12-28", "2021-01-04", "2021-01-13"]),
        ([202312, 202401], ["2023-12-01", "2024-01-01"]),
        (["2023M12", "2024M01"], ["2023-12-01", "2024-01-01"]),
        ([202412, 202413], ["2024-03-18", "2024-03-25"]),
        ([2023, 2024], ["2023-01-01", "2024-01-01"]),
        ([20231231, 20240101], ["2023-12-31", "2024-01-01"]),
        ([0, 1, 1500], ["1970-01-01", "1970-01-02", "1974-02-09"]),
        (pd.period_range("2024Q1", periods=2, freq="Q"), ["2024-01-01", "2024-04-01"]),
    ],
)
def test_usual_times(written, dates):
    frame, models = pd.DataFrame({"t": written, "y": 1}), [DefensiveBooster(schema=Schema(target="y", time="t"))]
    (table,) = models[0].read(frame)
    assert table.times.astype("datetime64[s]").tolist() == pd.to_datetime(dates).tolist()
    models[0].play(table)
    last = frame.iloc[-1:]
    assert models[0].predict_one(last.to_dict("records")[0]) == models[0].predict_many(last)[0]


def test_nested_json(forecast):
    summary = forecast(READING / "nested.jsonl", "--target", "late")
    assert (summary["columns"]["features.km"], summary["columns"]["features.depot"]) == ("number", "category")
    assert summary["brier"] < 0.8 * summary["rivals"]["running_mean"]["brier"]
    dropped = forecast(READING / "nested.jsonl", "--target", "late", "--drop", "features", *QUICK)
    assert dropped["columns"]["features.km"] == "dropped"
    summary = forecast(READING / "one_list.jsonl", "--target", "late", *QUICK)
    assert summary["columns"]["km"] == "number, 1 missing" and "'km' count as missing" in summary["notes"][0]


def test_decimal_labels(forecast):
    assert forecast(READING / "decimal_labels.parquet", "--target", "late", *QUICK)["learned"] == 300


def test_a_class_that_is_spelled_like_a_missing_value(forecast):
    options = READING / "na.csv", "--target", "market", "--multiclass"
    assert "--missing NA" in messages(forecast(*options), "missing_class")[0]
    assert codes(forecast(*options, "--missing", "NA")) == []


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_no_output_encoding_stops_a_run(encoding, monkeypatch, tmp_path):
    printed = io.BytesIO()
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, io.TextIOWrapper(printed if name == "stdout" else io.BytesIO(), encoding))
    arguments = ["forecast", str(READING / "polish.csv"), "--out", str(tmp_path / "out.csv"), *QUICK, "--target"]
    assert (run([*arguments, "late"]), run([*arguments, "łódź"])) == (0, 2)
    assert b"magazyn_\\u0142" in printed.getvalue() and (tmp_path / "out.csv").exists()


def test_linked_partitions_are_read_once(forecast, refusal, tmp_path):
    for name in ("data/year=1", "elsewhere"):
        (tmp_path / name).mkdir(parents=True)
        pq.write_table(pa.table({"y": [0, 1]}), tmp_path / name / "part.parquet")
    (tmp_path / "data/year=2").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "data/year=1/again").symlink_to(tmp_path / "data")
    assert forecast(tmp_path / "data", "--target", "y", *QUICK)["rows"] == 4
    (tmp_path / "data/year=3").symlink_to(tmp_path / "gone")
    assert "year=3" in refusal("forecast", tmp_path / "data", "--target", "y")


def test_pandas_and_polars_have_more_types(tmp_path):
    plain = pd.DataFrame({"band": ["(0, 5]", "(5, 10]", None] * 4, "y": [0, 1, 1] * 4})
    plain["month"] = pd.date_range("2024-01-01", periods=12, freq="MS")
    typed = plain.assign(band=pd.cut([1, 7, 99] * 4, [0, 5, 10]), month=plain.month.dt.to_period("M"))
    typed.assign(band=plain.band).to_parquet(tmp_path / "typed.parquet")
    schema = Schema(target="y", time="month", fold_case=False)
    sources = plain, typed, tmp_path / "typed.parquet", pl.from_pandas(plain).lazy()
    first, *others = (DefendedForecaster(schema=schema).learn_many(rows).tolist() for rows in sources)
    assert others == [first] * 3


def test_parquet_has_more_types(tmp_path):
    ids, times = [uuid.UUID(int=n) for n in (1, 2)], [dt.datetime(2024, 1, 1), dt.datetime(9999, 12, 31)]
    columns = {"id": pa.array([each.bytes for each in ids], pa.binary(16)), "town": [b"Ayr", b"Bath"], "at": times}
    pq.write_table(
        pa.table(columns), tmp_path / "old.parquet", use_deprecated_int96_timestamps=True, store_schema=False
    )
    with TableFile(tmp_path / "old.parquet") as file:
        (batch,) = file
    found = {title: cells.to_pylist() for title, cells in batch.cells.items()}
    assert found == {"id": list(map(str, ids)), "town": ["Ayr", "Bath"], "at": times}


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak of memory from /proc")
def test_input_past_a_limit_is_refused_by_name_under_a_cap_on_memory(write, tmp_path):
    texts = pa.DictionaryArray.from_arrays(np.zeros(20_000, np.int32), ["x" * 2**20])
    table = pa.table({"note": texts, "y": np.arange(20_000) % 2})
    pq.write_table(table, tmp_path / "bomb.parquet", compression="zstd", store_schema=False, write_statistics=False)
    keys = write("".join(json.dumps({f"key{n}": 1, "y": n % 2}) + "\n" for n in range(12_000)))
    script = (
        "import sys; from defboost.cli.main import run\n"
        "for path in sys.argv[1:]: run(['forecast', path, '--target', 'y'])\n"
        "print(int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) // 1024)"
    )
    command = [sys.executable, "-c", script, tmp_path / "bomb.parquet", keys]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    first, second = done.stderr.splitlines()
    assert "the column 'note' would expand to 20,000 MiB" in first and "more than the limit of 10,000" in second
    assert int(done.stdout) < 700


def test_polars_feather_with_text(forecast):
    """`.ci/check-wheel` reads it with the oldest Arrow too."""
    columns = forecast(READING / "polars.feather", "--target", "late", *QUICK)["columns"]
    assert (columns["depot"], columns["zone"]) == ("category", "category, 5 missing")
