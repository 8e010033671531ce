"""Download one address to a file, with time-outs and retries."""

import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import requests
from requests.adapters import HTTPAdapter
from urllib3.util import Retry

from data_loaders import DataError
from data_loaders.archives import MAX_BYTES

_ATTEMPTS = 3
_FIRST_PAUSE = 0.25  # seconds, doubled after each attempt
_WORTH_RETRYING = (408, 429, 500, 502, 503, 504)


class Waits(NamedTuple):
    """In seconds."""

    connection: float
    silence: float  # of a server that has accepted the connection


class _CutShort(DataError):
    """`Retry` ends with the headers, so it does not see this."""


def _session(waits: Waits) -> requests.Session:
    """A connection is tried once, so that a machine with no network loses little time."""
    retry = Retry(
        total=_ATTEMPTS - 1,
        connect=0,
        read=1,
        other=0,
        status_forcelist=_WORTH_RETRYING,
        backoff_factor=_FIRST_PAUSE,
        retry_after_max=math.ceil(waits.silence),
        raise_on_status=False,
    )
    session = requests.Session()
    for scheme in ("http://", "https://"):
        session.mount(scheme, HTTPAdapter(max_retries=retry))
    return session


def _save(response: requests.Response, path: Path) -> None:
    if not response.ok:
        raise DataError(f"answered with status {response.status_code}")
    with path.open("wb") as file:
        for chunk in response.iter_content(2**14):
            if file.tell() == 0 and chunk.lstrip().lower().startswith((b"<!doctype html", b"<html")):
                raise DataError("answered with a web page, not the file")
            file.write(chunk)
            if file.tell() > MAX_BYTES:
                raise DataError(f"sent more than {MAX_BYTES // 2**20} MiB")


def _failure(error: requests.RequestException, waits: Waits) -> DataError:
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return _CutShort("cut the connection")
    if isinstance(error, requests.ConnectTimeout):
        return DataError(f"could not be reached within {waits.connection:g} seconds")
    if isinstance(error, requests.exceptions.SSLError):
        return DataError("gave no secure connection, as when its certificate cannot be verified")
    if isinstance(error, requests.exceptions.InvalidHeader):
        return DataError(f"answered with a faulty header ({error})")
    return DataError("timed out" if "timed out" in str(error) else "could not be reached")


def _attempt(url: str, path: Path, waits: Waits, check: Callable[[Path], Any]) -> None:
    try:
        with _session(waits) as session, session.get(url, stream=True, timeout=waits) as response:
            _save(response, path)
    except requests.RequestException as error:
        raise _failure(error, waits) from error
    try:
        check(path)
    except DataError as error:
        if "Content-Length" in response.headers or "Transfer-Encoding" in response.headers:
            raise
        raise _CutShort(f"{error}; it gave no length, so it may have been cut short") from error


def download(url: str, path: Path, waits: Waits, check: Callable[[Path], Any]) -> None:
    """Fill `path` with a file that passes `check`, or raise `DataError` with the last cause."""
    for _ in range(_ATTEMPTS - 1):
        with suppress(_CutShort):
            return _attempt(url, path, waits, check)
    return _attempt(url, path, waits, check)
