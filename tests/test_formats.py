"""Headers, skipped lines, and the formats that declare their types."""

import datetime as dt
import gzip
import io
import json
import tracemalloc
from decimal import Decimal
from functools import cache

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from defboost import DefensiveBooster, InputError, InputWarning, Schema, TableFile
from tests.published_layouts import zipped
from tests.support import CASES

HEADER = "@relation r\n@attribute n numeric\n@attribute 'c c' {none,'a b','?','it\\'s'}\n@attribute y {no,yes}\n@data\n"


def cells_of(path):
    with TableFile(path) as file:
        return [row for batch in file for row in pa.table(batch.cells).to_pylist()]


def test_a_row_of_numbers_is_no_header(forecast, refusal):
    for target in ("0", "1", "3"):
        assert "--no-header" in refusal("forecast", CASES / "no_header.csv", "--target", target)
    assert forecast(CASES / "no_header.csv", "--target", "3", "--no-header")["rows"] == 6


@pytest.mark.parametrize(
    ("content", "target", "rows"),
    [("39,clerk,no\n50,cook,yes\n38,cook,no\n41,clerk,yes\n", "yes", 2), ("0,1,2\n5,3,1\n4,3,0\n", "2", 2)],
)
def test_a_header_that_looks_like_data_needs_a_word(forecast, refusal, write, content, target, rows):
    assert "--header" in refusal("forecast", write(content), "--target", target)
    assert forecast(write(content), "--target", target, "--header")["rows"] == rows


def test_a_target_may_share_its_name_with_a_label(forecast, write):
    assert forecast(write("size,spam\n1,spam\n2,ham\n"), "--target", "spam", "--positive", "spam")["learned"] == 2


@pytest.mark.parametrize(
    ("rows", "options", "is_noted"),
    [
        ("1.980;1\n980;0", [], True),
        ("1.980;1\n980;0", ["--decimal", ","], False),
        ("1.980;1\n9,5;0", [], False),
        ("1.980;1\n0.125;0", [], False),
    ],
)
def test_a_point_that_may_group_thousands_is_noted(forecast, write, rows, options, is_noted):
    notes = forecast(write(f"x;y\n{rows}\n"), "--target", "y", *options)["notes"]
    assert any("'1.980'" in note and "give --decimal ," in note for note in notes) == is_noted


def test_skipped_lines_are_named(forecast, write):
    path = write('Sales\n\nx,y\n1,1\n\n"two\n\nlines",0\n,\n3,1\n')
    expected = ["Lines 1 to 2, above the header, were skipped: 'Sales'.", "Skipped as blank: lines 5, 9."]
    assert forecast(path, "--target", "y")["notes"] == expected
    with pytest.warns(InputWarning) as caught:
        DefensiveBooster(schema=Schema(target="y")).learn_many(path)
    assert [str(warning.message) for warning in caught] == expected


@pytest.mark.parametrize("name", ["trailing_comma.arff", "rows.jsonl"])
def test_two_rows(forecast, name):
    summary = forecast(CASES / name, "--target", "y")
    assert (summary["rows"], summary["learned"], summary["columns"]["a"]) == (2, 2, "number")


def test_a_third_label(forecast, refusal):
    options = [CASES / "three_labels.csv", "--target", "sky", "--positive", "rain"]
    assert "--rest" in refusal("forecast", *options)
    summary = forecast(*options, "--rest")
    assert summary["learned"] == 3 and summary["rivals"]["persistence"]["brier"] == pytest.approx(1.25 / 3)


@pytest.mark.parametrize(
    ("line", "cells"),
    [
        ("1, none ,yes,", ["1", "none", "yes"]),
        ("1\t'a b' yes % a comment, with 'quotes", ["1", "a b", "yes"]),
        ("?,'?',no", [None, "?", "no"]),
        ("1,'it\\'s',\"no\",{2.5}", ["1", "it's", "no"]),
        ("{2 yes}", ["0", "none", "yes"]),
        ("{0 3, 1 ?}, {2}", ["3", None, "no"]),
        ("1,,no % empty", ["1", None, "no"]),
    ],
)
def test_arff_rows_as_weka_reads_them(write, line, cells):
    assert [list(row.values()) for row in cells_of(write(HEADER + line + "\n"))] == [cells]


def test_arff_follows_its_declarations(forecast, write):
    attributes = "@attribute t date \"dd/MM/yyyy'T'HH\"\n@attribute g {a,\n A}\n@attribute z {1,2,NA}\n"
    content = (
        f"@relation r\n{attributes}@attribute y {{none,fraud}}\n@data\n"
        + "01/02/2024T05,a,NA,none\n02/02/2024T05,A,1,fraud\n" * 99
    )
    options = [write(content), "--target", "y", "--positive", "fraud", "--drop", "t"]
    summary = forecast(*options, "--drop", "z")
    assert summary["brier"] < 0.05 and summary["learned"] == 198
    assert [warning["code"] for warning in summary["warnings"]] == ["leak"]  # g is the label
    assert forecast(*options[:-2], "--time", "t")["columns"]["z"] == "category"
    assert "does not declare: 'b'" in forecast(write(content.replace(",a,", ",b,", 1)), *options[1:])["notes"][0]


def test_parquet_types_are_followed(forecast, tmp_path):
    columns = {
        "text": ["12", "NA"],
        "view": pa.array(["a", None], pa.string_view()),
        "money": [Decimal("1.10"), None],
        "half": pa.array(np.array([1, 2], np.float16)),
        "stamp": pa.array([0, None], pa.timestamp("ns")),
        "day": [dt.date(2024, 1, 1), None],
        "nothing": pa.nulls(2),
        "list": [[1], []],
        "y": [True, False],
    }
    pq.write_table(pa.table(columns), tmp_path / "t", use_deprecated_int96_timestamps=True)
    readings = [reading.partition(";")[0] for reading in forecast(tmp_path / "t", "--target", "y")["columns"].values()]
    assert readings == [
        *["category", "category, 1 missing", "number, 1 missing", "number", "date, 1 missing", "date, 1 missing"],
        *["empty", "left out: its type cannot be read", "target"],
    ]


def test_a_frames_index_is_no_input(forecast, tmp_path):
    frame = pd.DataFrame({"x": [1, 2], "y": [0, 1]}, pd.DatetimeIndex(["2024-01-01", "2024-01-02"], name="day"))
    frame.to_parquet(tmp_path / "t")
    assert "index" in forecast(tmp_path / "t", "--target", "y")["columns"]["day"]
    assert forecast(tmp_path / "t", "--target", "y", "--time", "day")["columns"]["day"] == "time"


@pytest.mark.parametrize("writer", ["pandas", "polars", "spark"])
def test_a_folder_of_parts(forecast, tmp_path, writer):
    frame = pd.DataFrame({"x": np.arange(36.0), "month": np.arange(36) // 3 + 1, "y": np.arange(36) % 2})
    frame.to_parquet(tmp_path / "whole")
    folder = tmp_path / "parts"
    if writer == "pandas":
        frame.to_parquet(folder, partition_cols=["month"])
    elif writer == "polars":
        pl.from_pandas(frame).write_parquet(folder, partition_by="month")
    else:
        for month, part in frame.groupby("month"):
            (folder / f"month={month}").mkdir(parents=True)
            table = pa.table(part.drop(columns="month").to_dict("list"))
            pq.write_table(table, folder / f"month={month}/part-00000.snappy.parquet", store_schema=False)
            (folder / f"month={month}/.part-00000.snappy.parquet.crc").write_bytes(b"crc")
        (folder / "_SUCCESS").touch()
    found, expected = (forecast(path, "--target", "y") for path in (folder, tmp_path / "whole"))
    assert found["brier"] == pytest.approx(expected["brier"], rel=1e-13) and "12 files" in found["notes"][0]


def test_categories_that_differ_only_in_case(forecast, tmp_path):
    pd.DataFrame({"g": pd.Categorical(["a", "A", "A"] * 99), "y": [0, 1, 1] * 99}).to_feather(tmp_path / "t")
    options = [tmp_path / "t", "--target", "y", "--method", "defensive"]
    assert forecast(*options)["warnings"][0]["code"] == "folded_case"
    assert forecast(*options, "--keep-case")["brier"] < 0.05


def test_json_lines_have_jsons_types(forecast, refusal, write, tmp_path):
    rows = [{"id": "007", "x": 1, "tags": [1], "y": True}, {"id": "8", "late": None, "y": False}]
    content = "".join(json.dumps(row) + "\n\n" for row in rows)
    summary = forecast(write(gzip.compress(content.encode())), "--target", "y", "--keep", "id", "--out", tmp_path / "o")
    assert [summary["columns"][name] for name in ("id", "x")] == ["category", "number, 1 missing"]
    assert "left out" in summary["columns"]["tags"] and '"007"' in (tmp_path / "o").read_text()
    assert summary["warnings"][0]["code"] == "numbers_as_text"
    assert "line 1 is not" in refusal("forecast", write(json.dumps(rows, indent=1)), "--target", "y")


def test_a_workbook(forecast, refusal, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    rows = [[dt.datetime(2024, 1, 1 + day), "007", "#N/A" if day else 2.5, day % 2] for day in range(4)]
    for row in [["Deliveries"], [], ["Day", "Zone", "Km", "Late"], *rows]:
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    summary = forecast(tmp_path / "t.xlsx", "--target", "late", "--time", "day")
    assert list(summary["columns"].values())[:3] == ["time", "category", "number, 3 missing"]
    assert "'Data' was read" in summary["notes"][0] and "Lines 1 to 2" in summary["notes"][1]
    assert "Did you mean 'Data'" in refusal("forecast", tmp_path / "t.xlsx", "--target", "late", "--sheet", "Dat")


@cache
def _samples():
    frame = pd.DataFrame({"t": ["2024-01-01", "2024-01-02"], "x": [1.5, None], "c": ["a", "b"], "y": [1, 0]})
    feather, workbook, text = io.BytesIO(), io.BytesIO(), frame.to_csv(index=False).encode()
    frame.to_feather(feather)
    frame.to_excel(workbook, index=False)
    return [
        text,
        'Title\nt;x;y\n"01.02.2024";"1.234,5 €";yes\n'.encode("utf-16"),
        (HEADER + "1,'a b',yes\n{0 2}\n").encode(),
        frame.to_json(orient="records", lines=True).encode(),
        *(
            gzip.compress(text, mtime=0),
            zipped({"t.csv": text}),
            frame.to_parquet(),
            feather.getvalue(),
            workbook.getvalue(),
        ),
    ]


PIECES = [
    *(bytes([byte]) for byte in b",;\t|\"'{}[]:%?\\\n\r\0\xff\xe9 .-"),
    *(b"y", b"t", b"1", b"0", b"1e999", b"9" * 400, b"\xef\xbb\xbf", b"sep=", b"\\ud800", b"2024-01-01", b"\xc2\xb2"),
    *(b"@relation r\n", b"@attribute y ", b"@attribute t date ", b"real\n", b"@data\n", b'{"y":', b"null"),
]
NOISE = st.lists(st.sampled_from(PIECES) | st.binary(max_size=4), max_size=30).map(b"".join)


@st.composite
def damaged(draw):
    content = draw(st.sampled_from(_samples()))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(content)))
        noise = draw(NOISE)[: draw(st.integers(0, 20))]
        content = content[:start] + noise + content[start + draw(st.sampled_from([0, len(noise), 10**6])) :]
    return content


def read_through(path, **options):
    """The number of rows, or None for a refusal."""
    model = DefensiveBooster(schema=Schema(target="y", **options))
    try:
        return len(model.learn_many(path))
    except InputError:
        return None


@pytest.mark.filterwarnings("ignore::defboost.InputWarning")
@settings(max_examples=max(500, settings().max_examples))
@given(NOISE | damaged(), st.sampled_from([{}, {"time": "t"}, {"positive": "yes", "number": "x"}]))
def test_any_bytes_give_rows_or_an_input_error(tmp_path_factory, content, options):
    path = tmp_path_factory.getbasetemp() / "fuzzed"
    path.write_bytes(content)
    assert read_through(path, **options) in (None, *range(1, len(content) + 1))


@pytest.mark.pipeline
@pytest.mark.filterwarnings("ignore::defboost.InputWarning")
@pytest.mark.parametrize("start", [b"", b"x,y\n", b"x,y\n1", HEADER.encode(), b'{"y":'], ids=range(5))
@pytest.mark.parametrize(
    "unit", [b'"', b"'", b"'\\", b" ", b",", b"{", b"[", b"%\n", b"\n", b"1 ", b",000", b'{"'], ids=repr
)
def test_a_long_repetition_needs_little_memory(write, start, unit):
    """A pattern that backtracks on one of these would not finish either."""
    path = write(start + unit * 30_000 + b"x,1\n")
    read_through(write(b"x,y\n1,1\n", "warm"))
    tracemalloc.start()
    try:
        read_through(path)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


def test_a_libsvm_file_is_the_table_with_zeros_where_it_has_no_entry(write, forecast):
    lines = (CASES / "rows.svm").read_text().splitlines()
    rows = [{"label": line.split()[0]} | dict(entry.split(":") for entry in line.split()[1:]) for line in lines]
    table = pd.DataFrame([{"label": "-1"}, *rows], columns=["label", *"1234"]).fillna(0)
    expected = forecast(write(table.to_csv(index=False), "dense"), "--target", "label")["brier"]
    written = "\r\n".join(["# a comment", "-1", lines[0].replace(" ", " qid:3 ", 1) + " # another", *lines[1:]])
    assert forecast(write(gzip.compress(written.encode())), "--target", "label")["brier"] == expected < 0.1


@pytest.mark.parametrize(
    ("last", "named"),
    [
        ("1 3:x", "starts as LIBSVM"),
        ("1 2:1 1:1", "sorted"),
        ("1 " + " ".join(f"{i}:1" for i in range(20_000)), "20,000 columns"),
    ],
    ids=["text", "unsorted", "wide"],
)
def test_a_libsvm_file_that_cannot_be_read_says_why(write, refusal, last, named):
    assert named in refusal("forecast", write(f"-1 1:0.5\n{last}\n"), "--target", "label")
