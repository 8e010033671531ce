"""Download one address to a file, with time-outs and retries."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import requests
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from data_loaders import DataError
from data_loaders.archives import MAX_BYTES
from data_loaders.connecting import session

_ATTEMPTS = 3
_FIRST_PAUSE = 0.25  # seconds, doubled after each attempt
_WORTH_RETRYING = {408, 429, 500, 502, 503, 504}


class Waits(NamedTuple):
    """In seconds."""

    connection: float
    silence: float  # of a server that has accepted the connection


class _Passing(DataError):
    """A failure that another attempt may not meet. `pause` is the wait that the server asked for."""

    def __init__(self, cause: str, pause: float = 0, attempts: int = _ATTEMPTS) -> None:
        super().__init__(cause)
        self.pause, self.attempts = pause, attempts


def _retry_after(response: requests.Response) -> float:
    try:
        return Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
    except InvalidHeader:
        return 0


def _check_status(response: requests.Response, waits: Waits) -> None:
    if response.ok:
        return
    cause, pause = f"answered with status {response.status_code}", _retry_after(response)
    if response.status_code not in _WORTH_RETRYING:
        raise DataError(cause)
    if pause > waits.silence:
        raise DataError(f"{cause}, and asked for a wait of {pause:,.0f} seconds, which is more than download.patience")
    raise _Passing(cause, pause)


def _save(response: requests.Response, path: Path) -> None:
    with path.open("wb") as file:
        for chunk in response.iter_content(2**14):
            if file.tell() == 0 and chunk.lstrip().lower().startswith((b"<!doctype html", b"<html")):
                raise DataError("answered with a web page, not the file")
            file.write(chunk)
            if file.tell() > MAX_BYTES:
                raise DataError(f"sent more than {MAX_BYTES // 2**20} MiB")


def _failure(error: requests.RequestException, waits: Waits) -> DataError:
    if isinstance(error, requests.ConnectTimeout) or "ConnectTimeoutError" in str(error):  # the second is a proxy's
        return DataError(f"could not be reached within {waits.connection:g} seconds")
    if isinstance(error, requests.Timeout) or "timed out" in str(error):
        return _Passing(f"timed out after {waits.silence:g} seconds without a byte", attempts=2)
    if isinstance(error, requests.exceptions.SSLError) and "CERTIFICATE" in str(error):
        return DataError("has a certificate that could not be verified")
    if isinstance(error, requests.exceptions.ChunkedEncodingError) or "Connection aborted" in str(error):
        return _Passing("cut the connection")
    return _Passing("could not be reached")


def _attempt(url: str, path: Path, waits: Waits, check: Callable[[Path], Any]) -> None:
    try:
        with session(waits.connection) as client, client.get(url, stream=True, timeout=waits.silence) as response:
            _check_status(response, waits)
            _save(response, path)
    except requests.RequestException as error:
        raise _failure(error, waits) from error
    try:
        check(path)
    except DataError as error:
        if "Content-Length" in response.headers or "Transfer-Encoding" in response.headers:
            raise
        raise _Passing(f"{error}; it gave no length, so it may have been cut short") from error


def download(url: str, path: Path, waits: Waits, check: Callable[[Path], Any]) -> None:
    """Fill `path` with a file that passes `check`, or raise `DataError` with the last cause."""
    for attempt in range(1, _ATTEMPTS + 1):
        try:
            return _attempt(url, path, waits, check)
        except _Passing as failure:
            if attempt >= failure.attempts:
                raise
            time.sleep(max(failure.pause, _FIRST_PAUSE * 2 ** (attempt - 1)))
