"""Find or download each stream's files, check them, and say why any are missing."""

import os
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from data_loaders import DataError
from data_loaders.archives import is_archive
from data_loaders.sources import Source, fingerprint, identify, locate, offline, search_folders


def _download_source(source: Source, folder: Path, patience: float, on_bytes: Callable[[int], None]) -> str:
    """Try each address in turn, and return what went wrong. Only a checked file gets its real name."""
    from data_loaders.download import download

    draft, failures = folder / f".{source.download}.{os.getpid()}.part", []
    for url in source.urls:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            download(url, draft, patience / len(source.urls), on_bytes)
            identify(source, [draft])
            draft.replace(folder / (source.download if is_archive(draft) else source.files[0]))
            return ""
        except DataError as error:
            failures.append(f"{url} {error}")
        except OSError as error:
            return f"{folder} cannot be written to ({error.strerror})"
        finally:
            if draft.exists():
                draft.unlink()
    return "; ".join(failures)


def _download_all(sources: dict[str, Source], folder: Path, patience: float) -> dict[str, str]:
    """Download side by side, so that a dead network costs `patience` once and not once a stream."""
    from tqdm import tqdm

    failures = dict.fromkeys(sources, "the network did not answer")
    last_progress = time.monotonic()

    def on_bytes(count: int) -> None:
        nonlocal last_progress
        last_progress = time.monotonic()
        bar.update(count)

    def work(name: str) -> None:
        failures[name] = _download_source(sources[name], folder, patience, on_bytes)

    # A name look-up obeys no time-out, so the threads must be ones that can be left behind.
    threads = [threading.Thread(target=work, args=(name,), daemon=True) for name in sources]
    with tqdm(desc="Downloading", unit="B", unit_scale=True, disable=None) as bar:
        for thread in threads:
            thread.start()
        for thread in threads:
            while thread.is_alive() and time.monotonic() < last_progress + patience + 2:
                thread.join(0.1)
    return dict(failures)


def _describe_missing(source: Source, folder: Path, cause: str) -> dict[str, Any]:
    searched = " or ".join(str(path) for path in search_folders(folder))
    return {
        "fingerprint": [],
        "why": f"not found in {searched}, and {cause}",
        "remedy": f"Get {' or '.join(source.urls)} and save it as {folder / source.download}, "
        "or in the folder that DEFBOOST_DATA names.",
    }


def fetch(sources: dict[str, Source], folder: Path, patience: float) -> dict[str, dict[str, Any]]:
    """The status of each stream. One with an empty `fingerprint` is missing. A corrupt file raises `DataError`."""
    absent = {name: source for name, source in sources.items() if not locate(source, folder)}
    failures = _download_all(absent, folder, patience) if absent and not offline() else {}
    statuses = {}
    for name, source in sources.items():
        paths = locate(source, folder)
        if not paths:
            cause = f"the download failed: {failures[name]}" if failures else "DEFBOOST_OFFLINE forbids downloads"
            statuses[name] = _describe_missing(source, folder, cause)
            continue
        try:
            hashes, warning = identify(source, paths)
        except DataError as error:
            raise DataError(f"{', '.join(map(str, paths))} {error}. Delete it or replace it.") from error
        statuses[name] = {"fingerprint": fingerprint(paths), "sha256": hashes, "warning": warning}
    return statuses
