"""Find, download or make a stream's files, check them, or say why they are missing."""

import os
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


def can_obtain(source: Source) -> bool:
    """Whether a file that is absent is worth a try."""
    if source.call:
        return not source.call["needs"] or find_spec(source.call["needs"]) is not None
    if not source.urls:
        raise DataError(f"{source.download} was not found, and its stream gives no url")
    return not offline()


def obtain(source: Source, folder: Path, patience: float) -> str:
    """Download or make the file, and return what went wrong with a download."""
    if not source.call:
        return _download_source(source, folder, patience)
    from data_loaders.frames import save_table

    save_table(source.call, folder / source.download)
    return ""


def missing_status(source: Source, folder: Path, failure: str | None) -> dict[str, Any]:
    """`failure` is None if no download was tried."""
    status = {"fingerprint": [], "addresses": source.urls, "save_as": str(folder / source.download)}
    if source.call and failure:
        return status | {"why": failure, "remedy": "Mend it, and run again.", "has_failed": True}
    if source.call:
        return status | {"why": f"{source.call['needs']} is not installed", "remedy": "Install it, and run again."}
    searched = " or ".join(str(path) for path in search_folders(folder))
    cause = "DEFBOOST_OFFLINE forbids downloads" if failure is None else f"the download failed: {failure}"
    return status | {
        "why": f"not found in {searched}, and {cause}",
        "remedy": f"Get {' or '.join(source.urls)} and save it as {folder / source.download}, "
        "or in the folder that DEFBOOST_DATA names.",
    }


def checked_status(source: Source, paths: list[Path]) -> dict[str, Any]:
    """A corrupt file raises `DataError`."""
    try:
        hashes, warning = identify(source, paths)
    except DataError as error:
        raise DataError(f"{', '.join(map(str, paths))} {error}. Delete it or replace it.") from error
    return {"fingerprint": fingerprint(paths), "sha256": hashes, "warning": warning}


def fetch(source: Source, folder: Path, patience: float) -> dict[str, Any]:
    """All of the above. A stream whose status has an empty `fingerprint` is missing."""
    failure = obtain(source, folder, patience) if not locate(source, folder) and can_obtain(source) else None
    paths = locate(source, folder)
    return checked_status(source, paths) if paths else missing_status(source, folder, failure)
