"""The tables and figures, numbered as in the paper, each with the results that it is made from."""

from typing import Any, NamedTuple

BOOSTERS = ("defensive", "adaptive_defensive")
HARD_CORE, EXTRA_MAP = "figure14_hard_core", "hard_core_"


class Needs(NamedTuple):
    streams: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()  # and all the streams of these groups
    every_stream: bool = False
    swept: tuple[str, ...] = ()  # the settings whose sweeps it shows
    methods: tuple[str, ...] = ()  # if it shows just these
    real: bool = False  # it shows no generated stream
    audited: bool = False  # it shows fits in hindsight, certificates or theorems

    def covers(self, name: str, group: str) -> bool:
        return self.every_stream or name in self.streams or group in self.groups


class Exhibit(NamedTuple):
    title: str
    needs: Needs
    caption: str = ""  # a table's comes with its cells


TABLES = {
    "table1_real_brier": Exhibit("Table 1: Brier loss on the real streams", Needs(groups=("real",))),
    "table2_span_diagnostics": Exhibit(
        "Table 2: The best linear score in hindsight", Needs(groups=("synthetic",), audited=True)
    ),
    "table3_synthetic": Exhibit("Table 3: Errors on the synthetic streams", Needs(groups=("synthetic",))),
    "table4_runtime": Exhibit("Table 4: Running time", Needs(groups=("synthetic",))),
    "table5_real_streams": Exhibit(
        "Table 5: Errors and time on the real streams", Needs(groups=("real",), audited=True)
    ),
    "table6_regression": Exhibit("Table 6: Regression", Needs(groups=("regression",))),
    "table7_drift": Exhibit("Table 7: The two boosters under drift", Needs(groups=("drift",), methods=BOOSTERS)),
    "controls": Exhibit("Forecasts from the previous label alone", Needs(groups=("real", "drift"))),
    "leads": Exhibit("How sure the booster's leads are", Needs(every_stream=True, methods=("defensive",), real=True)),
    "theorems": Exhibit("Slack in the theorems", Needs(every_stream=True, methods=BOOSTERS, audited=True)),
}

_REAL = ("bank", "electricity", "airlines", "occupancy")
_REGRESSION = ("appliances", "bike", "traffic")
_FINITE = ("planted_decoy", "binary_aggregation")
_MULTIPLIERS = ("step", "rate", "edge")
_BANDS = " Bands are one standard error over seeds."
_FIGURES = {
    "figure01_preview": Exhibit(
        "Figure 1: The booster against its baselines on real data",
        Needs((*_REAL, *_REGRESSION)),
        "Final loss over the lowest loss shown for each real stream: Brier loss above, squared error below. "
        "Brackets give the number of weak learners.",
    ),
    "figure02_core": Exhibit(
        "Figure 2: The two guarantees, each on its own stream",
        Needs(("binary_aggregation", "random_label_mixture")),
        "Average 0/1 error so far on binary aggregation, and Brier loss on the random-label mixture." + _BANDS,
    ),
    "figure03_certificate": Exhibit(
        "Figure 3: The certificate over time",
        Needs(("random_label_mixture",), methods=("defensive",), audited=True),
        "The booster's certificate on the random-label mixture: its two correlations over t, and the "
        "density and edge of its mistake weights." + _BANDS,
    ),
    "figure04_ensemble_size": Exhibit(
        "Figure 4: Loss against ensemble size",
        Needs(("binary_aggregation",), swept=("learners",)),
        "Loss on binary aggregation against the number of weak learners. Level lines have one learner. Bars are one "
        "standard error.",
    ),
    "figure05_weak_learning": Exhibit(
        "Figure 5: Streams with weak learnability",
        Needs(_FINITE),
        "Average randomized error so far where the weak-learning condition holds." + _BANDS,
    ),
    "figure06_linear_streams": Exhibit(
        "Figure 6: The linear streams",
        Needs(("linear_span", "random_label_mixture", "random_labels")),
        "Average Brier loss so far on the three linear streams." + _BANDS,
    ),
    "figure07_bbm_vote": Exhibit(
        "Figure 7: Online BBM's hard output and its vote",
        Needs(_FINITE, methods=("bbm", "bbm_vote")),
        "Online BBM's hard output beside its normalised vote. Bars are one standard error.",
    ),
    "figure08_sensitivity": Exhibit(
        "Figure 8: Sensitivity on binary aggregation",
        Needs(("binary_aggregation",), swept=_MULTIPLIERS),
        "One baseline setting at a time on binary aggregation. The dashed line is the booster on the same seeds. "
        "Bars are one standard error.",
    ),
    "figure09_real_sensitivity": Exhibit(
        "Figure 9: Sensitivity on real streams",
        Needs(("electricity", "occupancy"), swept=_MULTIPLIERS),
        "One baseline setting at a time on Electricity and Occupancy. The dashed line is the booster.",
    ),
    "figure10_real_streams": Exhibit(
        "Figure 10: The real binary streams over time",
        Needs(_REAL),
        "Average Brier loss so far on the real binary streams.",
    ),
    "figure11_regression": Exhibit(
        "Figure 11: The regression streams over time",
        Needs(_REGRESSION),
        "Average squared error so far on the regression streams, after the warm-up.",
    ),
    "figure12_adaptive_real": Exhibit(
        "Figure 12: The adaptive booster on the real streams",
        Needs(_REAL, methods=BOOSTERS),
        "Trailing Brier loss of the basic and the strongly adaptive booster.",
    ),
    "figure13_adaptive_insects": Exhibit(
        "Figure 13: The adaptive booster under drift",
        Needs(("insects_abrupt", "insects_incremental_gradual"), methods=BOOSTERS),
        "Trailing Brier loss on INSECTS. Dotted lines are published change points.",
    ),
}
_MAP_CAPTION = (
    "The adaptive booster's mistake weights on each trailing interval. Bright on the left with dark on the "
    "right is a local hard-core witness. Dotted lines are published change points."
)


def _map(title: str, stream: str) -> Exhibit:
    return Exhibit(title, Needs((stream,), methods=("adaptive_defensive",), audited=True), _MAP_CAPTION)


def figures_of(config: dict[str, Any]) -> dict[str, Exhibit]:
    """An experiment chooses the stream of Figure 14, and any more to be mapped likewise."""
    hard_core = config["experiment"]["hard_core"]
    maps = {HARD_CORE: _map("Figure 14: Local hard-core witnesses", hard_core["stream"])}
    for stream in hard_core["also"]:
        maps[EXTRA_MAP + stream] = _map(f"Local hard-core witnesses on {config['streams'][stream]['title']}", stream)
    return _FIGURES | maps


# Where each lies in a results folder, by the file's name.
FILES = {f"{name}.png": f"figures/{name}.png" for name in (*_FIGURES, HARD_CORE)}
FILES |= {f"{name}.md": f"tables/{name}.md" for name in TABLES}
