"""What `defboost forecast` says when it is done: in words, with the answer first, or as JSON."""

import json
from argparse import Namespace
from dataclasses import asdict
from typing import Any, NamedTuple

from defboost import Certificate, Finding
from defboost.cli.scoreboard import ON_BASE_ROWS
from defboost.errors import counted, printable
from defboost.forecasting.audit.certificate import bounds_in_words, calibration_in_words
from defboost.forecasting.skill import BASELINE_NAMES, Lead, in_words, of_root
from figures.cells import number

_HEADINGS = {"brier": "Brier loss", "log_loss": "log loss", "zero_one": "0/1 error", "mse": "MSE", "rmse": "RMSE"}
CONTENDER_NAMES = {
    "running_mean": "running mean",
    "series_mean": "series mean",
    "seasonal_naive": "seasonal naive",
    "base": "your model",
    ON_BASE_ROWS: "defended, same rows",
}
_OF_A_LEAD = {
    "lead": "lead",
    "forecasts": "forecasts",
    "rmse": "RMSE",
    "naive_rmse": "naive",
    "mase": "MASE",
    "naive_mase": "naive",
    "coverage": "coverage",
}
_MOST_COLUMNS_LISTED, _WIDEST_TITLE, _LEADS_SHOWN = 60, 32, 4


def _public(record: Any) -> dict[str, Any]:
    return {key: value for key, value in asdict(record).items() if not key.startswith("_")}


def _aligned(table: list[list[str]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    return [
        f"  {name:<{first}}" + "".join(f"   {cell:>{width}}" for cell, width in zip(cells, widths, strict=True))
        for name, *cells in table
    ]


def _of_a_lead(name: str, value: float | None) -> str:
    if value is None:
        return "-"
    if name == "coverage":
        return f"{100 * value:.0f} %"
    return number(value) if "rmse" in name else f"{value:,.2f}" if "mase" in name else f"{value:,}"


class Summary(NamedTuple):
    method: str
    rows: int
    forecasts: int  # a row that repeats a resolved id gets none
    learned: int
    filled: int  # of those, the absent steps
    unscored: int  # of those, served before any outcome of their series was known
    first_rows: int  # of the unscored, those that had other series' outcomes to go by
    scores: dict[str, dict[str, Any]]  # the method's own first
    skills: dict[str, Lead | None]  # on the same rows as the scores
    intervals: list[dict[str, Any]]  # the main level's last
    by_lead: list[dict[str, Any]] | None  # if there is a horizon
    lacks_inputs: bool  # the coming steps do, since the rows have other columns
    findings: list[Finding]
    is_scaled: bool  # squared errors are on [0, 1], and not in the outcome's own units
    ids: dict[str, int]
    columns: dict[str, str]
    notes: list[str]
    warnings: list[dict[str, str]]
    certificate: Certificate
    importances: dict[str, float] | None  # if they were asked for, and the model can say

    @property
    def loss(self) -> str:
        """The one that the headline gives."""
        return "brier" if "brier" in self.scores[self.method] else "rmse"

    @property
    def has_scores(self) -> bool:
        return self.scores[self.method][self.loss] is not None

    def _shown(self, loss: str, value: float | None) -> str:
        return "-" if value is None else number(value) if loss in ("mse", "rmse") else f"{value:.4f}"

    def score_table(self) -> list[list[str]]:
        headings = _HEADINGS | ({"mse": "MSE on [0, 1]"} if self.is_scaled else {})
        rows = [
            [CONTENDER_NAMES.get(name, name), *(self._shown(loss, value) for loss, value in means.items())]
            for name, means in self.scores.items()
        ]
        return [["", *(headings.get(loss, loss) for loss in self.scores[self.method])], *rows]

    def _compared(self, skill: Lead, baseline: str) -> str:
        return in_words(of_root(skill) if self.loss == "rmse" else skill, baseline)

    def _comparison(self, baseline: str, skill: Lead | None) -> str:
        name = BASELINE_NAMES[baseline] + ", the best naive baseline" * (baseline != "base")
        if skill is None:
            return f"There was no error at all from {name}."
        if baseline == "base" and ON_BASE_ROWS in self.scores:
            return f"On the rows that your model forecast, it is {self._compared(skill, name)}."
        return f"It is {self._compared(skill, name)}."

    def headline(self) -> list[str]:
        """How good the forecasts are, on the rows of the table of scores."""
        if not self.has_scores:
            return [f"Read {counted(self.rows, 'row')}, and made {counted(self.forecasts, 'forecast')}."]
        loss, scored = self._shown(self.loss, self.scores[self.method][self.loss]), self.learned - self.unscored
        rows = counted(scored, "row") if scored == self.rows else f"{scored:,} of {self.rows:,} rows"
        first = f"{_HEADINGS[self.loss]} {loss} on {rows}, each forecast before its outcome was seen. Lower is better."
        return [first, *(self._comparison(*each) for each in self.skills.items())]

    def further_scores(self) -> list[str]:
        """The certificate has all the rows that the model has learned from, and they may not be this file's alone."""
        lines, certificate = [], self.certificate
        for each in (each for each in self.intervals if each["coverage"] is not None):
            covered = f"The {100 * each['level']:g} % prediction intervals covered {100 * each['coverage']:.1f} %"
            lines.append(f"{covered} of the outcomes, with a mean width of {number(each['width'])}.")
        if certificate.rounds > self.learned:
            baseline = min(certificate.leads, key=lambda name: certificate.leads[name].share, default=None)
            if baseline is not None:
                compared = self._compared(certificate.leads[baseline], BASELINE_NAMES[baseline])
                rows = "With the model's other rows too" if self.has_scores else "On the model's earlier rows"
                lines.append(f"{rows}, its {_HEADINGS[self.loss]} is {compared}.")
        elif self.has_scores:
            lines += calibration_in_words(certificate)
        return lines

    def _whereabouts(self, files: Namespace, coming: int) -> list[str]:
        lines, forecasts = [], counted(self.forecasts - self.filled, "forecast")
        if files.out:
            lines.append(f"Wrote {forecasts} to {'standard output' if files.out == '-' else files.out}.")
        elif self.forecasts > self.learned and files.ahead:
            lines.append("To get a forecast for each of the file's own rows too, give --out FILE.")
        elif self.forecasts > self.learned:
            lines.append("No forecast was written anywhere. To get them, give --out FILE.")
        if files.ahead:
            lines.append(f"Wrote {counted(coming, 'forecast')} of the coming steps to {files.ahead}.")
        if files.report:
            lines.append(f"Wrote the report to {files.report}.")
        if files.state:
            lines.append(f"Saved the model to {files.state}.")
        return lines

    def lead_caption(self) -> list[str]:
        without = ", without the other columns" * self.lacks_inputs
        return [
            f"By steps ahead, from forecasts that were made as the file was read{without}.",
            "The naive forecast is the better of persistence and the seasonal naive one.",
        ]

    def _lead_lines(self) -> list[str]:
        """The first lead, the last, and a few between."""
        if not self.by_lead:
            return []
        last = len(self.by_lead) - 1
        titles = {name: title for name, title in _OF_A_LEAD.items() if name in self.by_lead[0]}
        places = dict.fromkeys(round(last * k / (_LEADS_SHOWN - 1)) for k in range(_LEADS_SHOWN))
        rows = [[_of_a_lead(name, self.by_lead[place][name]) for name in titles] for place in places]
        return [*self.lead_caption(), *_aligned([list(titles.values()), *rows])]

    def _finding_lines(self) -> list[str]:
        """A base model's findings are warnings already."""
        warned = "\n".join(warning["message"] for warning in self.warnings)
        lines = [f"  {finding}" for finding in self.findings if str(finding) not in warned]
        return ["Where forecasts are off, beyond chance", *lines] if lines else []

    def _column_lines(self) -> list[str]:
        listed = list(self.columns.items())[:_MOST_COLUMNS_LISTED]
        width = min(_WIDEST_TITLE, max((len(title) for title, _ in listed), default=0))
        lines = [f"  {title:<{width}}  {reading}" for title, reading in listed]
        if len(self.columns) > len(listed):
            lines.append(f"  and {len(self.columns) - len(listed):,} more, which --json lists")
        return ["How the columns were read", *lines] if lines else []

    def as_text(self, files: Namespace, coming: int) -> str:
        """`files` are the command's options, and `coming` counts the rows of its file of coming steps."""
        warnings = [[f"Warning ({warning['code']}): {warning['message']}"] for warning in self.warnings]
        whereabouts = self._whereabouts(files, coming)
        if self.has_scores:
            scores = [self.headline(), _aligned(self.score_table()), self.further_scores(), self._lead_lines()]
            paragraphs = [*scores, *warnings, self._finding_lines(), whereabouts + self.notes]
            heading = f"Certificate, for the {counted(self.certificate.rounds, 'row')} that the model has learned from"
            paragraphs.append(bounds_in_words(self.certificate, heading))
        else:
            paragraphs = [self.headline() + whereabouts + self.notes, *warnings, self._finding_lines()]
        return printable("\n\n".join("\n".join(lines) for lines in (*paragraphs, self._column_lines()) if lines))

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
        baselines = {name: means for name, means in self.scores.items() if name not in (self.method, ON_BASE_ROWS)}
        if "base" in baselines:
            ours = self.scores.get(ON_BASE_ROWS, self.scores[self.method])
            baselines["base"] = baselines["base"] | {"defended": ours}
        head = {"method": self.method, "rows": self.rows, "learned": self.learned, "unscored": self.unscored}
        head |= {"first_rows": self.first_rows} | self.scores[self.method] | (self.intervals or [{}])[-1]
        head |= {"levels": self.intervals} if len(self.intervals) > 1 else {}
        head |= {} if self.by_lead is None else {"by_lead": self.by_lead}
        words = {"columns": self.columns, "notes": self.notes, "warnings": self.warnings}
        return json.dumps(head | self.ids | {"rivals": baselines} | judged | words)
