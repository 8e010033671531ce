"""The names and titles of the tables and figures, and the figures' captions, numbered as in the paper."""

from typing import Any

TABLES = {
    "table1_real_brier": "Table 1: Brier loss on the real streams",
    "table2_span_diagnostics": "Table 2: The best linear score in hindsight",
    "table3_synthetic": "Table 3: Errors on the synthetic streams",
    "table4_runtime": "Table 4: Running time",
    "table5_real_streams": "Table 5: Errors and time on the real streams",
    "table6_regression": "Table 6: Regression",
    "table7_drift": "Table 7: The two boosters under drift",
    "controls": "Forecasts from the previous label alone",
    "leads": "How sure the booster's leads are",
    "theorems": "Slack in the theorems",
}

_BANDS = " Bands are one standard error over seeds."
FIGURES = {
    "figure01_preview": "Final loss over the lowest loss shown for each real stream: Brier loss above, squared error "
    "below. Brackets give the number of weak learners.",
    "figure02_core": "Average 0/1 error so far on binary aggregation, and Brier loss on the random-label mixture."
    + _BANDS,
    "figure03_certificate": "The booster's certificate on the random-label mixture: its two correlations over t, and "
    "the density and edge of its mistake weights." + _BANDS,
    "figure04_ensemble_size": "Loss on binary aggregation against the number of weak learners. Level lines have one "
    "learner. Bars are one standard error.",
    "figure05_weak_learning": "Average randomized error so far where the weak-learning condition holds." + _BANDS,
    "figure06_linear_streams": "Average Brier loss so far on the three linear streams." + _BANDS,
    "figure07_bbm_vote": "Online BBM's hard output beside its normalised vote. Bars are one standard error.",
    "figure08_sensitivity": "One baseline setting at a time on binary aggregation. The dashed line is the booster on "
    "the same seeds. Bars are one standard error.",
    "figure09_real_sensitivity": "One baseline setting at a time on Electricity and Occupancy. The dashed line is the "
    "booster.",
    "figure10_real_streams": "Average Brier loss so far on the real binary streams.",
    "figure11_regression": "Average squared error so far on the regression streams, after the warm-up.",
    "figure12_adaptive_real": "Trailing Brier loss of the basic and the strongly adaptive booster.",
    "figure13_adaptive_insects": "Trailing Brier loss on INSECTS. Dotted lines are published change points.",
    "figure14_hard_core": "The adaptive booster's mistake weights on each trailing interval. Bright on the left with "
    "dark on the right is a local hard-core witness. Dotted lines are published change points.",
}
_TITLES = {
    "figure01_preview": "Figure 1: The booster against its baselines on real data",
    "figure02_core": "Figure 2: The two guarantees, each on its own stream",
    "figure03_certificate": "Figure 3: The certificate over time",
    "figure04_ensemble_size": "Figure 4: Loss against ensemble size",
    "figure05_weak_learning": "Figure 5: Streams with weak learnability",
    "figure06_linear_streams": "Figure 6: The linear streams",
    "figure07_bbm_vote": "Figure 7: Online BBM's hard output and its vote",
    "figure08_sensitivity": "Figure 8: Sensitivity on binary aggregation",
    "figure09_real_sensitivity": "Figure 9: Sensitivity on real streams",
    "figure10_real_streams": "Figure 10: The real binary streams over time",
    "figure11_regression": "Figure 11: The regression streams over time",
    "figure12_adaptive_real": "Figure 12: The adaptive booster on the real streams",
    "figure13_adaptive_insects": "Figure 13: The adaptive booster under drift",
    "figure14_hard_core": "Figure 14: Local hard-core witnesses",
}
EXTRA_MAP = "hard_core_"


def figure_names(hard_core: dict[str, Any]) -> list[str]:
    return [*FIGURES, *(EXTRA_MAP + stream for stream in hard_core["also"])]


def caption(name: str) -> str:
    return FIGURES.get(name, FIGURES["figure14_hard_core"])


def title(name: str, streams: dict[str, Any]) -> str:
    if name in _TITLES:
        return _TITLES[name]
    return f"Local hard-core witnesses on {streams[name.removeprefix(EXTRA_MAP)]['title']}"
