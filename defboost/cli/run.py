"""Play a file through a model, batch by batch, and keep score."""

import signal
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from defboost import InputError, TableFile
from defboost.cli.live import Checkpoints
from defboost.cli.notes import count_notes, timing_notes
from defboost.cli.output import ForecastWriter
from defboost.cli.scoreboard import Scoreboard
from defboost.cli.stopping import Stopper
from defboost.errors import listed
from defboost.forecasting.schedule.matching import STRAYS
from defboost.forecasting.schedule.pending import MOST_PENDING
from defboost.forecasting.tables.batch import Batch, joined
from defboost.forecasting.tables.cells import Table, concatenated
from defboost.forecasting.tables.durations import duration
from defboost.forecasting.tables.schema import other_inputs

if TYPE_CHECKING:
    from defboost.cli.report import RunHistory
    from defboost.cli.summary import Summary
    from defboost.forecasting.models.by_lead import LeadScores
    from defboost.forecasting.models.model import Model
    from defboost.forecasting.models.results import Played

_NEVER = 10**10  # rows
_CROWDED = MOST_PENDING // 2


def _with_progress(tables: Iterable[Table]) -> Iterator[Table]:
    if not sys.stderr.isatty():
        yield from tables
        return
    from tqdm import tqdm

    with tqdm(desc="Forecasting", unit=" rows", unit_scale=True, leave=False) as bar:
        for table in tables:
            yield table
            bar.update(table.rows)


class FileRun:
    def __init__(self, model: "Model", file: TableFile, writer: ForecastWriter | None, options: Namespace) -> None:
        self.model, self.file, self.writer = model, file, writer
        self.reading, self.earlier_columns = model.read(file, options.order), list(model.schema.kinds)
        self.scoreboard = Scoreboard(model)
        self.history: RunHistory | None = None
        if options.report:
            from defboost.cli import report

            self.history = report.RunHistory(model)
        self.leads: LeadScores | None = None
        if model.schema.horizon:
            from defboost.forecasting.models import by_lead

            self.leads = by_lead.LeadScores(model)
        self.future: list[Table] | None = [] if options.ahead else None  # the rows without an outcome
        self.shows_importances = bool(options.report or options.json)
        self.expiry, self.silence = options.expire, options.expire_as
        self.counts, self.has_inputs = Counter[str](), False

    def _play_piece(self, table: Table) -> "Played":
        played = self.model.play(table)
        self.counts.update(played.counts)
        losses = self.scoreboard.add(played)
        if self.history:
            self.history.add(losses, played)
            self.history.recent.add(table, played)
        if self.leads:
            self.leads.after(table, played)
        return played

    def _pieces(self, table: Table) -> Iterator[Table]:
        """Each is played before the next is cut. Outcomes for pending rows stay together, to be learned in order."""
        start, is_cut = 0, table.rows > 0 and not self.model.pending
        while start < table.rows or not start:
            rows = self.leads.before(table, start) if self.leads else table.rows
            rows = min(rows, self.history.room()) if self.history else rows
            stop = min(start + rows, table.rows) if is_cut else table.rows
            yield table.between(start, stop)
            start = max(stop, 1)

    def _write(self, table: Table, played: list["Played"]) -> None:
        from defboost.forecasting.models.results import interval_columns

        assert self.writer and table.batch and table.outcomes is not None
        own = slice(None) if table.are_filled is None else np.flatnonzero(~table.are_filled)
        forecasts = np.concatenate([each.forecasts for each in played])[own]
        bounds = {
            level: np.concatenate([each.intervals[level] for each in played])[own] for level in played[0].intervals
        }
        batch = table.batch if table.are_filled is None else joined([table.batch], own)
        if batch.rows or not table.rows:
            self.writer.write(forecasts, table.outcomes[own], interval_columns(bounds), batch)

    def _play_table(self, table: Table) -> None:
        self.has_inputs |= table.rows > 0 and not table.only_outcomes
        self.counts["no_time"] += 0 if table.times is None else int(np.isnan(table.times).sum())
        self.counts["filled"] += 0 if table.are_filled is None else int(table.are_filled.sum())
        played = list(map(self._play_piece, self._pieces(table)))
        if self.writer and table.batch and table.outcomes is not None:
            self._write(table, played)
        if self.future is not None and table.times is not None and (unknown := table.without_outcomes()).rows:
            self.future.append(unknown)

    def coming_steps(self) -> Any:
        return self.model.predict_ahead(concatenated(self.future) if self.future else None)

    def _keep_up(self, checkpoints: Checkpoints | None) -> None:
        """A live pipe's forecasts are public at once, and its state follows them."""
        if self.writer:
            self.writer.wait()
            if self.writer.is_parquet:  # which can be read only once it is whole
                return
            if self.writer.draft:
                self.writer.draft.go_on_in_public()
        if checkpoints:
            checkpoints.offer(self.model, self.scoreboard.rows)

    def _expire(self) -> None:
        if self.expiry is not None:
            self.counts["expired"] += self.model.expire(self.expiry, self.silence)

    def _check_expiry(self) -> None:
        """Before any row, since those of a pipe cannot be read again."""
        if self.expiry is None:
            return
        age = duration("expire", self.expiry)
        is_refused = (age.seconds or age.months) and not self.model.schema.time
        self.model.expire(self.expiry if is_refused else _NEVER, self.silence)

    def play(self, stop: Stopper, state: str | None) -> None:
        checkpoints = Checkpoints(state) if state else None
        try:
            self._check_expiry()
            if self.model.pending >= _CROWDED:  # otherwise this file's outcomes are read first
                self._expire()
            for table in _with_progress(self.reading):
                if stop.received:
                    break
                if table.rows:
                    self._play_table(table)
                if self.file.is_live and self.scoreboard.rows:
                    self._keep_up(checkpoints)
            if not self.scoreboard.rows and not stop.received:  # so that the outputs have their headers
                self._play_table(self.reading.table(Batch({title: [] for title in self.file.titles}, 0)))
            self._expire()
            if self.writer:
                self.writer.finish()
        except (InputError, OSError) as error:
            if checkpoints:
                checkpoints.wait()
                if checkpoints.saved_rows:
                    error.add_note(f"{state} holds the first {checkpoints.saved_rows:,} rows of this run.")
            raise
        if checkpoints:
            checkpoints.wait()

    def _is_timed(self) -> bool:
        schema = self.model.schema
        return bool(schema.id or schema.known_at or schema.delay not in (None, "0") or self.counts["late"])

    def _notes(self, stopped_by: signal.Signals | None) -> list[str]:
        notes, titles = self.file.notes, self.reading.titles
        if absent := [name for name in self.earlier_columns if name not in titles and self.has_inputs]:
            notes.append(f"Columns learned earlier that this file lacks count as missing: {', '.join(absent[:10])}.")
        new = [titles[name] for name in self.model.schema.kinds if name in titles and name not in self.earlier_columns]
        if self.earlier_columns and new:
            notes.append(f"Columns that are new to the model: {listed(new)}.")
        if self.scoreboard.learned:
            notes += timing_notes(self.model.schema, self.counts)
        notes += count_notes(self.counts, self.model.pending, self.silence)
        notes += self.scoreboard.notes()
        if self.leads and self.scoreboard.learned and not self.leads.means():
            needs = "rows in order of time, at a regular step, and for longer than the horizon"
            notes.append(f"There are no scores by steps ahead. They need {needs}.")
        if not self.scoreboard.rows:
            notes.append("The file has no rows.")
        elif not self.scoreboard.learned and self._is_timed():
            notes.append("No row has a new outcome, so there is nothing to score.")
        elif not self.scoreboard.learned:
            notes.append("No row has an outcome, so nothing was learned.")
        if stopped_by:
            notes.append(f"Stopped by {stopped_by.name} after {self.scoreboard.rows:,} rows.")
        return notes

    def _importances(self) -> dict[str, float] | None:
        """None where the method has none, or too few rows."""
        try:
            return self.model.importances() if self.shows_importances else None
        except InputError:
            return None

    def summary(self, warned: dict[str, str], stopped_by: signal.Signals | None) -> "Summary":
        from defboost.cli.summary import Summary  # it loads Numba, which must wait until the file is being read

        certificate, titles = self.model.certificate(), self.reading.titles
        warned = warned | {str(warning): warning.code for warning in self.model.warnings()}
        correlated = {titles.get(name, name): size for name, size in certificate.columns.items()}
        return Summary(
            method=self.model.method,
            rows=self.scoreboard.rows,
            learned=self.scoreboard.learned,
            unscored=self.scoreboard.unscored,
            filled=self.counts["filled"],
            first_rows=self.scoreboard.first_rows,
            forecasts=self.scoreboard.forecasts,
            skills=self.scoreboard.skills(),
            scores=self.scoreboard.all_means(),
            intervals=self.scoreboard.intervals(),
            by_lead=self.leads.means() if self.leads else None,
            lacks_inputs=bool(other_inputs(self.model.schema)),
            findings=self.model.findings(),
            is_scaled=self.scoreboard.width != 1,
            ids={
                "pending": self.model.pending,
                **{f"{code}s": self.counts[code] for code in STRAYS},
                "expired": self.counts["expired"],
            },
            columns=self.reading.describe(),
            notes=self._notes(stopped_by),
            warnings=[{"code": code, "message": message} for message, code in warned.items()],
            certificate=replace(certificate, columns=correlated),
            importances=self._importances(),
        )
