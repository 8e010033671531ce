"""The paper's prose claims, each as a test on our own results that returns its truth and the evidence."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from defboost.paper.cells import Means

Ruling = tuple[bool, str]

BOOSTERS = ("defensive", "adaptive_defensive")
ENSEMBLES = ("ogb", "bbm", "adaboost_ol", "osboost")
EIGHT = ("defensive", "unboosted_reg", "unboosted_cls", *ENSEMBLES, "brier_aggregator")
DRIFTS = ("abrupt", "incremental_gradual", "incremental_abrupt", "incremental_recurring", "incremental")
_METRICS = {"brier": "Brier loss", "zero_one": "0/1 error", "randomized": "randomized error"}
_METHODS = {
    "defensive": "the booster",
    "adaptive_defensive": "the adaptive booster",
    "unboosted_reg": "the unboosted regressor",
    "unboosted_cls": "the unboosted classifier",
    "ogb": "OGB",
    "bbm": "BBM",
    "adaboost_ol": "AdaBoost.OL",
    "osboost": "OSBoost",
    "brier_aggregator": "the aggregator",
}


def _listed(texts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))


def _value(means: Means, stream: str, method: str, metric: str = "brier") -> float:
    return means[stream, method, "", metric][0]


def _lowest(winner: str, stream: str, metrics: Sequence[str], among: Sequence[str], means: Means) -> Ruling:
    holds, evidence = True, []
    for metric in metrics:
        own = _value(means, stream, winner, metric)
        best, baseline = min((_value(means, stream, method, metric), method) for method in among if method != winner)
        holds &= own < best
        nearest = f"{best:.6f} for {_METHODS[baseline]}" + ", the best of the others" * (len(among) > 2)
        evidence.append(f"Its {_METRICS[metric]} is {own:.6f}, against {nearest}.")
    return holds, " ".join(evidence)


def _gap(stream: str, methods: Sequence[str], limit: float, means: Means, metric: str = "brier") -> Ruling:
    values = [_value(means, stream, method, metric) for method in methods]
    return max(values) - min(values) < limit, f"They differ by {max(values) - min(values):.6f}."


def _reductions(streams: Sequence[str], baseline: str, metric: str, claimed: list[int], means: Means) -> Ruling:
    found = [100 * (1 - _value(means, s, "defensive", metric) / _value(means, s, baseline, metric)) for s in streams]
    evidence = f"It is lower by {_listed([f'{percent:.1f}' for percent in found])} %."
    return [round(percent) for percent in found] == claimed, evidence


def _under_half(stream: str, baseline: str, means: Means) -> Ruling:
    ratio = _value(means, stream, "defensive") / _value(means, stream, baseline)
    return ratio < 0.5, f"It is {ratio:.2f} times as large."


def _drift(means: Means) -> Ruling:
    better = [d for d in DRIFTS if _lowest(BOOSTERS[1], f"insects_{d}", ["brier", "zero_one"], BOOSTERS, means)[0]]
    named = _listed([drift.replace("_", "-") for drift in better] or ["no"])
    return len(better) == 4, f"It improves both under {named} drift."


def _beats_settings(stream: str, prefixes: tuple[str, ...], means: Means) -> Ruling:
    own = _value(means, stream, "defensive")
    tried = [
        (mean, f"{_METHODS.get(method, method)} with its {setting.replace('=', ' multiplied by ')}")
        for (where, method, setting, metric), (mean, _) in means.items()
        if (where, metric) == (stream, "brier") and setting.startswith(prefixes)
    ]
    if not tried:
        raise KeyError((stream, "the sensitivity sweep"))
    best, baseline = min(tried)
    return (
        own < best,
        f"Its Brier loss is {own:.5f}, against {best:.5f} for {baseline}, the best of {len(tried)} tried.",
    )


_SENSITIVITY = ("step=", "rate=", "edge=")
CLAIMS: dict[str, Callable[[Means], Ruling]] = {
    "Electricity: the booster has the lowest Brier loss of the eight methods": partial(
        _lowest, "defensive", "electricity", ["brier"], EIGHT
    ),
    "Occupancy: the booster has the lowest Brier loss and 0/1 error of the eight methods": partial(
        _lowest, "defensive", "occupancy", ["brier", "zero_one"], EIGHT
    ),
    "Electricity: AdaBoost.OL has the lowest 0/1 and randomized errors": partial(
        _lowest, "adaboost_ol", "electricity", ["zero_one", "randomized"], EIGHT
    ),
    "Occupancy: AdaBoost.OL has the lowest randomized error": partial(
        _lowest, "adaboost_ol", "occupancy", ["randomized"], EIGHT
    ),
    "Bank: the aggregator has the lowest Brier loss": partial(_lowest, "brier_aggregator", "bank", ["brier"], EIGHT),
    "Bank: the booster is within .0010 of the aggregator, to four decimals": partial(
        _gap, "bank", ["defensive", "brier_aggregator"], 0.00105
    ),
    "Airlines: the booster, OGB and the aggregator differ by less than .00006": partial(
        _gap, "airlines", ["defensive", "ogb", "brier_aggregator"], 6e-5
    ),
    "Electricity and Occupancy: Brier loss is 61 and 82 % below the unboosted regressor's": partial(
        _reductions, ["electricity", "occupancy"], "unboosted_reg", "brier", [61, 82]
    ),
    "Binary aggregation: the booster has the lowest Brier loss and randomized error": partial(
        _lowest, "defensive", "binary_aggregation", ["brier", "randomized"], EIGHT
    ),
    "Binary aggregation: the booster has lower Brier loss than OGB at every step": partial(
        _beats_settings, "binary_aggregation", ("step=",)
    ),
    "Binary aggregation: the booster's 0/1 error is within .0001 of the aggregator's, to four decimals": partial(
        _gap, "binary_aggregation", ["defensive", "brier_aggregator"], 0.00015, metric="zero_one"
    ),
    "Occupancy: the booster's Brier loss is less than half OGB's": partial(_under_half, "occupancy", "ogb"),
    "Airlines: OGB has the lowest Brier loss of the eight methods": partial(
        _lowest, "ogb", "airlines", ["brier"], EIGHT
    ),
    "INSECTS incremental: the two boosters' Brier losses are within .0012, to four decimals": partial(
        _gap, "insects_incremental", BOOSTERS, 0.00125
    ),
    "Random-label mixture: OGB has the lowest Brier loss": partial(
        _lowest, "ogb", "random_label_mixture", ["brier"], EIGHT
    ),
    "Random-label mixture: the booster has lower Brier loss than the classification boosters": partial(
        _lowest, "defensive", "random_label_mixture", ["brier"], ENSEMBLES[1:]
    ),
    "Regression: error is 17 to 29 % below OGB's (18, 29 and 17 %)": partial(
        _reductions, ["appliances", "bike", "traffic"], "ogb", "mse", [18, 29, 17]
    ),
    **{
        f"{stream.title()}: the adaptive booster improves on all three errors": partial(
            _lowest, "adaptive_defensive", stream, ["brier", "zero_one", "randomized"], BOOSTERS
        )
        for stream in ("electricity", "airlines", "occupancy")
    },
    "INSECTS: the adaptive booster improves both errors on four of five drift streams": _drift,
    **{
        f"{stream.title()}: the booster has the lowest Brier loss at every sensitivity setting": partial(
            _beats_settings, stream, _SENSITIVITY
        )
        for stream in ("electricity", "occupancy")
    },
}


def check_claims(means: Means) -> Iterator[dict[str, str]]:
    for claim, test in CLAIMS.items():
        try:
            holds, evidence = test(means)
        except KeyError as absent:
            evidence = f"It needs results on the stream {absent.args[0][0]}, which this run lacks."
            yield {"claim": claim, "status": "not run", "evidence": evidence}
        else:
            yield {"claim": claim, "status": "holds" if holds else "fails", "evidence": evidence}
