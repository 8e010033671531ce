"""Look things up in the comparison of any run. A contender is a method at a setting."""

import json
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from figures.verdict import read_provenance

# What only some runs have.
_BLANKS: dict[str, Any] = dict.fromkeys(["log_loss", "zero_one", "rmse", "coverage", "interval_score"], np.nan)
_BLANKS |= {"warnings": [], "ignores_weights": False}


def _spelled(setting: dict[str, Any]) -> str:
    return " ".join(f"{key}={json.dumps(value).strip(chr(34))}" for key, value in setting.items() if value is not None)


def loss_ratio(losses: pd.Series, baselines: pd.Series) -> pd.Series:
    """Equal losses have a ratio of 1, even if they are zero."""
    return (losses / baselines).mask(losses == baselines, 1.0)


class Comparison:
    """`every` has a row for each stream and run, and `chosen` leaves out the settings that a method tried in vain."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.provenance = folder, read_provenance(folder)
        self.config = self.provenance["config"]
        self.streams = [name for name in self.provenance["compared"] if name not in self.provenance["missing"]]
        self.scored = {name: json.loads((folder / "scored" / f"{name}.json").read_text()) for name in self.streams}
        rows = [
            _BLANKS | row | self._labels(name, row)
            for name, scored in self.scored.items()
            for row in scored["standings"]
        ]
        self.every = pd.DataFrame(rows or None, columns=None if rows else ["stream", "chosen", "is_ranked"])
        self.chosen = self.every[self.every.chosen.astype(bool)]
        self.ranked = self.chosen[self.chosen.is_ranked.astype(bool)]

    def _labels(self, stream: str, row: dict[str, Any]) -> dict[str, Any]:
        scored, title = self.scored[stream], self.config["methods"][row["method"]]["title"]
        return {
            "stream": stream,
            "family": scored["family"],
            "task": self.config["streams"][stream]["task"],
            "stream_setting": _spelled(scored["varied"]),
            "title": title,
            "contender": ", ".join(filter(None, [title, row["setting"]])),
        }

    def title(self, stream: str) -> str:
        return self.config["streams"][stream]["title"]

    def family_title(self, stream: str) -> str:
        """Without the stream's setting."""
        keys = [key for key, value in self.scored[stream]["varied"].items() if value is not None]
        return self.title(stream).partition(f", {keys[0]}=")[0] if keys else self.title(stream)

    def loss_name(self, stream: str) -> str:
        return "Squared error on [0, 1]" if self.config["streams"][stream]["task"] == "regression" else "Brier loss"

    def _notes_on(self, stream: str) -> list[str]:
        rows = self.chosen[self.chosen.stream == stream]
        notes = [*self.scored[stream]["messages"], *(text for texts in rows.warnings for text in texts)]
        if unweighted := ", ".join(dict.fromkeys(rows.title[rows.ignores_weights])):
            notes.append(f"All are scored with the weights, but these cannot learn with them: {unweighted}.")
        return [f"{self.title(stream)}: {text}" for text in notes]

    def notes(self) -> list[str]:
        """What is amiss, or was guessed, skipped or left out."""
        said = [text for stream in self.streams for text in self._notes_on(stream)]
        return [*self.provenance["notes"], *dict.fromkeys(said)]

    @cached_property
    def mean_ranks(self) -> pd.DataFrame:
        """Streams at different settings are ranked apart. It is empty unless some contenders met on two streams."""
        frames = []
        for _, rows in self.ranked.groupby("stream", sort=False):
            others = [rows.loss.drop(index).min() for index in rows.index]
            ratios = np.log(rows.loss / others) if rows.loss.min() > 0 else np.nan
            frames += [rows.assign(rank=rows.loss.rank(), log_ratio=ratios)] if len(rows) > 1 else []
        if len(frames) < 2:
            return pd.DataFrame()
        grouped = pd.concat(frames).groupby(["stream_setting", "contender"], sort=False)
        means = grouped.agg(
            rank=("rank", "mean"), streams=("rank", "size"), ratio=("log_ratio", "mean"), worst=("log_ratio", "max")
        ).reset_index()
        means = means.assign(ratio=np.exp(means.ratio), worst=np.exp(means.worst))
        order = {setting: place for place, setting in enumerate(dict.fromkeys(means.stream_setting))}
        means = means.assign(place=means.stream_setting.map(order)).sort_values(["place", "rank"], kind="stable")
        return means if means.streams.max() > 1 else pd.DataFrame()
