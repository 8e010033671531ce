"""What a survey of many streams shows: contests of one method against the best of some others, over kinds of stream."""

from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from figures.comparison import Comparison, loss_ratio

TIE = 0.01  # losses within this share of each other
COMPETITIVE = 1.02  # the widest gap that the paper calls so is 1.7 %
SHUFFLED, ORDERED, SERIES, DELAYED = "Shuffled", "Ordered", "Time series", "Delayed labels"
PAPERS, PAPERS_SHUFFLED = "The paper's, in order", "The paper's, shuffled"
ON_TIME = (SHUFFLED, ORDERED, SERIES)
ALL, UNTOUCHED, UNTOUCHED_DELAYED = "All, on time", "Untouched, on time", "Untouched, delayed"
# The groups on which the paper's claims are tested. It makes none about delays.
ELSEWHERE = {SHUFFLED: [SHUFFLED], "Ordered or series": [ORDERED, SERIES]}
CLAIMED_OF = ELSEWHERE | {kind: [kind] for kind in (PAPERS, PAPERS_SHUFFLED)}

_CLASSIFIERS = ("bbm", "adaboost_ol", "osboost")
_BASELINES = ("unboosted_reg", "unboosted_cls", "ogb", *_CLASSIFIERS, "brier_aggregator")
OUTSIDE_CHECKS = {"bbm": "vw_bbm", "adaboost_ol": "vw_adaboost_ol"}  # each of ours, and Vowpal Wabbit's
_BOOSTERS = ("defensive", "adaptive_defensive", "no_self_auditor")
_NOT_PEERS = ("defended", "built_in", "bbm_vote", "ridge", "k29", *_BOOSTERS, *_BASELINES, *OUTSIDE_CHECKS.values())


class Claim(NamedTuple):
    text: str
    baselines: tuple[str, ...]
    limit: float = 1.0  # it holds on a stream where the ratio of the losses is below this
    task: str = "binary"
    score: str = "loss"
    method: str = "defensive"


CLAIMS = (
    Claim("Better than one unboosted learner", ("unboosted_reg",)),
    Claim("Competitive with the classification boosters in 0/1 error", _CLASSIFIERS, COMPETITIVE, score="zero_one"),
    Claim("Competitive with OGB", ("ogb",), COMPETITIVE),
    Claim("Competitive with the best baseline", _BASELINES, COMPETITIVE),
    Claim("Better than OGB in regression", ("ogb",), task="regression"),
    Claim("The adaptive booster is better still", ("defensive",), method="adaptive_defensive"),
    # The paper makes none of these.
    Claim("Competitive with online ridge", ("ridge",), COMPETITIVE),
    Claim("Competitive with online ridge in regression", ("ridge",), COMPETITIVE, "regression"),
    Claim("Competitive with K29", ("k29",), COMPETITIVE),
    Claim("Competitive with K29 in regression", ("k29",), COMPETITIVE, "regression"),
    Claim("Competitive with OGB in log loss", ("ogb",), COMPETITIVE, score="log_loss"),
    Claim("Competitive with online ridge in log loss", ("ridge",), COMPETITIVE, score="log_loss"),
)


class Tally(NamedTuple):
    """Of the ratios of one method's loss to its baseline's."""

    streams: int
    wins: int
    ties: int
    losses: int
    geometric_mean: float
    median: float
    worst: float
    p_value: float  # of Wilcoxon's two-sided signed-rank test on their logarithms


@np.errstate(divide="ignore", invalid="ignore")  # a loss of zero gives a ratio of zero or infinity
def tally(ratios: pd.Series) -> Tally:
    from scipy.stats import wilcoxon

    logs = np.log(ratios.to_numpy(np.float64))
    wins, losses = int((ratios < 1 - TIE).sum()), int((ratios > 1 + TIE).sum())
    p_value = float(wilcoxon(logs[logs != 0]).pvalue) if np.count_nonzero(logs) > 1 else 1.0
    averages = float(np.exp(logs.mean())), float(ratios.median()), float(ratios.max())
    return Tally(len(ratios), wins, len(ratios) - wins - losses, losses, *averages, p_value)


class Survey:
    """`rows` has each method over each weak learner on each stream, with the stream's `kind` and if it is `untouched`.

    A contest is over one weak learner, which is the first unless it names another.
    """

    def __init__(self, comparison: Comparison) -> None:
        self.comparison, self.lists = comparison, comparison.config["experiment"]["survey"]
        rows = comparison.contested
        self.rows = self._labelled(
            rows.loc[rows.groupby(["stream", "method", "weak_learner"], sort=False).loss.idxmin()]
        )
        self.weak_learners = list(filter(None, dict.fromkeys(self.rows.weak_learner))) or [""]

    def _labelled(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(kind=rows.stream.map(self._kind), untouched=rows.family.isin(self.lists["untouched"]))

    def over(self, weak_learner: str | None = None) -> pd.DataFrame:
        """With the methods that take none."""
        return self.rows[self.rows.weak_learner.isin(["", weak_learner or self.weak_learners[0]])]

    @cached_property
    def _every_setting(self) -> pd.DataFrame:
        """Also those that the tuning passed over. A method that failed at all of them is there once."""
        every, contested = self.comparison.every, self.comparison.contested
        played = every[(every.status == "ok") & every.is_ranked.astype(bool)]
        return self._labelled(pd.concat([played, contested[contested.status != "ok"]]))

    def _kind(self, name: str) -> str:
        stream = self.comparison.config["streams"][name]
        is_shuffled = stream.get("order") == "random" or self.comparison.is_generated(name)
        if stream.get("delay") not in (None, 0) or stream.get("known_at"):
            return DELAYED
        if "source" in stream:
            return PAPERS_SHUFFLED if is_shuffled else PAPERS
        is_series = self.comparison.scored[name]["family"] in self.lists["series"]
        return SHUFFLED if is_shuffled else SERIES if is_series else ORDERED

    @cached_property
    def peers(self) -> list[str]:
        return [method for method in dict.fromkeys(self.rows.method) if method not in _NOT_PEERS]

    def title(self, method: str) -> str:
        return self.comparison.config["methods"][method]["title"]

    def contest(
        self, method: str, baselines: Collection[str], score: str = "loss", weak_learner: str | None = None
    ) -> pd.DataFrame:
        """The method's rows on streams that a baseline ran on, with the best `baseline`, `ratio` and `time_ratio`.

        `in_hindsight` is the ratio to the baselines' best setting on the rows that are scored. A peer always has that
        setting, so that the tuning cannot flatter `defended`.
        """
        rows, tried = self.over(weak_learner), self._every_setting
        tried = tried[tried.method.isin(baselines) & tried.weak_learner.isin(rows.weak_learner) & tried[score].notna()]
        rows = rows[rows[score].notna()]
        others = tried[tried.chosen.astype(bool) | tried.method.isin(self.peers)]
        others = others.sort_values(score, kind="stable").drop_duplicates("stream")
        own = rows[rows.method == method].merge(others, on="stream", suffixes=("", "_of_baseline"))
        ratio = loss_ratio(own[score], own[f"{score}_of_baseline"])
        return own.assign(
            in_hindsight=loss_ratio(own[score], own.stream.map(tried.groupby("stream")[score].min()).astype(float)),
            baseline=own.title_of_baseline,
            ratio=ratio,
            time_ratio=own.microseconds_of_baseline / own.microseconds,
        )

    def test_of(self, claim: Claim, weak_learner: str | None = None) -> dict[str, pd.DataFrame]:
        """Its contest on each kind of stream that there is one for."""
        rows = self.contest(claim.method, claim.baselines, claim.score, weak_learner)
        rows = rows[rows.task == claim.task]
        found = {name: rows[rows.kind.isin(kinds)] for name, kinds in CLAIMED_OF.items()}
        found |= {UNTOUCHED: rows[rows.kind.isin(ON_TIME) & rows.untouched]}
        return {name: own for name, own in found.items() if len(own)}


def survey_of(comparison: Comparison) -> Survey | None:
    """If its experiment is one, and has run on some stream."""
    return Survey(comparison) if comparison.config["experiment"].get("survey") and comparison.streams else None


def by_kind(contest: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The paper's own streams are left out, and a stream under a delay is counted only apart."""
    on_time, delayed = contest[contest.kind.isin(ON_TIME)], contest[contest.kind == DELAYED]
    parts = {ALL: on_time} | {kind: on_time[on_time.kind == kind] for kind in ON_TIME}
    parts |= {DELAYED: delayed, UNTOUCHED: on_time[on_time.untouched]}
    parts |= {UNTOUCHED_DELAYED: delayed[delayed.untouched]}
    return {name: rows for name, rows in parts.items() if len(rows)}
