"""`defboost forecast`: open the file and the model, play one through the other, and publish the results."""

import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import defboost
from defboost import InputError, InputWarning, Schema, TableFile
from defboost.cli import choices, live
from defboost.cli.compiling import helped_to_compile
from defboost.cli.output import Draft, ForecastWriter, check_paths, publish, write_frame
from defboost.cli.run import FileRun
from defboost.cli.stopping import Stopper, exit_status, stopper
from defboost.forecasting.schedule.matching import STRAYS
from defboost.forecasting.tables.files.foreign import with_wide_shape
from defboost.forecasting.tables.naming import Columns
from defboost.options import names_of_options

if TYPE_CHECKING:
    from defboost.forecasting.models.model import Model

_SAID_ONCE = ("no_time", "time_leap")  # their first row stands for all
_EXAMPLE_IDS = re.compile(r"such as .*?\. (?=[A-Z])")  # each batch names its own, and the first batch's will do


@contextmanager
def _collected_warnings() -> Iterator[dict[str, str]]:
    """The code of each distinct message."""
    found: dict[str, str] = {}
    said: set[str] = set()
    with warnings.catch_warnings(action="always", category=InputWarning):
        show = warnings.showwarning

        def collect(message: Any, *details: Any) -> None:
            if not isinstance(message, InputWarning):
                return show(message, *details)
            gist = str(message)
            if message.code in _SAID_ONCE:
                gist = message.code
            elif message.code in STRAYS:
                gist = _EXAMPLE_IDS.sub("", gist)
            if gist not in said:
                said.add(gist)
                found[str(message)] = message.code

        warnings.showwarning = collect  # type: ignore[assignment]
        yield found


def _open(options: Namespace, stack: ExitStack) -> tuple["Model", TableFile]:
    """A new model is made after the file is opened, so that the file is parsed while Numba is imported."""
    saved = defboost.load(options.state, base=options.base) if options.state and Path(options.state).exists() else None
    schema = saved.schema if saved else Schema()
    if schema.target is None and options.target is None:
        if options.state and not saved:
            problem = f"--state {options.state}: there is no such file"
            raise InputError(f"{problem}. To start a new model there, say which column to forecast with --target.")
        raise InputError("say which column to forecast with --target")
    if live.is_pipe(options.file):
        live.rehearse(saved or choices.bare_model(options, options.base), bool(options.time or schema.time))
    layout = {name: getattr(options, name) for name in names_of_options(home="file")}
    clues = schema if schema.target else replace(schema, target=options.target)
    file = stack.enter_context(TableFile(options.file, clues, **layout))
    if saved:
        choices.resume(saved, options, file.titles)
    return saved or choices.new_model(options, file.titles), file


def _forecast(options: Namespace, stack: ExitStack, stop: Stopper) -> int:
    warned = stack.enter_context(_collected_warnings())
    model, file = _open(options, stack)
    if model.method == "defended" and model.task.is_ordered:
        stop.hold(helped_to_compile(is_regression=not model.task.has_labels))
    if options.ahead and (model.task.has_labels or not model.schema.time):
        raise InputError(with_wide_shape("--ahead is for regression with --time", file.titles))
    paths = (options.out, options.ahead, options.report, options.state)
    out, ahead, report, state = (Draft(path, stack) if path not in (None, "-") else None for path in paths)
    kept = Columns(file.titles or ",".join(options.keep or []).split(",")).many("keep", options.keep or [])
    writer = ForecastWriter(model, out, kept, file.is_pipe) if options.out else None
    run = FileRun(model, file, writer, options)
    stop.is_patient = file.is_pipe  # its rows cannot be read again, so those that were forecast are saved
    run.play(stop, options.state)
    if stop.received and not run.scoreboard.rows:
        return exit_status(stop.received)
    if model.pending and state is None:
        warned["the pending rows are forgotten when this run ends. To keep them, give --state."] = "no_state"
    if not file.titles:
        warned["the file is empty, without even a header. That was taken for a day without rows."] = "empty_file"
    coming = run.coming_steps() if ahead else None
    if ahead:
        write_frame(coming, ahead)
    summary = run.summary(warned, stop.received)
    if report and run.history:
        from defboost.cli.report import write_report

        source = "standard input" if options.file == "-" else Path(options.file).name
        write_report(report.file, source, summary, run.history, coming)
    if state:
        model.save(state.file)
    # All that can fail comes before the state takes its place, so that a run that fails can be tried again.
    text = summary.as_json() if options.json else summary.as_text(options, 0 if coming is None else len(coming))
    print(text, file=sys.stderr if out is None and writer else None)
    sys.stdout.flush()
    sys.stderr.flush()
    stop.is_patient = True
    publish(filter(None, (out, ahead, report, state)))
    return exit_status(stop.received) if file.is_pipe else 0  # for a file, a signal came too late to stop anything


def forecast(options: Namespace) -> int:
    """The exit status."""
    check_paths(options.file, {f"--{name}": getattr(options, name) for name in ("out", "ahead", "state", "report")})
    if options.keep and not options.out:
        raise InputError("--keep needs --out")
    if options.expire_as is not None and options.expire is None:
        raise InputError("--expire-as needs --expire, to say how long an outcome can take")
    with stopper() as stop, ExitStack() as stack:
        if options.state:
            stop.hold(defboost.locked(options.state))
        return _forecast(options, stack, stop)
