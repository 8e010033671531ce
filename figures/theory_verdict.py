"""The verdict of the tests of the theorems, in sentences. A bound that the booster breaks is a failure."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from figures.cells import number
from figures.theory import BOOSTER, UNSOUND, Run, Slope, Theory
from figures.verdict import Verdict

BOUNDS = {"multiaccuracy": "multiaccuracy", "self_orthogonality": "self-orthogonality", "span": "span"}
_ROUNDING = 1e-9


class Ruling(NamedTuple):
    sentence: str
    holds: bool = True


def _percent(share: float) -> str:
    return f"{100 * share:,.1f} %"


def _against(share: float, bound: str) -> str:
    return f"at most {_percent(share)} of {bound}" if share <= 1 else f"{_percent(share)} of {bound}, which breaks it"


def _powers(**slopes: Slope) -> str:
    fitted = [f"{name} to the power {slope}" for name, slope in slopes.items() if not math.isnan(slope.value)]
    return f" It goes as {', and as '.join(fitted)}." if fitted else ""


def _is_sound(run: Run) -> bool:
    return run.method == BOOSTER and run.has_guarantee


def _rates(theory: Theory) -> Iterator[Ruling]:
    for family, rates in theory.rates().items():
        for rate in (rate for rate in rates if _is_sound(rate.runs[0])):
            used = _against(rate.share_of_bound, "Corollary 4.5's bound")
            powers = _powers(γ=rate.in_edge, T=rate.in_rounds)
            yield Ruling(f"{family}: the booster's total error is {used}.{powers}", rate.share_of_bound <= 1)


def _regrets(theory: Theory) -> Iterator[Ruling]:
    for run in filter(_is_sound, theory.of("span")):
        share, loss = (run.regrets / run.by_seed("span", "bound")).max(), run.mean("span", "span_loss")[-1]
        used, powers = (
            _against(share, "Corollary 4.2's bound"),
            _powers(T=run.slope_in_rounds(run.regrets.mean(axis=0))),
        )
        where = (
            f"{theory.comparison.title(run.stream)}: the best linear score has a loss of {loss / run.rounds[-1]:.4f}"
        )
        yield Ruling(f"{where}, and the booster's total regret to it is {used}.{powers}", share <= 1)


def _separations(theory: Theory) -> Iterator[Ruling]:
    for stream, runs in theory.by_stream("separation").items():
        found, title = runs[0].seeds[0]["separation"], theory.comparison.title(stream)
        yield Ruling(
            f"{title}: every weighting has an edge of at least {found['edge']:.3g}. The best score in the span "
            f"has a loss of {number(found['span_loss'])}, where Proposition B.1 gives {number(found['floor'])}.",
            found["span_loss"] >= found["floor"] - _ROUNDING,
        )
        if "budget" in found:
            yield Ruling(
                f"Clipped, and with a norm of at most {found['budget']:.3g}, the best score that a search finds has "
                f"{number(found['clipped_loss'])}, where the paper proves at least {number(found['clipped_floor'])}.",
                found["clipped_loss"] >= found["clipped_floor"] - _ROUNDING,
            )
        yield from _losses_within(runs, "separation", "Corollary 4.5")
    for stream, runs in theory.by_stream("converse_separation").items():
        found, title = runs[0].seeds[0]["converse_separation"], theory.comparison.title(stream)
        yield Ruling(
            f"{title}: a weighting of density {found['density']:.3g} has an edge of {found['edge']:.3g}. The average "
            f"rule has a loss of {number(found['span_loss'])}, where Proposition B.2 gives "
            f"{number(found['density'] / 4)}.",
            found["edge"] <= _ROUNDING and abs(found["span_loss"] - found["density"] / 4) <= _ROUNDING,
        )
        yield from _losses_within(runs, "converse_separation", "Corollary 4.2")


def _losses_within(runs: list[Run], study: str, corollary: str) -> Iterator[Ruling]:
    for run in filter(_is_sound, runs):
        losses, bounds = run.by_seed("total_loss")[:, -1] / run.rounds[-1], run.by_seed(study, "bound")
        sentence = f"The booster's loss there is {number(run.loss)}, where {corollary} allows {number(bounds.mean())}."
        yield Ruling(sentence, bool((losses <= bounds).all()))


def _adversaries(theory: Theory) -> Iterator[Ruling]:
    def worst(runs: list[Run]) -> tuple[float, str, str]:
        return max((run.share(key), name, run.stream) for run in runs for key, name in BOUNDS.items())

    attacked = theory.of("shares")
    if sound := list(filter(_is_sound, attacked)):
        share, bound, stream = worst(sound)
        used = _against(share, f"a bound: that on {bound}, against {theory.comparison.title(stream)}")
        yield Ruling(f"Against the adversaries, the booster uses {used}.", share <= 1)
    if unsound := [run for run in attacked if run.method in (BOOSTER, UNSOUND) and not run.has_guarantee]:
        share, bound, stream = worst(unsound)
        broken = f"breaks the bound on {bound} by a factor of {share:.1f}, against {theory.comparison.title(stream)}"
        yield Ruling(f"Without its self-auditor, it {broken if share > 1 else 'breaks no bound in these games'}.")


def theory_verdict(theory: Theory) -> Verdict:
    rulings = [ruling for study in (_rates, _regrets, _separations, _adversaries) for ruling in study(theory)]
    summary = [ruling.sentence for ruling in rulings if ruling.holds]
    if any("to the power" in sentence for sentence in summary):
        summary.append("γ is the edge, and T the number of rounds. Each power has its 95 % interval.")
    return Verdict(summary, [f"Broken: {ruling.sentence}" for ruling in rulings if not ruling.holds])
