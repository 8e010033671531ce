import gzip
import hashlib
import socket
import sys
import time
from dataclasses import replace
from email.utils import formatdate

import pytest

from data_loaders import DataError, archives, sources
from data_loaders.fetch import fetch
from tests.published_layouts import ROWS, published, zipped
from tests.server import SLOW

NAME = "airlines.arff"
ARCHIVE, (DATA,) = published("airlines", [NAME])
SOURCE = sources.Source(
    f"{NAME}.zip", [], [NAME], [hashlib.sha256(DATA).hexdigest()], "data_loaders.airlines.read", ROWS
)


@pytest.fixture
def get(tmp_path, monkeypatch):
    def call(*urls, source=SOURCE, patience=1):
        assert all(url.startswith("http://127.0.0.1:") for url in urls)
        monkeypatch.delenv("DEFBOOST_OFFLINE", raising=False)
        return fetch(replace(source, urls=list(urls)), tmp_path, patience)

    return call


@pytest.mark.parametrize(
    "before",
    [[], [503], [503, 429], [("cut", ARCHIVE)], [("cut unsaid", ARCHIVE)], [("cut unsaid", DATA)], ["stall"]],
    ids=["none", "503", "twice", "cut", "cut zip of no length", "cut text of no length", "stall"],
)
def test_a_download_succeeds_after_passing_faults(server, get, tmp_path, before):
    status = get(server.serve("/a", *before, ARCHIVE))
    assert status["sha256"] == {NAME: SOURCE.sha256[0]} and server.requests["/a"] == len(before) + 1
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [(SOURCE.download, ARCHIVE)]


@pytest.mark.parametrize(
    ("answer", "cause", "requests"),
    [
        (404, "status 404", 1),
        (503, "status 503", 3),
        (("cut", ARCHIVE), "cut the connection", 3),
        ("stall", "timed out", 2),
        (b"\n<!DOCTYPE html><html>Quota exceeded</html>", "web page", 1),
        (zipped({NAME: DATA + b"\n"}), "SHA-256", 1),
        (ARCHIVE[:-30], "cannot be unpacked", 1),
        (("busy", "0"), "status 429", 3),
        (("busy", "soon"), "a faulty header", 1),
    ],
    ids=["404", "503", "cut", "stall", "html", "wrong hash", "bad zip", "busy", "nonsense"],
)
def test_a_failed_download_says_why_and_leaves_nothing(server, get, tmp_path, answer, cause, requests):
    url = server.serve("/a", answer)
    status = get(url)
    assert not status["fingerprint"] and cause in status["why"] and server.requests["/a"] == requests
    assert url in status["remedy"] and str(tmp_path / SOURCE.download) in status["remedy"]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("form", "pause"), [("seconds", 30), ("date", 30), ("an hour", 60)])
def test_retry_after_is_honoured_up_to_the_patience(server, get, monkeypatch, form, pause):
    pauses = []
    monkeypatch.setattr(time, "sleep", pauses.append)
    value = {"seconds": "30", "date": formatdate(time.time() + 30, usegmt=True), "an hour": "3600"}[form]
    assert get(server.serve("/a", ("busy", value), ARCHIVE), patience=60)["fingerprint"]
    assert pauses == [pytest.approx(pause, rel=0.2)]


def test_a_server_that_has_answered_gets_the_long_wait_at_each_address(server, get, monkeypatch):
    monkeypatch.setattr("data_loaders.fetch.CONNECTION_WAIT", SLOW / 2)
    assert get(server.serve("/a", ("slow", ARCHIVE)), server.serve("/b", 404), patience=60)["fingerprint"]
    assert server.requests == {"/a": 1}


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse a connection that cannot be queued")
def test_addresses_that_do_not_answer_share_the_short_wait(get, monkeypatch):
    monkeypatch.setattr("data_loaders.fetch.CONNECTION_WAIT", 0.2)
    with socket.create_server(("127.0.0.1", 0), backlog=0) as full, socket.create_connection(full.getsockname()):
        address = f"http://127.0.0.1:{full.getsockname()[1]}"
        why = get(f"{address}/a", f"{address}/b", patience=60)["why"]
    assert why.count("could not be reached within 0.1 seconds") == 2


def test_a_refused_connection_falls_back_on_the_second_source(server, get, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        refused = f"http://127.0.0.1:{closed.getsockname()[1]}/a"
        assert "could not be reached" in get(refused)["why"]
        assert get(refused, server.serve("/bare", DATA))["fingerprint"]
    assert (tmp_path / NAME).read_bytes() == DATA


def test_offline_makes_no_request(server, tmp_path):
    status = fetch(replace(SOURCE, urls=[server.serve("/a", ARCHIVE)]), tmp_path, 1)
    assert "DEFBOOST_OFFLINE" in status["why"] and not server.requests


@pytest.mark.parametrize(
    ("name", "content"), [(SOURCE.download, ARCHIVE), (NAME, DATA), (f"{NAME}.gz", gzip.compress(DATA))], ids="zbg"
)
def test_the_data_folder_comes_first(server, get, tmp_path_factory, monkeypatch, name, content):
    folder = tmp_path_factory.mktemp("given")
    (folder / name).write_bytes(content)
    monkeypatch.setenv("DEFBOOST_DATA", str(folder))
    assert get(server.serve("/a", ARCHIVE))["fingerprint"][0][0] == str(folder / name) and not server.requests


@pytest.mark.parametrize(
    "content", [b"", b"nonsense", ARCHIVE[:99], zipped({"other": DATA}), zipped({NAME: DATA[:-9]})], ids=range(5)
)
@pytest.mark.parametrize("positives", [None, ROWS // 3])
def test_a_corrupt_file_is_an_error_that_names_it(get, tmp_path, content, positives):
    (tmp_path / SOURCE.download).write_bytes(content)
    with pytest.raises(DataError, match=SOURCE.download):
        get(source=replace(SOURCE, positives=positives))


def test_a_second_hand_hash_yields_to_the_right_counts(get, tmp_path):
    (tmp_path / NAME).write_bytes(DATA.replace(b"\n", b"\r\n").replace(b" SFO,", b" 'SFO',") + b"% the end\n")
    assert "not the recorded one" in get(source=replace(SOURCE, positives=ROWS // 3))["warning"]
    with pytest.raises(DataError, match="200 positives"):
        get(source=replace(SOURCE, positives=7))


def test_members_are_capped_and_never_extracted(tmp_path, monkeypatch):
    path = tmp_path / "a.zip"
    path.write_bytes(zipped({"inner.zip": zipped({"../../x.csv.gz": gzip.compress(b"0" * 5000)})}))
    assert archives.read_members(path, ["x.csv"]) == {"x.csv": b"0" * 5000} and list(tmp_path.iterdir()) == [path]
    monkeypatch.setattr(archives, "MAX_BYTES", 4000)
    with pytest.raises(DataError, match="more than"):
        archives.read_members(path, ["x.csv"])
