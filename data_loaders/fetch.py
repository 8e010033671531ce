"""Find, download or make each stream's files, check them, and say why any are missing."""

import os
import threading
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from data_loaders import DataError
from data_loaders.archives import is_archive
from data_loaders.sources import Source, fingerprint, identify, locate, offline, search_folders

CONNECTION_WAIT = 16  # seconds, which a stream's addresses share


def _download_source(source: Source, folder: Path, patience: float) -> str:
    """Try each address in turn, and return what went wrong. Only a checked file gets its real name."""
    from data_loaders.download import Waits, download

    place, failures = folder / source.download, []
    draft = place.with_name(f".{place.name}.{os.getpid()}.part")
    for url in source.urls:
        waits = Waits(min(patience, CONNECTION_WAIT / len(source.urls)), patience)
        try:
            place.parent.mkdir(parents=True, exist_ok=True)
            download(url, draft, waits, check=lambda path: identify(source, [path]))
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
    """Download side by side, so that a dead network costs one wait and not one a stream."""
    failures = dict.fromkeys(sources, "it met an unexpected error")

    def work(name: str) -> None:
        failures[name] = _download_source(sources[name], folder, patience)

    # Unlike a pool's threads, these do not hold up an interrupted run.
    threads = [threading.Thread(target=work, args=(name,), daemon=True) for name in sources]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    return failures


def _make_all(sources: Iterable[Source], folder: Path) -> None:
    for source in sources:
        if source.call and (not source.call["needs"] or find_spec(source.call["needs"])):
            from data_loaders.frames import save_table

            save_table(source.call, folder / source.download)


def _describe_missing(source: Source, folder: Path, failure: str | None) -> dict[str, Any]:
    status = {"fingerprint": [], "addresses": source.urls, "save_as": str(folder / source.download)}
    if source.call:
        return status | {"why": f"{source.call['needs']} is not installed", "remedy": "Install it, and run again."}
    searched = " or ".join(str(path) for path in search_folders(folder))
    cause = "DEFBOOST_OFFLINE forbids downloads" if failure is None else f"the download failed: {failure}"
    return status | {
        "why": f"not found in {searched}, and {cause}",
        "remedy": f"Get {' or '.join(source.urls)} and save it as {folder / source.download}, "
        "or in the folder that DEFBOOST_DATA names.",
    }


def fetch(sources: dict[str, Source], folder: Path, patience: float) -> dict[str, dict[str, Any]]:
    """The status of each stream. One with an empty `fingerprint` is missing. A corrupt file raises `DataError`."""
    absent = {source.download: source for source in sources.values() if not locate(source, folder)}  # each file once
    remote = {file: source for file, source in absent.items() if not source.call}
    for file, source in remote.items():
        if not source.urls:
            raise DataError(f"{file} was not found, and its stream gives no url")
    _make_all(absent.values(), folder)
    failures = _download_all(remote, folder, patience) if remote and not offline() else {}
    statuses = {}
    for name, source in sources.items():
        paths = locate(source, folder)
        if not paths:
            statuses[name] = _describe_missing(source, folder, failures.get(source.download))
            continue
        try:
            hashes, warning = identify(source, paths)
        except DataError as error:
            raise DataError(f"{', '.join(map(str, paths))} {error}. Delete it or replace it.") from error
        statuses[name] = {"fingerprint": fingerprint(paths), "sha256": hashes, "warning": warning}
    return statuses
