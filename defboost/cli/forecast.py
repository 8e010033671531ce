"""`defboost forecast`: read a batch, forecast it, learn from it. No file changes until every row has been read."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from defboost.audit.scores import Floats
from defboost.cli.checkpoint import Checkpoint
from defboost.cli.choices import choose, columns_named
from defboost.cli.history import History
from defboost.cli.interpreter import Batch, Interpreter
from defboost.cli.output import ForecastWriter, check_paths
from defboost.cli.scoreboard import Scoreboard
from defboost.cli.summary import Summary
from defboost.errors import InputError
from defboost.kernels.contexts import dense_contexts
from defboost.models.atomic import replacing
from defboost.tables.cells import Table
from defboost.tables.files.layout import tidy
from defboost.tables.files.rows import open_rows

_NO_CONTEXTS = dense_contexts(np.zeros((0, 0)))


def _learn(checkpoint: Checkpoint, table: Table, outcomes: Floats, *observers: Scoreboard | History) -> Floats:
    """The model's forecasts. Observers get them, and their rivals', on the [0, 1] scale."""
    choices, signed = checkpoint.choices, checkpoint.model._outcomes.signed
    forecasts, labels = checkpoint.model.learn_many(table, outcomes), signed(outcomes)
    rivals = {name: control.run(_NO_CONTEXTS, labels) for name, control in checkpoint.controls.items()}
    if choices.base:
        rivals["base"] = np.clip(signed(table.columns[choices.base].numbers), -1, 1)
    scaled = {name: (1 + mu) / 2 for name, mu in ({choices.method: signed(forecasts)} | rivals).items()}
    for observer in observers:
        observer.add(scaled, (1 + labels) / 2)
    return forecasts


def _learn_batch(checkpoint: Checkpoint, batch: Batch, scoreboard: Scoreboard, history: History | None) -> Floats:
    if history is None:
        return _learn(checkpoint, batch.table, batch.outcomes, scoreboard)
    return np.concatenate(
        [
            _learn(checkpoint, batch.table.between(piece.start, piece.stop), batch.outcomes[piece], scoreboard, history)
            for piece in history.pieces(batch.table.rows)
        ]
    )


def _read_ahead(batches: Iterator[Batch]) -> Iterator[Batch]:
    """Parse the next batch on another core while this one is learned from."""
    reader = ThreadPoolExecutor(1)
    try:
        upcoming = reader.submit(next, batches, None)
        while (batch := upcoming.result()) is not None:
            upcoming = reader.submit(next, batches, None)
            yield batch
    finally:
        reader.shutdown(wait=False)  # it may be waiting on standard input


def _with_progress(batches: Iterator[Batch]) -> Iterator[Batch]:
    if not sys.stderr.isatty():
        yield from batches
        return
    from tqdm import tqdm

    with tqdm(desc="Forecasting", unit=" rows", unit_scale=True, leave=False) as bar:
        for batch in batches:
            yield batch
            bar.update(batch.table.rows)


def _summary(checkpoint: Checkpoint, interpreter: Interpreter, scoreboard: Scoreboard, notes: list[str]) -> Summary:
    titles, certificate = interpreter.rows.titles, checkpoint.model.certificate()
    if unnamed := interpreter.rows.names.count(""):
        notes.append(f"Columns without a name are left out: {unnamed}.")
    if absent := [name for name in checkpoint.memory.get("columns", []) if name not in titles]:
        notes.append(f"Columns of the earlier file that this one lacks count as gaps: {', '.join(absent[:10])}.")
    if not scoreboard.learned:
        notes.append("No row has an outcome, so nothing was learned.")
    return Summary(
        method=checkpoint.choices.method,
        rows=scoreboard.rows,
        learned=scoreboard.learned,
        scores={name: scoreboard.means(name) for name in scoreboard.totals},
        columns=interpreter.describe(),
        notes=notes,
        certificate=replace(
            certificate, columns={titles.get(name, name): c for name, c in certificate.columns.items()}
        ),
    )


def forecast(options: Namespace) -> None:
    check_paths(options.file, {"--out": options.out, "--state": options.state, "--report": options.report})
    saved = Checkpoint.load(options.state) if options.state and Path(options.state).exists() else None
    if saved is None and options.target is None:
        raise InputError("say which column to forecast with --target")
    if options.keep and not options.out:
        raise InputError("--keep needs --out")
    notes: list[str] = []
    with ExitStack() as drafts, ExitStack() as files:
        # The state takes its place last, so that it never runs ahead of the outputs.
        state, report, out = (
            drafts.enter_context(replacing(path)) if path not in (None, "-") else None
            for path in (options.state, options.report, options.out)
        )
        rows = open_rows(options, saved.choices.target if saved else tidy(options.target), files, notes)
        choices = choose(options, rows.titles, saved.choices if saved else None)
        checkpoint = saved or Checkpoint.start(choices)
        interpreter = Interpreter(rows, choices, options, checkpoint.memory)
        kept = {name: rows.titles[name] for name in columns_named("keep", options.keep or [], rows.titles)}
        writer = options.out and ForecastWriter(out, options.out.lower().endswith(".parquet"), kept, files)
        scoreboard = Scoreboard(choices.range[1] - choices.range[0] if choices.range else None)
        history = History(checkpoint.model) if report else None
        for batch in _with_progress(_read_ahead(interpreter.batches())):
            forecasts = _learn_batch(checkpoint, batch, scoreboard, history)
            if writer:
                writer.write(forecasts, batch.outcomes, batch.cells)
        summary = _summary(checkpoint, interpreter, scoreboard, notes)
        if report and history:
            from defboost.cli.report import write_report

            write_report(report, "standard input" if options.file == "-" else Path(options.file).name, summary, history)
        if state:
            replace(checkpoint, memory=interpreter.memory()).save(state)
    print(
        summary.as_json() if options.json else summary.as_text(), file=sys.stderr if options.out == "-" else sys.stdout
    )
