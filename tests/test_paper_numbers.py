"""Every number in the paper's result files, tables and figures, against a calculation from its definition."""

import itertools
import json
import math
import re
import statistics

import numpy as np
import pytest
from pytest import approx

from defboost.experiment.provenance import provenance
from defboost.kernels.contexts import Problem, dense_contexts
from defboost.paper import bounds
from defboost.paper.intervals import mean_interval
from defboost.paper.recorded import metrics
from defboost.paper.theorems import Comparator, Examiner
from defboost.paper.witnesses import supremum
from figures.catalog import TABLES
from figures.cells import Cell, TextTable
from figures.draw import draw
from figures.formats import write_table
from figures.latex import latex
from figures.report import write_report
from figures.results import Results
from figures.tables import TABULATIONS
from tests.made_up import DIMENSION, ROUNDS, error_bars, labelled, planned_and_played, score_and_audit, texts
from tests.support import METHODS, STREAMS

SEEDS, SWEEP_SEEDS, WINDOW, EVERY, LENGTHS, BOOTSTRAP = [5, 6, 7], 2, 50, 16, [32, 128], (20, 200)
OVERRIDES = [
    *("seed=5", "experiment.seeds=3", f"experiment.rounds={ROUNDS}", "experiment.sweeps.sensitivity.seeds=2"),
    *("experiment.window=50", "experiment.hard_core.every=16", "experiment.hard_core.lengths=[32,128]"),
    *("experiment.bootstrap.block=20", "experiment.bootstrap.resamples=200"),
    "streams.insects_abrupt.change_points=[200,5000]",
]
MISSING = "insects_incremental"
SYNTHETIC = ["planted_decoy", "binary_aggregation", "linear_span", "random_label_mixture", "random_labels"]
REAL, REGRESSION = ["bank", "electricity", "airlines", "occupancy"], ["appliances", "bike", "traffic"]
DRIFT = [f"insects_{kind}" for kind in ("abrupt", "incremental_gradual", "incremental_abrupt", "incremental_recurring")]
BOOSTERS, ENSEMBLES = ["defensive", "adaptive_defensive"], ["ogb", "bbm", "adaboost_ol", "osboost"]
EIGHT = ["defensive", "unboosted_reg", "unboosted_cls", *ENSEMBLES, "brier_aggregator"]
SEVEN = [method for method in EIGHT if method != "unboosted_cls"]
LEARNERS = dict.fromkeys([*ENSEMBLES, "bbm_vote"], 100) | {"brier_aggregator": 400, "adaptive_defensive": 11}
MEMBERS = {"bbm": ["bbm_vote"], "brier_aggregator": [*ENSEMBLES, "bbm_vote"]}
MULTIPLIED = {"step": ["ogb"], "rate": ["bbm", "adaboost_ol", "osboost"], "edge": ["bbm", "osboost"]}
ERRORS = ("zero_one", "brier", "randomized")


def title(name):
    return (STREAMS | METHODS)[name]["title"]


def summary(per_seed):
    """The mean and its standard error."""
    values = list(map(float, per_seed))
    return statistics.mean(values), statistics.stdev(values) / len(values) ** 0.5 if values[1:] else math.nan


class Truth:
    def __init__(self, made):
        self.made = made

    def losses(self, stream, run, metric):
        own = self.made[stream]
        p, y = own.forecasts[run][:, own.first_scored :], own.outcomes[:, own.first_scored :]
        if metric == "zero_one":
            return np.where(p >= 0.5, 1 - y, y)
        return y * (1 - p) + (1 - y) * p if metric == "randomized" else (p - y) * (p - y)

    def certificate(self, stream, method, mu=None):
        """Sums over the rounds so far, as arrays of [seed, round]."""
        own, is_ball = self.made[stream], STREAMS[stream]["weak_class"] == "ball"
        sigma, mu = 2 * own.outcomes - 1, 2 * own.forecasts[method] - 1 if mu is None else mu

        def supremum(weights):
            sums = np.cumsum(weights[..., None] * own.contexts, axis=1)
            return np.sqrt((sums**2).sum(axis=2)) if is_ball else abs(sums).max(axis=2)

        w = abs(sigma - mu) / 2
        return {
            "multiaccuracy": supremum(sigma - mu),
            "self_orthogonality": abs(np.cumsum(mu * (sigma - mu), axis=1)),
            "density": np.cumsum(w, axis=1),
            "edge": supremum(w * sigma) / np.cumsum(w, axis=1),
        }

    def curve(self, stream, run, name):
        """The number of its first round, and its values by seed."""
        if name == "trailing":
            losses = self.losses(stream, run, "brier")
            return WINDOW + 1, np.transpose([losses[:, t - WINDOW : t].mean(1) for t in range(WINDOW + 1, ROUNDS + 1)])
        if name in (*ERRORS, "mse"):
            losses = self.losses(stream, run, name)
            means = [losses[:, : t + 1].mean(axis=1) for t in range(losses.shape[1])]
            return self.made[stream].first_scored + 1, np.transpose(means)
        return 1, self.certificate(stream, run)[name] / (1 if name == "edge" else np.arange(1, ROUNDS + 1))

    def fit(self, stream, seed, ridge=0.0):
        """Its scores, and its norm."""
        x, sigma = self.made[stream].contexts[seed], 2 * self.made[stream].outcomes[seed] - 1
        beta = np.linalg.solve(x.T @ x + ridge * np.eye(DIMENSION), x.T @ sigma)
        return x @ beta, math.hypot(*beta) if STREAMS[stream]["weak_class"] == "ball" else abs(beta).sum()

    def per_seed(self, stream, run, metric):
        own = self.made[stream]
        if run == "best_constant":
            return [((y - y.mean()) ** 2).mean() for y in own.outcomes]
        if run == "least_squares":
            fits = [self.fit(stream, seed) for seed in range(len(own.outcomes))]
            errors = [(((1 + scores) / 2 - y) ** 2).mean() for (scores, _), y in zip(fits, own.outcomes, strict=True)]
            return errors if metric == "brier" else [norm for _, norm in fits]
        if metric == "rmse":
            return STREAMS[stream]["outcome_scale"] * self.losses(stream, run, "mse").mean(axis=1) ** 0.5
        if metric in (*ERRORS, "mse"):
            return self.losses(stream, run, metric).mean(axis=1)
        return self.curve(stream, run, metric)[1][:, -1]

    def at_setting(self, stream, method, setting, metric):
        run = method if setting in ("", "learners=100", "step=1", "rate=1", "edge=1") else f"{method}[{setting}]"
        return self.per_seed(stream, run, metric)[: SWEEP_SEEDS if setting.startswith(tuple(MULTIPLIED)) else None]

    def mean(self, stream, method, metric):
        return summary(self.per_seed(stream, method, metric))[0]

    def cell(self, stream, method, metric, digits=4):
        mean, error = summary(self.per_seed(stream, method, metric))
        return f"{mean:.{digits}f}" + (f" ± {error:.{digits}f}" if stream in SYNTHETIC else "")

    def seconds(self, stream, method):
        return sum(self.made[stream].seconds[run].mean() for run in (method, *MEMBERS.get(method, ())))

    def lead(self, stream, rival):
        leads = self.losses(stream, rival, "brier") - self.losses(stream, "defensive", "brier")
        return leads.mean(), *mean_interval(leads, *BOOTSTRAP)

    def witness(self, stream, length, end):
        """The density and the edge of the adaptive booster's mistake weights."""
        own, rounds = self.made[stream], slice(end - length, end)
        y = own.outcomes[0, rounds]
        w = abs(y - own.forecasts["adaptive_defensive"][0, rounds])
        return (
            (w.mean(), math.hypot(*(w * (2 * y - 1)) @ own.contexts[0, rounds]) / w.sum())
            if len(y) == length
            else 2 * (math.nan,)
        )

    def shares(self, stream, method, seed, is_half=False):
        """Of each bound in docs/guarantees.md."""
        own, log_size = self.made[stream], math.log(2 * DIMENSION)
        sigma, mus = 2 * own.outcomes[seed] - 1, (2 * own.forecasts[method] - 1) * (not is_half)
        a, b = (4.5, 8) if STREAMS[stream]["weak_class"] == "ball" else (2 * log_size**0.5, 4 * log_size)
        constants = [(a + 4, b + 8), (8, 16)] if method == "defensive" else bounds.adaptive(bounds.Bound(a, b), ROUNDS)
        sums = {name: each[seed] for name, each in self.certificate(stream, method, mus).items()}
        r = sigma - mus[seed]
        energy = np.cumsum(r**2)
        weak, self_bound = (a * np.sqrt(energy) + b for a, b in constants)
        fits = [self.fit(stream, seed, ridge) for ridge in (0, 1, 10, 100, 1000)]
        excess = [(energy - np.cumsum((sigma - f) ** 2)) / (2 * (norm * weak + self_bound)) for f, norm in fits]
        shares = {
            "multiaccuracy": max(sums["multiaccuracy"] / weak),
            "self_orthogonality": max(sums["self_orthogonality"] / self_bound),
            "span": np.max(excess),
        }
        if stream not in REGRESSION:
            shares["edge"] = max(sums["edge"] / (weak / (2 * sums["density"])))
        if edge := STREAMS[stream].get("known_edge"):
            (a, b), _ = constants
            shares["weak_to_strong"] = sums["density"][-1] / max(4 * a**2 / edge**2, b / edge)
        if method == "adaptive_defensive":
            terms = {"multiaccuracy": r[:, None] * own.contexts[seed], "self_orthogonality": (r * mus[seed])[:, None]}
            for (name, each), (a, b) in zip(terms.items(), constants, strict=True):
                shares[f"interval_{name}"] = max(shares[name], *interval_shares(each, r, a, b))
        return shares


def interval_shares(terms, r, a, b):
    """On every interval of whole blocks of 64 rounds, which is covered by so many prefixes of dyadic intervals."""
    for first, stop in itertools.combinations(range(math.ceil(ROUNDS / 64) + 1), 2):
        pieces, place, rounds = 0, first, slice(64 * first, 64 * stop)
        while place < stop:
            pieces, place = pieces + 1, place + max(size for size in (1, 2, 4, 8, 16) if place % size == 0)
        yield math.hypot(*terms[rounds].sum(axis=0)) / (a * (pieces * (r[rounds] ** 2).sum()) ** 0.5 + b * pieces)


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    pipeline, made = planned_and_played(tmp_path_factory.mktemp("results"), OVERRIDES, missing=[MISSING])
    score_and_audit(pipeline, made)
    return pipeline, Truth(made)


@pytest.fixture
def truth(played):
    return played[1]


@pytest.fixture
def results(played):
    return Results(played[0].settings, played[0].in_tables, played[0].all_shares(None))


@pytest.fixture
def table(played):
    """A table or a figure is made from no more than the workflow gives its job."""
    pipeline = played[0]
    return lambda name: TABULATIONS[name](
        Results(pipeline.settings, pipeline.in_tables, pipeline.shares(TABLES[name].needs))
    )


@pytest.fixture
def panels(played):
    pipeline = played[0]

    def drawn(name):
        results = Results(pipeline.settings, pipeline.in_tables, pipeline.shares(pipeline.figures[name].needs))
        return [axes for axes in draw(results, name).axes if axes.get_label() != "<colorbar>"]

    return drawn


# The result files


def test_metrics_controls_and_scores(results, truth):
    means, controls = results.read("metrics"), results.read("controls")
    assert set(controls.method) == {"persistence", "markov"} and set(controls.method).isdisjoint(means.method)
    scores = dict(iter(results.read("scores").groupby(["stream", "method", "setting", "metric"])))
    assert len(scores) == len(means) + len(controls) == 768
    for row in (*means.itertuples(), *controls.itertuples()):
        key = row.stream, row.method, row.setting, row.metric
        expected = truth.at_setting(*key)
        assert (row.mean, row.stderr, row.seeds) == approx((*summary(expected), len(expected)), nan_ok=True), key
        assert scores[key].value.tolist() == approx(list(expected))
        assert scores[key].seed.tolist() == SEEDS[: len(expected)]


@pytest.mark.parametrize(("rounds", "warm_up"), [(2000, 256), (5009, 500)])
def test_regression_is_scored_after_a_tenth_of_its_rounds_or_256(rounds, warm_up):
    errors = np.linspace(0, 1, rounds)
    assert metrics(STREAMS["bike"], errors, np.zeros(rounds))["mse"] == approx(np.mean(errors[warm_up:] ** 2))


def test_timings(results, truth):
    assert len(results.timings) == 5 * 9 + 4 * 12 + 3 * 5 + 4 * 4
    for row in results.timings.itertuples():
        expected = LEARNERS.get(row.method, 1), ROUNDS, truth.seconds(row.stream, row.method)
        assert (row.learners, row.rounds, row.seconds) == approx(expected)


def test_curves(results, truth):
    curves = results.points("curves").groupby(["stream", "method", "curve"])
    assert len(curves) > 300
    for key, points in curves:
        first, per_seed = truth.curve(*key)
        shown = per_seed[:, points["round"] - first]
        assert points["round"].iloc[[0, -1]].tolist() == [first, ROUNDS] and len(points) == min(400, ROUNDS + 1 - first)
        np.testing.assert_allclose(points["mean"], shown.mean(axis=0), atol=1e-12, err_msg=str(key))
        errors = shown.std(axis=0) / (len(shown) - 1) ** 0.5 if len(shown) > 1 else np.nan
        np.testing.assert_allclose(points.stderr, errors, atol=1e-12)


def test_leads(results, truth, table):
    leads = results.read("leads")
    assert len(leads) == 4 * 11 + 3 * 4 + 4 * 3 and set(leads.stream[leads.metric == "mse"]) == set(REGRESSION)
    readings = set()
    for row, cells in zip(leads.itertuples(), texts(table("leads")), strict=True):
        lead, low, high = truth.lead(row.stream, row.rival)
        assert (row.lead, row.low, row.high) == approx((lead, low, high)) and low < lead < high
        reading = "unclear" if low <= 0 <= high else "leads" if lead > 0 else "lags"
        assert cells == [title(row.stream), title(row.rival), *(f"{x:+.5f}" for x in (lead, low, high)), reading]
        readings.add(reading)
    assert len(readings) == 3


def test_theorems(results, truth, table):
    checks = results.read("theorems")
    for (stream, method, seed), rows in checks.groupby(["stream", "method", "seed"]):
        place, rows = SEEDS.index(seed) if stream in SYNTHETIC else 0, rows.set_index("theorem")
        assert rows.share_of_bound["root_rule"] > 1  # these forecasts are not the booster's
        of_half = truth.shares(stream, method, place, is_half=True)
        assert rows.share_of_bound.drop("root_rule").to_dict() == approx(truth.shares(stream, method, place))
        assert rows.half_passes.drop("root_rule").to_dict() == {name: share <= 1 for name, share in of_half.items()}
        prefix = "interval_" * (method == "adaptive_defensive")
        assert set(rows.index[rows.independent]) == {
            "root_rule",
            f"{prefix}multiaccuracy",
            f"{prefix}self_orthogonality",
        }
    names = ["multiaccuracy", "self_orthogonality", "span", "edge", "weak_to_strong"]
    names += ["interval_multiaccuracy", "interval_self_orthogonality"]
    rows = {tuple(row[:2]): row[2:] for row in texts(table("theorems"))}
    assert len(rows) == 5 + 2 * 4 + 3 + 2 * 4
    for stream, method in (("binary_aggregation", "defensive"), ("bank", "adaptive_defensive"), ("bike", "defensive")):
        shares = [truth.shares(stream, method, seed) for seed in range(len(truth.made[stream].outcomes))]
        slack = [f"{100 - 100 * max(each[n] for each in shares):.1f} % *" if n in shares[0] else "–" for n in names]
        assert rows[title(stream), title(method)] == [*slack, "broken"]


@pytest.mark.parametrize(("rounds", "passes"), [(101, True), (102, False)])
def test_one_half_fails_multiaccuracy_where_the_bound_says(rounds, passes):
    """With x = σ = 1 throughout, its correlation is T, and the bound 8.5·√T + 16."""
    ones = np.ones(rounds)
    examiner = Examiner(dense_contexts(ones[:, None]), Problem(1, "ball", rounds), ones, [Comparator(ones, 1)])
    checks = {check.theorem: check for check in examiner.checks("defensive", ones, examiner.trace(ones))}
    assert checks["multiaccuracy"].half_passes == passes and checks["self_orthogonality"].half_passes


def test_the_supremum_over_each_class():
    assert [supremum(np.array([3.0, -4.0]), weak_class) for weak_class in ("ball", "finite")] == [5, 4]


def test_a_star_needs_every_seed_and_the_root_rule_too(results):
    checks = results.read("theorems").query("stream == 'linear_span'").assign(share_of_bound=0.25)
    checks.loc[checks.seed == SEEDS[1], "half_passes"] = False
    results.read = lambda name: checks
    assert texts(TABULATIONS["theorems"](results))[0][2::7] == ["75.0 %", "holds"]
    checks.loc[checks.seed == SEEDS[1], "share_of_bound"] = 1.5
    assert texts(TABULATIONS["theorems"](results))[0][2::7] == ["-50.0 %", "broken"]


# The tables


def contest(truth, stream, methods, metric, digits=4):
    """Each cell's text, and whether it is bold."""
    lowest = min(methods, key=lambda method: truth.mean(stream, method, metric))
    return [(truth.cell(stream, method, metric, digits), method == lowest) for method in methods]


def marked(row):
    return [cell[:2] for cell in row]


def test_table_1_and_the_controls(table, truth):
    for name, streams, methods in [
        ("table1_real_brier", REAL, EIGHT),
        ("controls", REAL + DRIFT, [*BOOSTERS, "persistence", "markov"]),
    ]:
        made = table(name)
        assert made.header[1:] == list(map(title, methods))
        expected = [[(title(stream), False), *contest(truth, stream, methods, "brier")] for stream in streams]
        assert list(map(marked, made.rows[: len(streams)])) == expected
    assert texts(made)[len(streams) :] == [[title(MISSING), *["missing"] * 4]]


def test_table_2(table, truth):
    assert texts(table("table2_span_diagnostics")) == [
        [title(s), truth.cell(s, "least_squares", "brier"), truth.cell(s, "least_squares", "norm", 3)]
        for s in SYNTHETIC
    ]


def test_table_3(table, truth):
    made = table("table3_synthetic")
    assert made.header[2:] == ["0/1", "Brier", "Rand. err."] and "over 3 seeds" in made.caption
    assert texts(made) == [
        [title(stream), title(method), *(truth.cell(stream, method, metric) for metric in ERRORS)]
        for stream, method in itertools.product(SYNTHETIC, EIGHT)
    ]


def test_table_4(table, truth):
    seconds = {method: statistics.mean(truth.seconds(stream, method) for stream in SYNTHETIC) for method in EIGHT}
    assert sorted(texts(table("table4_runtime"))) == sorted(
        [title(method), str(LEARNERS.get(method, 1)), f"{each:.5f}", f"{each / ROUNDS * 1e6:.2f}"]
        for method, each in seconds.items()
    )


def test_table_5(table, truth):
    made = table("table5_real_streams")
    assert made.header[2:] == ["0/1", "Brier", "Base", "Rand. err.", "µs/round"]
    expected = []
    for stream, method in itertools.product(REAL, [*BOOSTERS, *EIGHT[1:]]):
        columns = [(method, "zero_one"), (method, "brier"), ("best_constant", "brier"), (method, "randomized")]
        speed = f"{truth.seconds(stream, method) / ROUNDS * 1e6:.2f}"
        expected.append([title(stream), title(method), *(truth.cell(stream, *column, 3) for column in columns), speed])
    assert texts(made) == expected


def test_table_6(table, truth):
    made, pair = table("table6_regression"), ["defensive", "ogb"]
    assert made.header[2:6] == [f"{what}: {title(m)}" for what in ("Normalized MSE", "Raw-unit RMSE") for m in pair]
    for stream, row in zip(REGRESSION, made.rows, strict=True):
        assert marked(row[2:6]) == contest(truth, stream, pair, "mse", 7) + contest(truth, stream, pair, "rmse", 3)
        ratio = truth.seconds(stream, "ogb") / truth.seconds(stream, "defensive")
        assert [row[0].text, row[1].text, row[6].text] == [title(stream), "344", f"{ratio:.1f}×"]


def test_table_7(table, truth):
    made = table("table7_drift")
    assert made.header[2:] == ["Brier loss: Basic", "Brier loss: Adaptive", "0/1 error: Basic", "0/1 error: Adaptive"]
    for stream, row in zip(DRIFT, made.rows, strict=False):
        cells = contest(truth, stream, BOOSTERS, "brier") + contest(truth, stream, BOOSTERS, "zero_one")
        assert marked(row[1:]) == [("600", False), *cells] and row[0].text.lower() in title(stream)
    assert texts(made)[4][1:] == ["missing"] * 5


def test_each_format_keeps_the_numbers_and_the_bold(tmp_path):
    made = TextTable("Caption", ["Stream", "A", "B"], [[Cell("Bank"), Cell("0.0800 ± 0.0010", True), Cell("10.05")]])
    write_table(made, tmp_path / "table")
    assert "| Bank | **0.0800 ± 0.0010** | 10.05 |" in (tmp_path / "table.md").read_text("utf-8")
    assert (tmp_path / "table.csv").read_text("utf-8") == "Stream,A,B\nBank,0.0800 ± 0.0010,10.05\n"
    assert r"Bank & \textbf{.0800$\pm$.0010} & 10.05 \\" in latex(made, "table")


def test_the_report_sets_each_printed_cell_under_ours(results, truth, tmp_path):
    cells = ["1,bank,ogb,brier,0.1111,,reproduced", "5,bank,ogb,brier,0.555,,differing"]
    cells += ["3,linear_span,bbm,zero_one,0.3333,0.0033,reproduced"]
    rows = ["table,stream,method,metric,printed,stderr,status,computed", *(f"{cell},0" for cell in cells)]
    (tmp_path / "verification.csv").write_text("\n".join(rows))
    for name in ("claims", "quoted", "theorems"):
        (tmp_path / f"{name}.csv").touch()
    record = provenance() | {"judged": True, "config": results.config, "data": {}, "missing": {}}
    record |= {"command": "defboost reproduce", "code": {}, "config_files": {}, "files": {}, "settings_chosen": ""}
    (tmp_path / "provenance.json").write_text(json.dumps(record))
    write_report(tmp_path, results, [], list(TABULATIONS))
    page = (tmp_path / "report.html").read_text("utf-8")
    assert re.findall(r'(differing)?">(?:<b>)?([^<>]*)(?:</b>)?<span class="paper">paper (.*?)<', page) == [
        ("", truth.cell("bank", "ogb", "brier"), "0.1111"),
        ("", truth.cell("linear_span", "bbm", "zero_one"), "0.3333 ± 0.0033"),
        ("differing", truth.cell("bank", "ogb", "brier", 3), "0.555"),
    ]


# The figures

CERTIFICATE = ("multiaccuracy", "self_orthogonality", "density", "edge")
CURVES = {
    "figure02_core": [("binary_aggregation", "zero_one", EIGHT), ("random_label_mixture", "brier", SEVEN)],
    "figure03_certificate": [("random_label_mixture", name, ["defensive"]) for name in CERTIFICATE],
    "figure05_weak_learning": [(stream, "randomized", EIGHT) for stream in SYNTHETIC[:2]],
    "figure06_linear_streams": [(stream, "brier", SEVEN) for stream in SYNTHETIC[2:]],
    "figure10_real_streams": [(stream, "brier", SEVEN) for stream in REAL],
    "figure11_regression": [(s, "mse", ["defensive", "ogb", "unboosted_reg", "past_mean"]) for s in REGRESSION],
    "figure12_adaptive_real": [(stream, "trailing", BOOSTERS) for stream in REAL],
    "figure13_adaptive_insects": [(stream, "trailing", BOOSTERS) for stream in DRIFT[:2]],
}
WORDS = {"zero_one": "0/1", "brier": "Brier", "randomized": "Randomized", "mse": "MSE", "trailing": "last 50 rounds"}


@pytest.mark.parametrize("name", CURVES)
def test_figures_of_curves(panels, truth, name):
    for axes, (stream, curve, methods) in zip(panels(name), CURVES[name], strict=True):
        if curve in CERTIFICATE:
            assert curve.replace("_", "-") in axes.get_title().lower()
        else:
            assert axes.get_title() == title(stream) and WORDS[curve] in axes.get_ylabel()
        lines, bands = labelled(axes), list(axes.collections)
        assert list(lines) == list(map(title, methods)) and len(bands) == len(methods) * (stream in SYNTHETIC)
        for method in methods:
            (rounds, heights), (first, per_seed) = lines[title(method)].get_data(), truth.curve(stream, method, curve)
            means, errors = np.transpose([summary(per_seed[:, t - first]) for t in rounds[::20]])
            assert heights[::20] == approx(means) and rounds[0] < first + 10 and rounds[-1] == ROUNDS
            if bands:
                outline = bands.pop(0).get_paths()[0].vertices
                ends = [(min(y), max(y)) for y in (outline[outline[:, 0] == t, 1] for t in rounds[::20])]
                np.testing.assert_allclose(ends, np.transpose([means - errors, means + errors]), atol=1e-12)


@pytest.mark.parametrize("name", ["figure13_adaptive_insects", "figure14_hard_core"])
def test_the_change_points_within_a_stream_are_marked(panels, name):
    assert [line.get_xdata() for line in panels(name)[0].lines if line.get_linestyle() == ":"] == [[200, 200]]


def test_figure_1(panels, truth):
    top, bottom = panels("figure01_preview")
    for axes, streams, methods, metric in ((top, REAL, SEVEN, "brier"), (bottom, REGRESSION, EIGHT[:4:3], "mse")):
        assert [label.get_text() for label in axes.get_xticklabels()] == list(map(title, streams))
        for bars, (stream, method) in zip(axes.containers, itertools.product(streams, methods), strict=True):
            lowest = min(truth.mean(stream, other, metric) for other in methods)
            assert bars[0].get_height() == approx(truth.mean(stream, method, metric) / lowest)
            assert round(bars[0].get_center()[0]) == streams.index(stream)
            assert bars.get_label() == f"{title(method)} ({LEARNERS.get(method, 1)})"


def test_figure_7(panels, truth):
    for axes, stream in zip(panels("figure07_bbm_vote"), SYNTHETIC[:2], strict=True):
        assert [label.get_text() for label in axes.get_xticklabels()] == ["Brier loss", "Randomized error"]
        for method in ("bbm", "bbm_vote"):
            bars = labelled(axes)[title(method)]
            means, errors = np.transpose([summary(truth.per_seed(stream, method, m)) for m in ("brier", "randomized")])
            assert [bar.get_height() for bar in bars] == approx(means) and axes.get_title() == title(stream)
            np.testing.assert_allclose(error_bars(bars.errorbar), [means - errors, means + errors])


SWEEPS = {
    "figure04_ensemble_size": [
        ("binary_aggregation", "learners", "brier", EIGHT[:2]),
        ("binary_aggregation", "learners", "randomized", EIGHT[:3]),
    ],
    "figure08_sensitivity": [
        ("binary_aggregation", key, "brier" if key == "step" else "randomized", EIGHT[:1]) for key in MULTIPLIED
    ],
    "figure09_real_sensitivity": [
        (s, key, "brier", EIGHT[:1]) for s in ("electricity", "occupancy") for key in MULTIPLIED
    ],
}


@pytest.mark.parametrize("name", SWEEPS)
def test_figures_of_sweeps(panels, truth, name):
    for axes, (stream, key, metric, levels) in zip(panels(name), SWEEPS[name], strict=True):
        methods, values = (EIGHT[3:], [1, 5, 20, 100]) if key == "learners" else (MULTIPLIED[key], [0.25, 0.5, 1, 2, 4])
        drawn, seeds = labelled(axes), None if key == "learners" else SWEEP_SEEDS
        assert list(drawn) == list(map(title, levels + methods)) and axes.get_title() == title(stream)
        assert WORDS[metric] in axes.get_ylabel() and key in axes.get_xlabel()
        for method in levels:
            assert drawn[title(method)].get_ydata()[0] == approx(truth.per_seed(stream, method, metric)[:seeds].mean())
        for method in methods:
            points = [summary(truth.at_setting(stream, method, f"{key}={value}", metric)) for value in values]
            (means, errors), bars = np.nan_to_num(points).T, drawn[title(method)]
            assert list(bars[0].get_xdata()) == [value * (4 if method == "brier_aggregator" else 1) for value in values]
            assert list(bars[0].get_ydata()) == approx(means)
            np.testing.assert_allclose(error_bars(bars), [means - errors, means + errors])


@pytest.mark.parametrize(("name", "stream"), [("figure14_hard_core", DRIFT[0]), (f"hard_core_{DRIFT[1]}", DRIFT[1])])
def test_hard_core_maps(panels, results, truth, name, stream):
    ends = range(EVERY, ROUNDS + 1, EVERY)
    expected = np.array([[truth.witness(stream, length, end) for end in ends] for length in LENGTHS])
    stored = results.points("hard_core", stream=stream)
    assert stored[["length", "round"]].to_numpy().tolist() == [[length, end] for length in LENGTHS for end in ends]
    np.testing.assert_allclose(stored[["density", "edge"]], expected.reshape(-1, 2))
    for axes, word, values in zip(panels(name), ("Density", "edge"), np.moveaxis(expected, 2, 0), strict=True):
        (mesh,) = axes.collections
        np.testing.assert_allclose(mesh.get_array().filled(np.nan), values)
        assert mesh.get_coordinates()[0, :, 0].tolist() == [0, *ends] and word in axes.get_title()
        assert [label.get_text() for label in axes.get_yticklabels()] == ["32", "128"]
