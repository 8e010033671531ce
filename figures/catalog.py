"""The names and captions of the figures, and the names of the tables, numbered as in the paper."""

from typing import Any

TABLES = (
    "table1_real_brier",
    "table2_span_diagnostics",
    "table3_synthetic",
    "table4_runtime",
    "table5_real_streams",
    "table6_regression",
    "table7_drift",
    "controls",
    "leads",
    "theorems",
)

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
EXTRA_MAP = "hard_core_"


def figure_names(hard_core: dict[str, Any]) -> list[str]:
    return [*FIGURES, *(EXTRA_MAP + stream for stream in hard_core["also"])]


def caption(name: str) -> str:
    return FIGURES.get(name, FIGURES["figure14_hard_core"])
