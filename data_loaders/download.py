"""Download one address to a file, with time-outs and retries."""

import time
from collections.abc import Callable
from pathlib import Path

import requests

from data_loaders import DataError
from data_loaders.archives import MAX_BYTES

_ATTEMPTS = 3
_WORTH_RETRYING = {408, 429, 500, 502, 503, 504}


def _attempt(url: str, path: Path, timeout: float, on_bytes: Callable[[int], None]) -> None:
    with requests.get(url, stream=True, timeout=timeout) as response, path.open("wb") as file:
        response.raise_for_status()
        for chunk in response.iter_content(2**14):
            if file.tell() == 0 and chunk.lstrip().lower().startswith((b"<!doctype html", b"<html")):
                raise DataError("answered with a web page, not the file")
            file.write(chunk)
            on_bytes(len(chunk))
            if file.tell() > MAX_BYTES:
                raise DataError(f"sent more than {MAX_BYTES // 2**20} MiB")


def _cause(error: requests.RequestException) -> str:
    if isinstance(error, requests.HTTPError):
        return f"answered with status {error.response.status_code}"
    if isinstance(error, requests.Timeout) or "timed out" in str(error):
        return "timed out"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "cut the connection"
    if isinstance(error, requests.exceptions.SSLError):
        return "has a certificate that could not be verified"
    return "could not be reached"


def download(url: str, path: Path, patience: float, on_bytes: Callable[[int], None]) -> None:
    """Raise `DataError` after three attempts, or after `patience` seconds in which nothing arrived."""
    deadline = time.monotonic() + patience

    def on_progress(count: int) -> None:
        nonlocal deadline
        deadline = time.monotonic() + patience
        on_bytes(count)

    for attempt in range(1, _ATTEMPTS + 1):
        try:
            return _attempt(url, path, min(patience / 2, max(0.1, deadline - time.monotonic())), on_progress)
        except requests.RequestException as error:
            final = isinstance(error, requests.HTTPError) and error.response.status_code not in _WORTH_RETRYING
            pause = patience / 64 * 2**attempt
            if final or attempt == _ATTEMPTS or time.monotonic() + pause >= deadline:
                raise DataError(_cause(error)) from error
            time.sleep(pause)
