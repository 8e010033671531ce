"""Look things up in the comparison of any run.

A variant is a method at a setting, and a contender is a variant over a weak learner.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from figures.fonts import font_notes
from figures.verdict import read_provenance

# What only some runs have.
_BLANKS: dict[str, Any] = dict.fromkeys(["log_loss", "zero_one", "rmse", "coverage", "interval_score"], np.nan)
_BLANKS |= {"warnings": [], "ignores_weights": False, "status": "ok", "cause": "", "weak_learner": "", "by_seed": {}}
_BLANKS |= {"metrics": {}, "certain": np.nan, "certain_mistakes": np.nan}
# What a run that failed lacks.
_BLANKS |= dict.fromkeys(["loss", "stderr", "low", "high", "gap_low", "gap_high", "calibration_error"], np.nan)
_BLANKS |= {"microseconds": np.nan, "seeds": 0, "rows": 0}
_CONTESTED = ("loss", "zero_one", "log_loss")
_OF_WEAK = "weak_learner."


def _is_of_weak_learner(key: str) -> bool:
    return f"{key}.".startswith(_OF_WEAK)


def _spelled(setting: dict[str, Any]) -> str:
    return " ".join(f"{key}={json.dumps(value).strip(chr(34))}" for key, value in setting.items() if value is not None)


def loss_ratio(losses: pd.Series, baselines: pd.Series) -> pd.Series:
    """Equal losses have a ratio of 1, even if they are zero."""
    return (losses / baselines).mask(losses == baselines, 1.0)


class Comparison:
    """`every` has a row for each stream and run, and `listed` leaves out the settings that a method tried in vain.

    Of those, `chosen` have not failed, and `ranked` are not the points of an experiment's own sweeps either. In
    `contested`, those that failed on the same streams are back, with an infinite loss.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self.provenance = folder, read_provenance(folder)
        self.config = self.provenance["config"]
        self.weak_learners = self.config.get("weak_learners", {})  # apart from the linear one
        present = [name for name in self.provenance["compared"] if name not in self.provenance["missing"]]
        self.scored = {name: json.loads((folder / "scored" / f"{name}.json").read_text()) for name in present}
        rows = [
            _BLANKS | row | self._labels(name, row)
            for name, scored in self.scored.items()
            for row in scored["standings"]
        ]
        self.every = pd.DataFrame(
            rows or None, columns=None if rows else ["stream", "chosen", "is_ranked", "over", *_BLANKS]
        )
        self.listed = self.every[self.every.chosen.astype(bool)]
        self.chosen = self.listed[self.listed.status == "ok"]
        self.ranked = self.chosen[self.chosen.is_ranked.astype(bool)]
        self.streams = list(dict.fromkeys(self.ranked.stream))
        entered = self.listed[self.listed.is_ranked.astype(bool) & self.listed.stream.isin(self.streams)]
        has_failed = entered.status != "ok"
        self.contested = entered.assign(**{s: entered[s].mask(has_failed, np.inf) for s in _CONTESTED})

    def _labels(self, stream: str, row: dict[str, Any]) -> dict[str, Any]:
        scored, title = self.scored[stream], self.config["methods"][row["method"]]["title"]
        over, own = self._weak_learner_of(row), {k: v for k, v in row["varied"].items() if not _is_of_weak_learner(k)}
        own_setting = row["setting"] if own == row["varied"] else _spelled(own)
        return {
            "stream": stream,
            "family": scored["family"],
            "task": self.config["streams"][stream]["task"],
            "stream_setting": _spelled(scored["varied"]),
            "title": title,
            "over": over,
            "own_varied": own,
            "own_setting": own_setting,
            "variant": ", ".join(filter(None, [title, own_setting])),
            "contender": ", ".join(filter(None, [f"{title} over {over}" if over else title, own_setting])),
        }

    def _weak_learner_of(self, row: dict[str, Any]) -> str:
        """With its settings that vary. It goes unsaid where every method has the paper's."""
        if not (self.weak_learners and row["weak_learner"]):
            return ""
        title = self.weak_learners.get(row["weak_learner"], {}).get("title", row["weak_learner"])
        varied = {key.partition(".")[2]: value for key, value in row["varied"].items() if key.startswith(_OF_WEAK)}
        return f"{title} ({_spelled(varied)})" if _spelled(varied) else str(title)

    def title(self, stream: str) -> str:
        return self.config["streams"][stream]["title"]

    def is_generated(self, stream: str) -> bool:
        return not self.config["streams"][stream].keys().isdisjoint({"generator", "adversary"})

    @property
    def own_metrics(self) -> list[str]:
        """The names of the user's."""
        return list(dict.fromkeys(name for metrics in self.every.metrics for name in metrics))

    def family_title(self, stream: str) -> str:
        """Without the stream's setting."""
        keys = [key for key, value in self.scored[stream]["varied"].items() if value is not None]
        return self.title(stream).partition(f", {keys[0]}=")[0] if keys else self.title(stream)

    def loss_name(self, stream: str) -> str:
        return "Squared error on [0, 1]" if self.config["streams"][stream]["task"] == "regression" else "Brier loss"

    def _notes_on(self, stream: str) -> list[str]:
        rows = self.ranked[self.ranked.stream == stream]
        notes = [*self.scored[stream]["messages"], *(text for texts in rows.warnings for text in texts)]
        if unweighted := ", ".join(dict.fromkeys(rows.title[rows.ignores_weights])):
            notes.append(f"All are scored with the weights, but these cannot learn with them: {unweighted}.")
        seeds = len(self.scored[stream]["seeds"])
        are_generated = [name for name in self.streams if self.is_generated(name)]
        if seeds > 1 and (rows.seeds == 1).any() and (rows.seeds.max() > 1 or not are_generated):
            steady = ", ".join(dict.fromkeys(rows.title[rows.seeds == 1]))
            notes.append(f"These are not random, so they ran once and not for each of {seeds} seeds: {steady}.")
        return [f"{self.title(stream)}: {text}" for text in notes]

    def _flat_sweeps(self) -> Iterator[str]:
        """The keys at all of whose values each method had one loss."""
        changes: dict[str, list[bool]] = defaultdict(list)
        losses: dict[tuple[str, ...], list[float]] = defaultdict(list)
        for row in self.ranked.itertuples():
            setting = {key if _is_of_weak_learner(key) else f"method.{key}": each for key, each in row.varied.items()}
            setting |= {f"stream.{key}": value for key, value in self.scored[row.stream]["varied"].items()}
            for key in setting:
                losses[key, row.family, row.method, _spelled(setting | {key: None})].append(row.loss)
        for (key, *_), line in losses.items():
            changes[key] += [len(set(line)) > 1] * (len(line) > 1)
        yield from (key for key, found in changes.items() if found and not any(found))

    def failures(self) -> list[str]:
        failed = self.every[self.every.status != "ok"]
        return [
            f"Failed: {', '.join(filter(None, [row.contender, row.tried]))} on {self.title(row.stream)}: {row.cause}"
            for row in failed.itertuples()
        ]

    def ranking_notes(self) -> list[str]:
        has_failures = (self.contested.status != "ok").any()
        return ["A point that failed comes last on its stream, as if its loss were infinite."] if has_failures else []

    def titles(self) -> list[str]:
        return [*map(self.title, self.scored), *self.listed.get("contender", ())]

    def notes(self) -> list[str]:
        """What is amiss, or was guessed, skipped or left out."""
        said = [text for stream in self.streams for text in self._notes_on(stream)]
        flat = [f"No loss changes with {key}. Check that something reads it." for key in self._flat_sweeps()]
        return [*self.provenance["notes"], *flat, *dict.fromkeys(said), *font_notes(self.titles())]

    @cached_property
    def by_weak_learner(self) -> pd.DataFrame:
        """The ranked rows of the methods that take one, failed ones too. It is empty unless there are several."""
        rows = self.contested[self.contested.over != ""]
        return rows if rows.over.nunique() > 1 else rows[:0]

    @cached_property
    def mean_ranks(self) -> pd.DataFrame:
        """Streams at different settings are ranked apart. It is empty unless some contenders met on two streams."""
        frames = []
        for _, rows in self.contested.groupby("stream", sort=False):
            others = [rows.loss[rows.status == "ok"].drop(index, errors="ignore").min() for index in rows.index]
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
