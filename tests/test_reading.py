"""Files as people save them give the clean file's forecasts, or a message that settles the doubt."""

import bz2
import gzip
import lzma
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from defboost import TableFile
from defboost.forecasting.tables.files import unpacking
from defboost.forecasting.tables.spelling import readings
from tests.published_layouts import zipped
from tests.support import ROOT

FRAME = pd.read_csv(ROOT / "examples/deliveries.csv", nrows=330, parse_dates=["sent"])
FRAME["weight"] = FRAME.parcels * 123.25
CLEAN = FRAME.to_csv(index=False)
BODY = CLEAN.partition("\n")[2]


def csv_of(frame=FRAME, **options):
    return frame.to_csv(index=False, **options)


def arff():
    kinds = ["date 'yyyy-MM-dd HH:mm:ss'", "{a,b}", "numeric", "INTEGER", "real", "numeric", "{yes,no}", "numeric"]
    attributes = "".join(f"@ATTRIBUTE\t'{name}' {kind}\n" for name, kind in zip(FRAME, kinds, strict=True))
    data = csv_of(
        FRAME.assign(sent="'" + FRAME.sent.astype(str) + "'", depot=" '" + FRAME.depot + "'"), header=False, na_rep="?"
    )
    return f"% it's a comment\n@relation x\n{attributes}\n@data\n\n% more, of it\n" + data.replace("\n", " % end\n", 3)


VARIANTS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "tabs": csv_of(sep="\t"),
    "excel hint": "sep=|\n" + csv_of(sep="|"),
    "decimal commas": csv_of(sep=";", decimal=","),
    "quoted decimal commas": csv_of(decimal=","),
    "thousands": csv_of(FRAME.assign(weight=FRAME.weight.map("${:,.2f}".format))),
    "full-width digits": csv_of(FRAME.assign(parcels=FRAME.parcels.astype(str).str.replace("1", "１"))),
    "all quoted": csv_of(quoting=1),
    "title": "Deliveries, late or not\nExported,today,,,,,,\n\n" + CLEAN,
    "blank rows": CLEAN.replace("no,", "no ,").replace("5\n", "5\n\n  \n,,,,,,,\n"),
    "padded": CLEAN.replace(",", " , "),
    "upper case": CLEAN.upper(),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "index": FRAME.to_csv(),
    "row names": FRAME.to_csv(quoting=2, index_label=False),
    "columns reversed": csv_of(FRAME[FRAME.columns[::-1]]),
    "labels": csv_of(
        FRAME.assign(late=np.where(FRAME.late == "yes", ["Yes", "TRUE", "1.0"] * 110, ["no ", "0", "F"] * 110))
    ),
    **{f"missing {text}": csv_of(na_rep=text) for text in ("NA", "n/a", "NULL", "?", "-", "#N/A", "NaN", " ")},
    **{
        f"dates {pattern}": csv_of(date_format=pattern)
        for pattern in (
            "%Y-%m-%dT%H:%M:%SZ",
            "%Y/%m/%d %H:%M",
            "%d.%m.%Y %H:%M",
            "%d/%m/%Y %H:%M",
            "%m/%d/%y %I:%M %p",
            "%d %b %Y %H:%M",
        )
    },
    "arff": arff(),
    "parquet": FRAME.assign(depot=FRAME.depot.astype("category"), nested=[[1]] * 330).to_parquet(),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip in two members": gzip.compress(CLEAN[:999].encode()) + gzip.compress(CLEAN[999:].encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": zipped({"README.txt": "", "__MACOSX/._a.csv": "", "folder/a.csv.gz": gzip.compress(CLEAN.encode())}),
}


@pytest.mark.parametrize("options", [[], ["--time", "sent"]], ids=["untimed", "timed"])
@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_gives_the_clean_result(forecast, write, variant, options):
    options = ["--target", "late", "--method", "defensive", *options]
    expected, found = (forecast(write(content), *options) for content in (CLEAN, VARIANTS[variant]))
    assert (found["rows"], found["brier"]) == (330, expected["brier"])


@pytest.mark.parametrize("variant", ["utf-16", "cp1252", "crlf", "decimal commas", "missing NULL", "padded", "arff"])
def test_where_blocks_end_changes_nothing(forecast, write, monkeypatch, variant):
    options = ["--target", "late", "--method", "defensive"]
    expected = forecast(write(CLEAN), *options)["brier"]
    monkeypatch.setattr(unpacking, "BLOCK", 701)
    assert forecast(write(VARIANTS[variant]), *options)["brier"] == pytest.approx(expected, rel=1e-13)


def test_quoted_cells_may_span_lines_and_blocks(forecast, write, monkeypatch):
    monkeypatch.setattr(unpacking, "BLOCK", 301)
    content = "note,size,y\n" + '"one\n""two"",\nthree",5" disk,1\n"",3,0\n' * 200
    assert forecast(write(content.replace('5" disk', "5")), "--target", "y")["rows"] == 400
    assert forecast(write(content), "--target", "y")["rows"] == 400


@pytest.mark.parametrize(
    ("late_value", "reading"),
    [("2.5", "number"), ('"2,5"', "number, with decimal commas"), ("n.d.", "category (1 cells)")],
)
def test_a_column_that_is_whole_numbered_for_100_000_rows(forecast, write, late_value, reading):
    body = "".join(f"{i % 9},padding padding,{i % 2}\n" for i in range(100_000))
    summary = forecast(write(f"x,note,y\n{body}{late_value},end,1\n"), "--target", "y", "--method", "defensive")
    assert summary["rows"] == 100_001 and reading in summary["columns"]["x"]


@pytest.mark.parametrize(
    ("content", "options", "message", "remedy"),
    [
        ('x,y\n"1,234",1\n5,0\n', [], "row 1, column 'x'.*--decimal", ["--decimal", "."]),
        (
            "t,y\n01/02/2024,1\n03/02/2024,0\n",
            ["--time", "t"],
            "day first or month first",
            ["--time-format", "%d/%m/%Y"],
        ),
        ("t,y\n5000000,1\n5000060,0\n", ["--time", "t"], "--time-format", ["--time-format", "unix"]),
        ("t,y\n45352,1\n45353,0\n", ["--time", "t"], "--time-format steps", ["--time-format", "steps"]),
        ("t,y\n45352.5,1\n45353,0\n", ["--time", "t"], "--time-format", ["--time-format", "excel"]),
        ("x,y\n1,none\n2,fraud\n", ["--positive", "fraud"], "missing value or the other label", ["--negative", "none"]),
        ("x,y\n1,1\n2,2\n", [], "--positive", ["--positive", "2"]),
        ("x,y\n1,1\n2,0\n3,tbd\n", [], "row 3.*--missing", ["--missing", "TBD"]),
        ("x y\n1 1\n2 0\n", [], "no such column", ["--delimiter", " "]),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(forecast, refusal, write, content, options, message, remedy):
    assert re.search(message, refusal("forecast", write(content), "--target", "y", *options))
    assert forecast(write(content), "--target", "y", *options, *remedy)["learned"] == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf\n \n", "empty"),
        ("x,y\n", "no rows"),
        ("x,X ,y\n1,2,1\n", "two columns are named 'X'"),
        ("x,y\n1,1\n2,0\n3,1,9\n", "row 3 has 3 cells, not 2"),
        ('x,y\n1,1\n"2,0\n3,1\n', "quote is never closed"),
        ("x,y\n1,-1\n2,0\n3,1\n", "row 2"),
        (bytes(range(256)) * 9, "not a table"),
        (gzip.compress(CLEAN.encode())[:-99], "truncated"),
        (bz2.compress(CLEAN.encode())[:-99], "truncated"),
        (FRAME.to_parquet()[:-99], "truncated"),
        (zipped({"a.csv": "", "b.csv": ""}), "2 tables"),
        (zipped({"[Content_Types].xml": ""}), "spreadsheet"),
        ("@relation r\n@attribute y real\n@data\n{1 1}\n", "line 4: '1' is not an attribute's index"),
        (",".join(f"c{i}" for i in range(10_001)) + "\n", "limit of 10,000"),
        (lambda: "x,y\n" + "9" * 6_000_000, "line is longer"),
        (lambda: gzip.compress(b"x,y\n" + b"1,0\n" * 20_000_000, 6), "expands more than 250 times"),
        (lambda: zipped({"a.csv": b"x,y\n" + b"1,0\n" * 20_000_000}), "expands more than 250 times"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_bad_file_is_refused(refusal, write, content, message):
    assert message in refusal("forecast", write(content() if callable(content) else content), "--target", "y")


@pytest.mark.parametrize("other", ["5", "NA", "abc"])
def test_a_missing_number_is_missing_however_it_is_spelled(forecast, write, other):
    options = ["--target", "y", "--method", "defensive", "--missing=-999"]
    body = f"x,y\n1,1\n2,0\n{{0}},1\n{other},0\n{{1}},1\n3,0\n"
    expected = forecast(write(body.format("", "")), *options)
    assert forecast(write(body.format("-999.000", "-9.99e2")), *options) == expected


def test_numbers_with_a_unit(forecast, refusal, write):
    options = ["--target", "late", "--method", "defensive"]
    expected, content = forecast(write(CLEAN), *options), csv_of(FRAME.assign(weight=FRAME.weight.map("{} kg".format)))
    assert "give --number" in forecast(write(content), *options)["columns"]["weight"]
    assert forecast(write(content), *options, "--number", "weight")["brier"] == expected["brier"]
    mixed = write(content.replace(" kg", " lb", 1))
    assert "row 2, column 'weight'" in refusal("forecast", mixed, *options, "--number", "weight")


@pytest.mark.parametrize(("later", "value"), [("1.234;1\n", 1234), ("1.234;1\n0.5;\n", 1.234)])
def test_an_earlier_files_decimal_mark_yields_to_this_files(forecast, write, tmp_path, later, value):
    options = ["--state", tmp_path / "state", "--out", tmp_path / "out.csv"]
    forecast(write("y;x\n2,5;1\n"), "--target", "y", "--range", 0, 2000, *options)
    forecast(write("y;x\n" + later), *options)
    assert pd.read_csv(tmp_path / "out.csv").outcome[0] == value


def test_a_file_without_a_header(forecast, write):
    assert forecast(write(BODY), "--no-header", "--target", "7")["rows"] == 330


@pytest.mark.parametrize(
    ("encoding", "words", "is_guessed"),
    [
        ("utf-8", "été hiver", False),
        ("utf-16", "Łódź Kraków", False),
        ("cp1252", "año Logroño Málaga", True),
        ("cp1252", "payé Besançon Sète", True),
        ("cp1251", "город Москва Новосибирск", True),
        ("cp932", "都市 東京 さいたま", True),
        ("cp1250", "město Plzeň Přerov", None),
    ],
)
def test_text_comes_through_its_encoding(write, encoding, words, is_guessed):
    title, *cells = words.split()
    path = write((f"{title},y\n" + "".join(f"{cell},1\n" for cell in cells * 20)).encode(encoding))
    with TableFile(path, encoding=encoding if is_guessed is None else None) as file:
        assert next(iter(file)).cells[title].to_pylist() == cells * 20
        assert [encoding in note for note in file.notes] == [True] * bool(is_guessed)


def test_a_byte_that_is_not_of_the_encoding_is_named(refusal, write):
    path = write("x,y\nKöln,1\nMálaga,0\n".encode() + b"\xe9,1\n")
    assert "line 4 is not valid utf-8" in refusal("forecast", path, "--target", "y", "--encoding", "utf-8")


@pytest.mark.parametrize(
    ("text", "expected"),
    {
        "1,234": {".": 1234, ",": 1.234},
        "0,234": {",": 0.234},
        "1.234,5": {",": 1234.5},
        "1 234.5": {".": 1234.5},
        "−1e3": {".": -1000, ",": -1000},
        "(2.5)": {".": -2.5},
        "12,5 %": {",": 0.125},
        "-€3.5": {".": -3.5},
        "1.2.3": {},
        "9e": {},
    }.items(),
)
def test_number_spellings(text, expected):
    assert readings(text) == expected
