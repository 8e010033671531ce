"""`defboost rerun`: compute a recorded run afresh in a temporary folder, and say what differs."""

import io
import json
import os
import shutil
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

from defboost.cli.reproduce import Call, run_workflow
from defboost.errors import InputError, counted, printable
from defboost.experiment import differences
from defboost.experiment.keys import FILES_READ, Keys
from defboost.experiment.planning.request import RESULTS, Request, results_folder
from defboost.paper.runs import Config

_LACKS = "its command, every point of a sweep, and the hashes of your code and of the files that it read"
_MOST_LINES = 20  # of each kind
_STOPPED = 128  # an exit status above this is a signal's


def _record(folder: Path) -> Config:
    file = folder / "provenance.json"
    if not file.is_file():
        raise InputError(f"{folder} is not the folder of a finished run: it has no {file.name}")
    try:
        record = json.loads(file.read_bytes())
        record["config"]["experiment"], record["data"], record["versions"]
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{file} is damaged ({error!r:.80})") from error
    return record


def _request_of_an_earlier_release(folder: Path, record: Config) -> Request:
    """Only the paper's run and a named experiment can be told from their folders."""
    lack = f"{folder} is from an earlier release. Its record lacks {_LACKS}"
    request = Request([f"experiment={record['config']['experiment']['name']}"])
    if not (record.get("judged") or results_folder(request) == RESULTS / folder.name):
        raise InputError(f"{lack}. Run its command again, and the new record will have them.")
    print(f"{lack}. It is taken for `defboost reproduce {request.overrides[0]}`.")
    return request


def _project(folder: Path, record: Config, paths: list[str]) -> Path:
    """The working folder: of those around the results, the first with most of the user's files."""
    holding = [parent.parent for parent in (folder, folder.parent) if parent.name == RESULTS.name]
    places = [*holding[-1:], Path.cwd(), folder.parent, folder, Path(record.get("working_folder", ".")).absolute()]
    return max(filter(Path.is_dir, places), key=lambda place: sum((place / path).exists() for path in paths))


def _found(path: str, record: Config) -> str:
    """One that lay outside the project may have been copied along with it, or into it."""
    for place in (Path(differences.from_project(path, record)), Path(Path(path).name), Path(path)):
        if place.exists():
            return str(place.resolve())
    raise InputError(f"the run needs {path}, which is not in {Path.cwd()}. Copy it there, beside results/")


def _placed(request: Request, record: Config, into: Path) -> Request:
    table = request.table and request.table | {"file": _found(request.table["file"], record)}
    config_dir = request.config_dir and _found(request.config_dir, record)
    return Request(request.overrides, request.multirun, config_dir, table, str(into))


def _print(lines: list[str]) -> None:
    for kind in dict.fromkeys(line.partition(":")[0] for line in lines):
        alike = [line for line in lines if line.startswith(f"{kind}:")]
        more = [f"{kind}: and {len(alike) - _MOST_LINES:,} more"] * (len(alike) > _MOST_LINES)
        print(printable("\n".join(alike[:_MOST_LINES] + more)))


def _changed_files(folder: Path) -> list[str]:
    keys = Keys(folder, None)
    key = keys.read(folder / "provenance.json")
    return keys.changes({FILES_READ: key["reads"][FILES_READ]}) if key else []


def _compare(folder: Path, record: Config, fresh: Path) -> bool:
    """Whether the numbers are the same."""
    now = _record(fresh)
    numbers, count = differences.in_numbers(folder, fresh)
    keys = Keys(folder, None)
    altered = [file.relative_to(folder) for file in keys.results() if file.exists() and not keys.is_whole(file)]
    others = [*differences.in_records(record, now), *(f"Altered: {file}, since it was made" for file in altered)]
    _print([*others, *numbers])
    if not others:
        print(f"The {'code, data, settings' if 'request' in record else 'data'} and versions are as recorded.")
    if numbers:
        print(f"Numbers differ: {len(numbers):,}, where {count:,} were recorded. The new results are in {fresh}")
    else:
        least = f"{differences.LEAST_DIFFERENCE:g} of itself"
        print(f"No number differs by more than {least}: {counted(count, 'number')} compared.")
    return not numbers


def rerun(given: str, flags: list[str]) -> int:
    if flags and not flags[0].startswith("-"):
        raise InputError(f"{flags[0]}: a rerun takes its settings from the record. Only Snakemake's flags may follow")
    folder = Path(given).resolve()
    record = _record(folder)
    if not any((folder / name).exists() for name in ("comparison.csv", "metrics.csv")):
        raise InputError(f"{folder} has no table of scores to compare with")
    if data_folder := os.environ.get("DEFBOOST_DATA"):
        os.environ["DEFBOOST_DATA"] = str(Path(data_folder).expanduser().absolute())
    request = Request(**record["request"]) if "request" in record else _request_of_an_earlier_release(folder, record)
    own = [request.config_dir, request.table and request.table["file"], *record.get("files", ())]
    with chdir(_project(folder, record, [path for path in own if isinstance(path, str)])):
        fresh, is_kept = Path(tempfile.mkdtemp(prefix="defboost-rerun-")), False
        try:
            request, command = _placed(request, record, fresh), record.get("command", "that experiment")
            print(printable(f"In {Path.cwd()}, computing afresh: {command}"), flush=True)
            with redirect_stdout(io.StringIO()):
                status = run_workflow(Call(request, [], ["--forceall", *flags]))
            if not (fresh / "report.html").exists():
                is_kept = 0 < status < _STOPPED and (fresh / "logs").exists()
                _print([f"File: {name} has changed" for name in _changed_files(folder)])
                print("The run did not finish, so no number was compared.", file=sys.stderr)
                return status if status > _STOPPED else 2
            is_kept = not _compare(folder, record, fresh)
            return 1 if is_kept else 0
        finally:
            if not is_kept:
                shutil.rmtree(fresh, ignore_errors=True)
