"""Every number in a comparison's and a survey's tables and figures, against a calculation from its definition.

`test_statistics.py` shows that the intervals and the tests themselves hold at their levels.
"""

import math
import statistics

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from defboost.paper.intervals import gap_interval, mean_interval
from figures import comparison_plots, comparison_tables, peers, survey_plots, survey_tables
from figures.cells import number
from figures.survey import survey_of
from tests.made_up import ROUNDS, compared, error_bars, labelled, planned_and_played, texts
from tests.support import METHODS, STREAMS

GENERATED = ["linear_span", "planted_decoy", "random_labels"]
CONTENDERS = {"defensive": "Defensive", "ogb[learners=2]": "OGB, learners=2", "ogb[learners=20]": "OGB, learners=20"}
CONTENDERS |= {f"bbm[learners={count}]": f"BBM, learners={count}" for count in (2, 20)}
SHUFFLED = ["mortgages", "credit", "dengue", "wages"]
CLASSIFIERS = ["bbm", "adaboost_ol", "osboost"]
PEERS = ["past_mean", "persistence", "seasonal_naive", "lightgbm", "linear", "vowpal_wabbit", "river_linear"]


def scored(made, run):
    """The forecasts and the outcomes of the rounds that count, which round 1 never does."""
    rounds = slice(max(made.first_scored, 1), None)
    return made.forecasts[run][:, rounds], made.outcomes[:, rounds]


def errors(made, run):
    p, y = scored(made, run)
    return (p - y) ** 2


def scores_of(made, run):
    p, y = scored(made, run)
    w = np.ones(p.shape[1]) if made.weights is None else made.weights[-p.shape[1] :]

    def mean(losses):
        return (losses @ w / w.sum()).mean()

    misses = [abs(((p - y) * (np.floor(10 * p) == tenth)) @ w) / w.sum() for tenth in range(10)]
    scores = {"loss": mean((p - y) ** 2), "calibration_error": sum(misses).mean(), "rows": p.shape[1], "seeds": len(p)}
    if made.first_scored:
        return scores | {"rmse": made.unit * scores["loss"] ** 0.5}
    return scores | {"log_loss": mean(-y * np.log(p) - (1 - y) * np.log(1 - p)), "zero_one": mean(abs(p - y) > 0.5)}


# A sweep over three seeds


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    overrides = [f"stream={','.join(GENERATED)}", "method=defensive,ogb,bbm", "method.learners=2,20"]
    folder = tmp_path_factory.mktemp("sweep")
    pipeline, made = planned_and_played(folder, [*overrides, "experiment.seeds=3"], multirun=True)
    return compared(pipeline), made


def expected_row(made, run):
    losses = errors(made, run).mean(axis=1)
    gaps = losses - min((errors(made, other).mean(axis=1) for other in CONTENDERS), key=sum)
    reach, gap_reach = stats.t.ppf(0.975, 2) * stats.sem(losses), stats.t.ppf(1 - 0.025 / 10, 2) * stats.sem(gaps)
    members = [run.replace("bbm", "bbm_vote")] if "bbm" in run else []
    return scores_of(made, run) | {
        "stderr": stats.sem(losses),
        "low": losses.mean() - reach,
        "high": losses.mean() + reach,
        "gap_low": gaps.mean() - gap_reach,
        "gap_high": gaps.mean() + gap_reach,
        "microseconds": sum(made.seconds[each].mean() for each in (run, *members)) / ROUNDS * 1e6,
    }


def test_the_rows_of_a_sweep_and_their_table(sweep, tmp_path):
    comparison, made = sweep
    comparison_tables.write_comparison(comparison, tmp_path / "comparison")
    rows, table = pd.read_csv(tmp_path / "comparison.csv").to_dict("records"), comparison_tables.losses(comparison)
    assert table.header[3:6] == ["Loss", "95 % interval", "Against the lowest"]
    assert table.header[6:] == ["Log loss", "0/1 error", "Calibration error", "µs per row"]
    cases, readings = [(stream, run) for stream in GENERATED for run in CONTENDERS], set()
    for row, cells, (stream, run) in zip(rows, table.rows, cases, strict=True):
        expected = expected_row(made[stream], run)
        assert {key: row[key] for key in expected} == approx(expected) and row["stream"] == stream
        reading = "lowest" if expected["gap_high"] == 0 else "behind" if expected["gap_low"] > 0 else "unclear"
        loss = "{loss:.4f} ± {stderr:.2g}".format(**expected), "{low:.4f} to {high:.4f}".format(**expected)
        others = [number(expected[key]) for key in ("log_loss", "zero_one", "calibration_error", "microseconds")]
        assert [cell.text for cell in cells[3:]] == [*loss, reading, *others] and cells[3].bold == (reading == "lowest")
        readings.add(reading)
    assert len(readings) == 3


def test_a_number_keeps_three_or_four_figures():
    values = [0.123456, 0.00123456, 12.3456, 123.456, 12345.6, math.nan]
    assert list(map(number, values)) == ["0.1235", "0.00123", "12.3", "123", "12,346", "–"]


def test_mean_ranks_and_their_diagram(sweep):
    comparison, made = sweep
    losses = [{run: errors(made[stream], run).mean() for run in CONTENDERS} for stream in GENERATED]
    ranks = {run: statistics.mean(sorted(each, key=each.get).index(run) + 1 for each in losses) for run in CONTENDERS}
    rows = {row[0]: row[1:] for row in texts(comparison_tables.ranks(comparison))}
    for run, name in CONTENDERS.items():
        ratios = [each[run] / min(loss for other, loss in each.items() if other != run) for each in losses]
        assert rows[name] == [
            f"{ranks[run]:.2f}",
            "3",
            f"{statistics.geometric_mean(ratios):.3f}",
            f"{max(ratios):.3f}",
        ]
    assert [row[0] for row in rows.values()] == sorted(row[0] for row in rows.values())
    (axes,) = dict(comparison_plots.details(comparison))["ranks"].axes
    half = 2.728 * (5 * 6 / (6 * 3)) ** 0.5 / 2  # from Demšar's table
    by_name = {name: ranks[run] for run, name in CONTENDERS.items()}
    for label, bar in zip(axes.get_yticklabels(), axes.collections[0].get_segments(), strict=True):
        assert bar[:, 0] - by_name[label.get_text()] == approx([-half, half], rel=1e-3)
    p_value = stats.friedmanchisquare(*([each[run] for each in losses] for run in CONTENDERS)).pvalue
    assert f"p = {p_value:.3f}" in axes.get_xlabel()


def test_the_overview_as_dots_and_as_a_map(sweep, monkeypatch):
    comparison, made = sweep
    for axes, stream in zip(comparison_plots.overview(comparison).axes, GENERATED, strict=True):
        rows = {name: expected_row(made[stream], run) for run, name in CONTENDERS.items()}
        for label, bar, dot in zip(axes.get_yticklabels(), axes.lines[::2], axes.lines[1::2], strict=True):
            row = rows.pop(label.get_text())
            assert [*bar.get_xdata(), *dot.get_xdata()] == approx([row["low"], row["high"], row["loss"]])
        assert not rows and axes.get_title() == STREAMS[stream]["title"]
    monkeypatch.setattr(comparison_plots, "is_mapped", lambda comparison: True)
    axes = comparison_plots.overview(comparison).axes[0]
    titles = [label.get_text() for label in axes.get_xticklabels()]
    for shades, stream in zip(axes.collections[0].get_array(), GENERATED, strict=True):
        losses = {name: errors(made[stream], run).mean() for run, name in CONTENDERS.items()}
        best = np.array([min(loss for name, loss in losses.items() if name.startswith(title)) for title in titles])
        assert list(shades) == approx(best / best.min())


def test_the_plots_of_a_sweep(sweep):
    comparison, made = sweep
    plots = dict(comparison_plots.details(comparison))
    for place, stream in enumerate(GENERATED):
        drawn = {name: labelled(plots[name].axes[place]) for name in ("over_time", "reliability", "cost", "sweeps")}
        for run, name in CONTENDERS.items():
            rounds, heights = drawn["over_time"][name].get_data()
            so_far = [errors(made[stream], run)[:, : int(t) - 1].mean() for t in rounds]
            assert heights == approx(so_far) and rounds[-1] == ROUNDS and rounds[0] < ROUNDS / 10
            p, y = map(np.ravel, scored(made[stream], run))
            bins = pd.DataFrame({"p": p, "miss": y - p}).groupby(
                (p[:, None] > np.quantile(p, np.arange(1, 10) / 10)).sum(1)
            )
            np.testing.assert_allclose(drawn["reliability"][name].get_xydata(), bins.mean(), atol=1e-3)
            row = expected_row(made[stream], run)
            assert drawn["cost"][name].get_xydata()[0] == approx([row["microseconds"], row["loss"]])
        rows = [expected_row(made[stream], f"ogb[learners={count}]") for count in (2, 20)]
        bars = drawn["sweeps"]["OGB"]
        np.testing.assert_allclose(bars[0].get_xydata(), [[2, rows[0]["loss"]], [20, rows[1]["loss"]]])
        np.testing.assert_allclose(error_bars(bars), [[row[end] for row in rows] for end in ("low", "high")])


# A survey, with one seed, settings that are tried, weights and regression


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    overrides = ["experiment=wide", f"experiment.streams=[{','.join(SHUFFLED)},stocks,bank]"]
    overrides += ["experiment.bootstrap.block=20", "experiment.bootstrap.resamples=50", "experiment.tune_on=null"]
    overrides += ["experiment.weak_learners=[linear,stumps]", "experiment.best_of={ogb:{step:[1,2]},bbm:{rate:[1,2]}}"]
    pipeline, made = planned_and_played(tmp_path_factory.mktemp("wide"), overrides, weighted=["credit"])
    return compared(pipeline), made


def best_run(made, method, weak="linear"):
    tried = [run for run in made.forecasts if run.partition("[")[0] == method]
    tried = [run for run in tried if "weak_learner" not in run or f"[weak_learner={weak}]" in run]
    tried = [run for run in tried if "[step=" in run or "[rate=" in run] or tried  # and not the aggregator's members
    return min(tried, key=lambda run: scores_of(made, run)[METHODS[method].get("judged_by", "loss")], default=None)


@pytest.mark.pipeline
def test_the_best_setting_counts_and_weights_do(wide):
    comparison, made = wide
    for row in comparison.chosen.itertuples():
        own = made[row.stream]
        run = best_run(own, row.method, row.weak_learner)
        expected = scores_of(own, run) | {"microseconds": own.seconds[run][0] / ROUNDS * 1e6}
        assert {key: getattr(row, key) for key in expected} == approx(expected) and row.over_time[1][-1] == approx(
            row.loss
        )
        assert row.low < row.loss < row.high
        if own.weights is not None:
            last, so_far = (each[9] for each in row.over_time)
            assert so_far == approx(np.average(errors(own, run)[0, : last - 1], weights=own.weights[1:last]))
        else:
            chosen = comparison.chosen[comparison.chosen.stream == row.stream]
            lowest = errors(own, best_run(own, *chosen.loc[chosen.loss.idxmin(), ["method", "weak_learner"]]))
            assert (row.low, row.high) == approx(mean_interval(errors(own, run), 20, 50))
            runs = chosen.tries.sum()
            assert (row.gap_low, row.gap_high) == approx(gap_interval(errors(own, run) - lowest, runs))
    assert comparison.chosen.tries.max() > 4


def contest(made, stream, method, baselines, score="loss", weak="linear"):
    """The ratio of the scores, and the inverse one of the times."""
    own = made[stream]
    rival = min(
        filter(None, (best_run(own, each, weak) for each in baselines)), key=lambda run: scores_of(own, run)[score]
    )
    run = best_run(own, method, weak)
    return scores_of(own, run)[score] / scores_of(own, rival)[score], own.seconds[rival][0] / own.seconds[run][0]


def tallied(ratios, kind=""):
    counts = sum(r < 0.99 for r in ratios), sum(0.99 <= r <= 1.01 for r in ratios), sum(r > 1.01 for r in ratios)
    p_value = stats.wilcoxon(np.log(ratios)).pvalue if len(ratios) > 1 else 1
    figures = statistics.geometric_mean(ratios), statistics.median(ratios), max(ratios)
    shown = f"{p_value:.3f}" if "Untouched" in kind else "–"
    return [*map(str, counts), *(f"{figure:.3f}" for figure in figures), shown]


def times(ratio):
    return f"{ratio:.0f}×" if ratio >= 10 else f"{ratio:.2g}×"


@pytest.mark.pipeline
@pytest.mark.parametrize(
    ("claim", "method", "baselines", "score", "limit"),
    [
        ("Better than one unboosted learner", "defensive", ["unboosted_reg"], "loss", 1),
        ("Competitive with online ridge in log loss", "defensive", ["ridge"], "log_loss", 1.02),
        ("Competitive with K29 in regression", "defensive", ["k29"], "loss", 1.02),
        ("Competitive with the classification boosters in 0/1 error", "defensive", CLASSIFIERS, "zero_one", 1.02),
        ("Competitive with OGB", "defensive", ["ogb"], "loss", 1.02),
        (
            "Competitive with the best baseline",
            "defensive",
            ["unboosted_reg", "unboosted_cls", "ogb", *CLASSIFIERS, "brier_aggregator"],
            "loss",
            1.02,
        ),
        ("Better than OGB in regression", "defensive", ["ogb"], "loss", 1),
        ("The adaptive booster is better still", "adaptive_defensive", ["defensive"], "loss", 1),
    ],
)
@pytest.mark.parametrize("weak", ["linear", "stumps"])
def test_a_surveys_claims(wide, claim, method, baselines, score, limit, weak):
    comparison, made = wide
    rows = {row[1]: row[2:] for row in texts(survey_tables.claims(survey_of(comparison), weak)) if row[0] == claim}
    kinds = {
        "Shuffled": SHUFFLED[:3],
        "The paper's, in order": ["bank"],
        "The paper's, shuffled": ["bank-order-random"],
    }
    if "regression" in claim:
        kinds = {"Shuffled": ["wages"], "Ordered or series": ["stocks"], "Untouched, on time": ["stocks"]}
    assert rows.keys() == kinds.keys()
    for kind, streams in kinds.items():
        ratios, slowness = zip(
            *(contest(made, stream, method, baselines, score, weak) for stream in streams), strict=True
        )
        held = f"{sum(ratio < limit for ratio in ratios)} of {len(streams)}"
        assert rows[kind][:-2] == [held, *tallied(ratios, kind), times(statistics.median(slowness))]


KINDS = {"All, on time": [*SHUFFLED, "stocks"], "Shuffled": SHUFFLED, "Time series": ["stocks"]}
KINDS |= {"Delayed labels": ["stocks-delay-3mo"], "Untouched, on time": ["stocks"]}
KINDS |= {"Untouched, delayed": ["stocks-delay-3mo"]}


@pytest.mark.pipeline
def test_where_defended_stands(wide):
    comparison, made = wide
    survey = survey_of(comparison)
    rows = {
        tuple(row[:2]): row[2:] for row in texts(survey_tables.standing(survey)) + texts(survey_tables.parts(survey))
    }
    rivals = {"The best peer": PEERS, "Its built-in ensemble alone": ["built_in"], "The booster alone": ["defensive"]}
    for rival, baselines in rivals.items():
        for kind, streams in KINDS.items():
            ratios = [contest(made, stream, "defended", baselines)[0] for stream in streams]
            assert rows[rival, kind] == [str(len(streams)), *tallied(ratios, kind)]
    ratios = [contest(made, stream, "defended", ["linear"])[0] for stream in KINDS["All, on time"]]
    assert rows["Refitted linear", "All, on time"][1:] == tallied(ratios)
    wins, ties, losses, mean, median, worst, _ = rows["The best peer", "All, on time"][1:]
    assert (
        f"Defended against the best peer (all, on time): {wins} won, {ties} tied, {losses} lost. "
        f"Loss ratio: geometric mean {mean}, median {median}, worst {worst}."
    ) in survey_tables.headlines(survey)
    (row,) = (row for row in texts(survey_tables.each_stream(survey)) if row[1] == "Wages")
    each = [f"{contest(made, 'wages', method, PEERS)[0]:.3f}" for method in ("defended", "built_in", "defensive")]
    assert row[4:] == ["344", *each]
    axes = dict(survey_plots.details(survey))["contests"].axes[-1]
    ratios = [contest(made, stream, "defended", PEERS)[0] for stream in SHUFFLED]
    assert [dot.get_xdata()[0] for dot in axes.lines[1:5]] == approx(ratios)
    assert axes.collections[0].get_segments()[0][0, 0] == approx(statistics.median(ratios))


@pytest.mark.pipeline
def test_a_surveys_times_and_the_papers_streams_shuffled(wide):
    comparison, made = wide
    survey, streams = survey_of(comparison), KINDS["All, on time"]
    (row,) = (row for row in texts(survey_tables.times(survey)) if row[0] == "OGB")
    ratios = [contest(made, stream, "defensive", ["ogb"])[1] for stream in streams]
    rate = (
        statistics.median(made[stream].seconds[best_run(made[stream], "ogb")][0] for stream in streams) / ROUNDS * 1e6
    )
    assert row[1:] == ["5", number(rate), *(times(pick(ratios)) for pick in (statistics.median, min, max))]
    for row, stream in zip(texts(survey_tables.papers_shuffled(survey)), ["bank", "bank-order-random"], strict=True):
        over = [
            f"{contest(made, stream, 'defensive', [m])[0]:.3f}"
            for m in ("ogb", "ridge", "unboosted_reg", "persistence")
        ]
        order = "in order" if stream == "bank" else "shuffled"
        assert row == ["Bank", order, number(errors(made[stream], best_run(made[stream], "defensive")).mean()), *over]


@pytest.mark.pipeline
def test_a_surveys_weak_learners_delays_and_outside_checks(wide):
    comparison, made = wide
    survey = survey_of(comparison)
    tables = (survey_tables.weak_learners, survey_tables.under_delay, survey_tables.outside_checks)
    rows = {tuple(row[:2]): row[3:] for table in tables for row in texts(table(survey))}
    losses = [
        [scores_of(made[s], f"defensive[weak_learner={w}]")["loss"] for s in SHUFFLED] for w in ("stumps", "linear")
    ]
    assert rows["stumps", "Shuffled"] == tallied(np.divide(*losses))
    assert rows["K29", "Delayed labels"] == tallied([contest(made, "stocks-delay-3mo", "defensive", ["k29"])[0]])
    assert rows["BBM", "All, on time"] == tallied(
        [contest(made, s, "bbm", ["vw_bbm"], "zero_one")[0] for s in SHUFFLED[:3]]
    )


def test_tuning_on_the_first_rows_is_set_beside_the_best_in_hindsight(tmp_path):
    methods = "experiment.methods=[defended,vowpal_wabbit,defensive,ogb]"
    overrides = ["experiment=wide", "stream=nox", methods, "weak_learner=linear"]
    comparison = compared(planned_and_played(tmp_path, [*overrides, "experiment.tune_on=0.005"])[0])
    tried = comparison.every.query("stream == 'nox' and method == 'vowpal_wabbit'")
    found = survey_of(comparison).contest("defended", ["vowpal_wabbit"]).set_index("stream").loss_of_baseline
    assert found["nox"] == tried.loss.min() < tried.loss[tried.chosen].item()
    ogb, own = (comparison.every.query(f"stream == 'nox' and method == '{name}'") for name in ("ogb", "defensive"))
    (row,) = texts(survey_tables.claims(survey_of(comparison)))
    tuned, best = (f"{own.loss.item() / loss:.3f}" for loss in (ogb.loss[ogb.chosen].item(), ogb.loss.min()))
    assert row[7] == tuned != best == row[-1]


def test_the_table_of_peers(tmp_path):
    pipeline, made = planned_and_played(tmp_path, ["experiment=peers", "experiment.streams=[xor]"])
    for kind in ("png", "pdf"):
        (tmp_path / f"comparison.{kind}").touch()
    peers.write(compared(pipeline))
    table = pd.read_csv(tmp_path / "peers.csv").set_index("Method")
    for stream, heading in {
        "xor-past_outcomes-true": "With past outcomes",
        "xor-past_outcomes-false": "Without",
    }.items():
        for method in ("defended", "river_linear"):
            run, row = best_run(made[stream], method), table.loc[METHODS[method]["title"]]
            scores = scores_of(made[stream], run)
            shown = [float(row[f"{heading}: {name}"]) for name in ("Brier loss", "Log loss", "Calibration error")]
            assert shown == approx([scores["loss"], scores["log_loss"], scores["calibration_error"]], abs=5e-5)
            assert float(row[f"{heading}: µs per row"]) == approx(
                made[stream].seconds[run][0] / ROUNDS * 1e6, abs=0.005
            )
    lowest = table["Without: Brier loss"].drop("Persistence").astype(float)
    (line,) = (
        line for line in (tmp_path / "peers.md").read_text("utf-8").splitlines() if f"| {lowest.idxmin()} |" in line
    )
    assert line.split(" | ")[6] == f"**{lowest.min():.4f}**"
