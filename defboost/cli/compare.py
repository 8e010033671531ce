"""`defboost compare`: the workflow, on a table that the flags of `forecast` describe."""

import json
import shutil
import sys
from argparse import Namespace
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from defboost.cli.output import check_paths
from defboost.cli.reproduce import call_of, print_config, run_workflow
from defboost.errors import InputError
from defboost.experiment.keys import Keys
from defboost.experiment.planning.request import as_name, results_folder
from defboost.experiment.planning.streams import TABLE_OPTIONS
from defboost.options import OPTIONS


def _table(options: Namespace) -> dict[str, Any]:
    """The stream that the flags of `compare` describe."""
    file = Path(options.file)
    if not (file.is_file() or file.is_dir()):
        problem = "each method reads it anew, so it cannot be a pipe" if file.exists() or file.name == "-" else ""
        raise InputError(f"{file}: {problem or 'No such file or directory'}")
    if options.target is None:
        raise InputError("say which column to forecast with --target")
    given = vars(options)
    stream = {"name": as_name(file.name.partition(".")[0]) or "table", "title": file.name, "file": str(file.resolve())}
    return stream | {option: given[option] for option in TABLE_OPTIONS if given[option] is not None}


def _refuse_flags_of_forecast(others: list[str]) -> None:
    given = {text.partition("=")[0] for text in others}
    for flag in (option.flag for option in OPTIONS if not option.in_compare and option.flag in given):
        kept = "It keeps no model, and writes every method's forecasts into its folder under results/"
        raise InputError(f"{flag} is for `defboost forecast`, and not for `compare`. {kept}.")


def _as_json(folder: Path) -> str:
    import pandas as pd

    from figures.comparison import Comparison

    rows = pd.read_csv(folder / "comparison.csv", float_precision="round_trip").query("chosen").drop(columns="chosen")
    methods = rows.astype(object).where(rows.notna(), None).to_dict("records")
    return json.dumps({"folder": str(folder), "methods": methods, "notes": Comparison(folder).notes()})


def compare(options: Namespace, others: list[str]) -> int:
    _refuse_flags_of_forecast(others)
    table = _table(options)
    check_paths(options.file, {"--report": options.report})
    chosen = [f"experiment.methods=[{','.join(options.method)}]"] if options.method else []
    if options.weak_class == "finite":
        raise InputError("--weak-class finite is for `defboost forecast`. On a table, the linear class is the ball")
    chosen += [f"weak_learner={options.weak_class}"] if options.weak_class not in (None, "ball") else []
    call = call_of(options, [*chosen, *others], table)
    if call.targets:
        raise InputError(f"{Path(call.targets[0]).name!r} is not an override of the form key=value")
    if options.cfg:
        return print_config(call.request)
    with redirect_stdout(sys.stderr if options.json else sys.stdout):
        status = run_workflow(call)
    folder = results_folder(call.request)
    # A point that fails still leaves a report.
    has_report = status == 0 or (
        status == 1 and Keys(folder, call.request.config_dir).is_current(folder / "report.html")
    )
    if has_report and options.report:
        shutil.copyfile(folder / "report.html", options.report)
    if has_report and options.json:
        print(_as_json(folder))
    return status
