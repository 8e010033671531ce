"""What `defboost forecast` says when it is done."""

import json
from collections import Counter
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, NamedTuple

from defboost.errors import printable

if TYPE_CHECKING:
    from defboost import Certificate, Schema

_HEADINGS = {
    "brier": "Brier loss",
    "log_loss": "log loss",
    "zero_one": "0/1 error",
    "mse": "MSE on [0, 1]",
    "rmse": "RMSE",
}
_MOST_COLUMNS_LISTED = 60


def timing_notes(schema: "Schema", counts: Counter[str], pending: int) -> list[str]:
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
    words = {
        "Outcomes for unknown ids": counts["unknown_id"],
        "Ids that were given before, and count once": counts["repeated_id"],
        "Pending rows that expired": counts["expired"],
        "Rows now waiting for their outcomes": pending,
    }
    return notes + [f"{what}: {count:,}." for what, count in words.items() if count]


class Summary(NamedTuple):
    method: str
    rows: int
    learned: int
    is_timed: bool  # a row may then have been forecast in an earlier run, or be learned in a later one
    scores: dict[str, dict[str, Any]]  # the method's own first
    ids: dict[str, int]
    columns: dict[str, str]
    notes: list[str]
    warnings: list[dict[str, str]]
    certificate: "Certificate"

    def score_table(self) -> list[list[str]]:
        rows = [
            [
                name.replace("_mean", " mean"),
                *("-" if v is None else f"{v:.4g}" if k in ("mse", "rmse") else f"{v:.4f}" for k, v in means.items()),
            ]
            for name, means in self.scores.items()
        ]
        return [["", *map(_HEADINGS.__getitem__, self.scores[self.method])], *rows]

    def as_json(self) -> str:
        certificate = {key: value for key, value in asdict(self.certificate).items() if not key.startswith("_")}
        rivals = {name: means for name, means in self.scores.items() if name != self.method}
        head = {"method": self.method, "rows": self.rows, "learned": self.learned, **self.scores[self.method]}
        words = {"columns": self.columns, "notes": self.notes, "warnings": self.warnings}
        return json.dumps(head | self.ids | {"rivals": rivals, "certificate": certificate} | words)

    def as_text(self) -> str:
        listed = list(self.columns.items())[:_MOST_COLUMNS_LISTED]
        width = min(32, max(len(title) for title, _ in listed))
        lines = ["Columns", *(f"  {title:<{width}}  {reading}" for title, reading in listed)]
        if len(self.columns) > len(listed):
            lines.append(f"  and {len(self.columns) - len(listed):,} more, which --json lists")
        took, used = ("Read", "scored") if self.is_timed else ("Forecast", "learned from")
        lines += [*self.notes, "", f"{took} {self.rows:,} rows and {used} {self.learned:,}"]
        lines += [f"  {name:<20}" + "".join(f"{cell:>15}" for cell in cells) for name, *cells in self.score_table()]
        lines += ["", str(self.certificate)]
        lines += [f"\nWarning ({warning['code']}): {warning['message']}" for warning in self.warnings]
        return printable("\n".join(lines))
