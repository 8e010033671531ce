"""The scores of one run of `defboost forecast`, and what it says when it is done."""

import json
import math
from collections import Counter, defaultdict
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from defboost.errors import printable
from defboost.scoring import Scorer, interval_losses
from defboost.tables.cells import Floats

if TYPE_CHECKING:
    from defboost import Certificate, Finding, Schema
    from defboost.models.model import Model, Played

ON_BASE_ROWS = "on_base_rows"  # our own scores, where a base model has missing forecasts

_HEADINGS = {
    "brier": "Brier loss",
    "log_loss": "log loss",
    "zero_one": "0/1 error",
    "mse": "MSE",
    "rmse": "RMSE",
}
_NAMES = {
    "running_mean": "running mean",
    "series_mean": "series mean",
    "seasonal_naive": "seasonal naive",
    ON_BASE_ROWS: "defended, same rows",
}
_MOST_COLUMNS_LISTED = 60


class Scoreboard:
    """Squared errors are on the scale of a range, if there is one."""

    def __init__(self, model: "Model[Any]") -> None:
        self.method, self.width, self.level = model.method, model.task.width, model.settings.get("interval")
        self.scorers: dict[str, Scorer] = defaultdict(partial(Scorer, model.task.losses()))
        self.of_intervals = Scorer(interval_losses(self.level or 0.0))
        self.rows = self.learned = self.unscored = 0
        self.needs_an_outcome = not model.task.is_bounded

    def add(self, played: "Played") -> dict[str, Floats]:
        """Returns each contender's squared error, row by row."""
        outcomes, contenders = played.outcomes, {self.method: played.forecasts, **played.rivals}
        self.rows += len(outcomes)
        self.learned += int(np.count_nonzero(~np.isnan(outcomes)))
        if self.needs_an_outcome:  # with no range, a forecast before any is a guess of unknown size
            is_blind = np.isnan(played.rivals["running_mean"])
            self.unscored += int(np.count_nonzero(is_blind & ~np.isnan(outcomes)))
            outcomes = np.where(is_blind, np.nan, outcomes)
        errors = {name: self.scorers[name].add(each, outcomes, played.weights) for name, each in contenders.items()}
        if "base" in contenders:
            forecasts = np.where(np.isnan(contenders["base"]), np.nan, played.forecasts)
            self.scorers[ON_BASE_ROWS].add(forecasts, outcomes, played.weights)
        if played.bounds is not None:  # with no range, the first rows have none
            scored = np.isfinite(played.bounds).all(axis=1) & ~np.isnan(outcomes)
            self.of_intervals.add(played.bounds[scored], outcomes[scored], np.ones(np.count_nonzero(scored)))
        return errors

    def intervals(self) -> dict[str, float | None]:
        return {"level": self.level} | self.of_intervals.means() if self.level else {}

    def all_means(self) -> dict[str, dict[str, Any]]:
        found = {}
        for name, scorer in self.scorers.items():
            if name != ON_BASE_ROWS or scorer.weight != self.scorers[self.method].weight:
                means = found[name] = scorer.means()
                if "mse" in means:
                    means["rmse"] = means["mse"] and math.sqrt(means["mse"]) * self.width
        if found.get("seasonal_naive", {}) == found.get("persistence"):  # the times have no season
            del found["seasonal_naive"]
        return found


def timing_notes(schema: "Schema", counts: Counter[str], pending: int, silence: str | None) -> list[str]:
    notes = []
    if schema.known_at is not None:
        notes.append(f"No outcome was used before the time in {schema.known_at!r}, nor for rows of its own time.")
    elif schema.delay not in (None, "0"):
        late = (
            f"until {int(schema.delay):,} more rows had been forecast"
            if schema.delay.isdecimal()
            else f"for {schema.delay}"
        )
        notes.append(f"Each outcome was withheld {late}. All scores are of the forecasts as they were served.")
    elif schema.time and schema.delay is None and counts["late"]:
        notes.append(
            "Outcomes of rows with the same time are withheld until the time moves on. --delay 0 turns that off."
        )
    fate = "" if silence is None else f" and were given the outcome {silence!r}, which this file's scores leave out"
    words = {
        "Rows without a time": counts["no_time"],
        "Outcomes for unknown ids": counts["unknown_id"],
        "Ids that were given before, and count once": counts["repeated_id"],
        "Outcomes that differ from an earlier one, and were not learned": counts["corrected_id"],
        f"Pending rows that expired{fate}": counts["expired"],
        "Rows now waiting for their outcomes": pending,
    }
    return notes + [f"{what}: {count:,}." for what, count in words.items() if count]


def _public(record: Any) -> dict[str, Any]:
    return {key: value for key, value in asdict(record).items() if not key.startswith("_")}


class Summary(NamedTuple):
    method: str
    rows: int
    learned: int
    unscored: int  # of those, served before any outcome was known
    is_timed: bool  # a row may then have been forecast in an earlier run, or be learned in a later one
    scores: dict[str, dict[str, Any]]  # the method's own first
    intervals: dict[str, float | None]
    findings: list["Finding"]
    is_scaled: bool  # squared errors are on [0, 1], and not in the outcome's own units
    ids: dict[str, int]
    columns: dict[str, str]
    notes: list[str]
    warnings: list[dict[str, str]]
    certificate: "Certificate"
    importances: dict[str, float] | None  # if they were asked for, and the model can say

    def score_table(self) -> list[list[str]]:
        rows = [
            [
                _NAMES.get(name, name),
                *("-" if v is None else f"{v:.4g}" if k in ("mse", "rmse") else f"{v:.4f}" for k, v in means.items()),
            ]
            for name, means in self.scores.items()
        ]
        headings = _HEADINGS | ({"mse": "MSE on [0, 1]"} if self.is_scaled else {})
        return [["", *(headings.get(loss, loss) for loss in self.scores[self.method])], *rows]

    def interval_note(self) -> str | None:
        if self.intervals.get("coverage") is None:
            return None
        text = "The {level:.4g} intervals covered {coverage:.4f} of the outcomes, with a mean width of {width:.4g}."
        return text.format(**self.intervals)

    def as_json(self) -> str:
        leads = {
            baseline: {"share": skill.share, "low": skill.low, "high": skill.high}
            for baseline, skill in self.certificate.leads.items()
        }
        findings = [_public(finding) | {"message": str(finding)} for finding in self.findings]
        judged = {
            "certificate": _public(self.certificate) | {"leads": leads},
            "findings": findings,
            "importances": self.importances,
        }
        rivals = {name: means for name, means in self.scores.items() if name not in (self.method, ON_BASE_ROWS)}
        if "base" in rivals:
            rivals["base"] = rivals["base"] | {"defended": self.scores.get(ON_BASE_ROWS, self.scores[self.method])}
        head = {"method": self.method, "rows": self.rows, "learned": self.learned, "unscored": self.unscored}
        head |= self.scores[self.method]
        words = {"columns": self.columns, "notes": self.notes, "warnings": self.warnings}
        return json.dumps(head | self.intervals | self.ids | {"rivals": rivals} | judged | words)

    def as_text(self) -> str:
        listed = list(self.columns.items())[:_MOST_COLUMNS_LISTED]
        width = min(32, max((len(title) for title, _ in listed), default=0))
        lines = ["Columns"] * bool(listed) + [f"  {title:<{width}}  {reading}" for title, reading in listed]
        if len(self.columns) > len(listed):
            lines.append(f"  and {len(self.columns) - len(listed):,} more, which --json lists")
        took, used = ("Read", "scored") if self.is_timed else ("Forecast", "learned from")
        count = self.learned - self.unscored * self.is_timed
        lines += [*self.notes, "", f"{took} {self.rows:,} rows and {used} {count:,}"]
        lines += [f"  {name:<20}" + "".join(f"{cell:>15}" for cell in cells) for name, *cells in self.score_table()]
        lines += [*filter(None, [self.interval_note()]), "", str(self.certificate)]
        if self.findings:
            lines += ["", "Where forecasts are off, beyond chance", *(f"  {finding}" for finding in self.findings)]
        lines += [f"\nWarning ({warning['code']}): {warning['message']}" for warning in self.warnings]
        return printable("\n".join(lines))
