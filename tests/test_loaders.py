"""The readers of the real streams, on made-up files in the publishers' layouts."""

import hashlib
import re
from dataclasses import replace

import pytest

from data_loaders import DataError, airlines, insects, sources
from tests.published_layouts import ROWS, published, zipped
from tests.support import STREAMS

REAL = [name for name, stream in STREAMS.items() if "source" in stream]
BINARY = [name for name in REAL if STREAMS[name]["task"] == "binary"]
_, (INSECTS,) = published("insects", ["insects.csv"])


def made_up(name, folder, change=lambda content: content):
    """A source whose hashes match its files, and their paths."""
    source = sources.Source(**STREAMS[name]["source"])
    contents = [change(content) for content in published(name, source.files)[1]]
    rows, hashes = ROWS * len(contents), [hashlib.sha256(content).hexdigest() for content in contents]
    source = replace(source, sha256=hashes, rows=rows, positives=source.positives and rows // 3)
    (folder / source.download).write_bytes(zipped(dict(zip(source.files, contents, strict=True))))
    return source, [folder / source.download]


def test_spaces_are_no_part_of_a_value():
    _, (padded,) = published("airlines", ["airlines.arff"])
    table = airlines.read(padded)
    assert b", SFO, " in padded and set(table.features["AirportFrom"].to_pylist()) == {"SFO", "IAH"}
    assert table.outcomes.sum() == ROWS // 3


@pytest.mark.parametrize("name", BINARY)
@pytest.mark.parametrize("label", [b"7", b""])
def test_an_unknown_label_is_an_error(tmp_path, name, label):
    source, paths = made_up(name, tmp_path, lambda content: re.sub(rb"[^,;]*\n\Z", label + b"\n", content))
    with pytest.raises(DataError, match=r"row [\d,]+ has the label|have no label") as error:
        sources.read(source, paths)
    assert source.download in str(error.value)


@pytest.mark.parametrize("name", REAL)
def test_counts_are_checked_though_the_hash_matches(tmp_path, name):
    source, paths = made_up(name, tmp_path)
    assert sources.identify(source, paths)[1] is None and len(sources.read(source, paths).outcomes) == source.rows
    with pytest.raises(DataError, match="rows, not 5"):
        sources.read(replace(source, rows=5), paths)
    if name in BINARY:
        assert STREAMS[name]["source"]["positives"]
        with pytest.raises(DataError, match="positives, not 5"):
            sources.read(replace(source, positives=5), paths)


def test_a_first_hand_hash_does_not_yield_to_the_counts(tmp_path):
    source, paths = made_up("bank", tmp_path)
    with pytest.raises(DataError, match="SHA-256"):
        sources.identify(replace(source, sha256=["0" * 64]), paths)


@pytest.mark.parametrize(
    "content",
    [
        INSECTS.replace(b",", b" , ").replace(b"\n", b" \n"),
        INSECTS.replace(b"\n", b"\r\n"),
        b",".join(b"Att%d" % i for i in range(1, 34)) + b",class\n" + INSECTS,
        INSECTS.replace(b"\n", b".0\n"),
        b"\xef\xbb\xbf" + INSECTS,
    ],
    ids=["padded", "CRLF", "header", "4.0", "byte-order mark"],
)
def test_insects_in_other_spellings(content):
    table, plain = insects.read(content), insects.read(INSECTS)
    assert table.features == plain.features and table.outcomes.tolist() == plain.outcomes.tolist()
    assert table.outcomes.sum() == ROWS // 3


@pytest.mark.parametrize(
    ("content", "named"),
    [(INSECTS.replace(b",4\n", b",albopictus\n"), "albopictus"), (b"1," * 33 + b"33\n" + INSECTS, "label 33")],
    ids=["names of classes", "a header of numbers"],
)
def test_insects_that_cannot_be_read_are_refused_by_name(content, named):
    with pytest.raises(ValueError, match=named):
        insects.read(content)
