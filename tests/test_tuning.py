"""Settings that are chosen on other rows or seeds than those that are scored, and a user's own metrics."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from defboost import InputError
from defboost.cli.main import run
from defboost.errors import MethodFailure
from defboost.experiment.planning.checks import _TAKEN_NAMES
from defboost.paper.own_metrics import own_metrics
from figures import comparison_tables
from figures.results import Results
from tests.made_up import compared, planned_and_played, score_and_audit, texts
from tests.support import plan

STEPS = list(range(1, 13))
GRIDS = f"experiment.best_of={{ogb:{{step:{STEPS}}},osboost:{{rate:{STEPS}}}}}".replace(" ", "")
COMMON = [
    "experiment.methods=[defensive,ogb,osboost]",
    "experiment.seeds=2",
    "experiment.bootstrap.resamples=50",
    GRIDS,
]
LOSSES = {"ogb": lambda p, y: (p - y) ** 2, "osboost": lambda p, y: 1.0 * ((p >= 0.5) != y)}


def bias(forecasts, outcomes):
    forecasts -= outcomes  # which must reach no other score
    return forecasts.mean()


def best(made, method, part):
    runs = [name for name in made.forecasts if name.startswith(method)]
    return min(runs, key=lambda name: LOSSES[method](made.forecasts[name], made.outcomes)[part].mean())


@pytest.mark.parametrize(
    ("override", "tuned", "scored", "said"),
    [
        ("tune_on=null", np.s_[:, 1:], np.s_[:, 1:], "in hindsight"),
        ("tune_on=0.02", np.s_[:, 1:12], np.s_[:, 12:], "on the first 2 % of a stream's rows"),
        ("tune_seeds=1", np.s_[2:, 1:], np.s_[:2, 1:], "on 1 other seed of"),
    ],
)
def test_a_setting_is_chosen_on_one_part_and_scored_on_the_other(tmp_path, override, tuned, scored, said):
    overrides = ["stream=linear_span", f"experiment.{override}", f"experiment.metrics=[{__name__}.bias]", *COMMON]
    pipeline, made = planned_and_played(tmp_path, overrides)
    own, comparison = made["linear_span"], compared(pipeline)
    score_and_audit(pipeline, made)
    tables = Results(pipeline.settings, ["linear_span"], pipeline.all_shares(None))
    comparison_tables.write_comparison(comparison, tmp_path / "comparison")
    rows = pd.read_csv(tmp_path / "comparison.csv").query("chosen").set_index("method")
    for method in ("defensive", *LOSSES):
        name = best(own, method, tuned) if method in LOSSES else method
        errors = own.forecasts[name] - own.outcomes
        assert (rows.loss[method], rows.bias[method]) == approx(((errors[scored] ** 2).mean(), errors[scored].mean()))
        in_tables = errors[scored[0], scored[1].start * (scored[1].start > 1) :]  # the paper scores round 1
        assert tables.mean("linear_span", method, "brier")[0] == approx((in_tables**2).mean())
        assert tables.mean("linear_span", method, "bias")[0] == approx(in_tables.mean())
    assert "hindsight" in said or any(best(own, method, tuned) != best(own, method, scored) for method in LOSSES)
    table = comparison_tables.losses(comparison)
    assert (
        f"The settings of OGB and OSBoost were chosen {said}" in table.caption and "For OSBoost, the" in table.caption
    )
    assert float(texts(table)[0][table.header.index("bias")]) == approx(rows.bias["defensive"], rel=0.01)
    assert set(rows.reset_index()) - set(_TAKEN_NAMES.split()) == {"bias"}


def test_one_run_is_tuned_alike(capsys):
    def result(*overrides):
        assert run(["run", "stream=linear_span", "stream.rounds=200", "method=ridge", *overrides]) == 0
        return json.loads(capsys.readouterr().out)

    grid, share = "+method.best_of={penalty:[0.001,0.3]}", f"experiment.metrics=[{__name__}.bias]"
    late, whole = (result("method.penalty=0.3", share, f"experiment.tune_on={on}") for on in (0.25, "null"))
    tuned, on_seeds = result(grid, share, "experiment.tune_on=0.25"), result(grid, "experiment.tune_seeds=2")
    assert (tuned["brier"], tuned["bias"]) == (late["brier"], late["bias"]) and late["brier"] < whole["brier"]
    assert on_seeds["brier"] == whole["brier"]
    assert result(grid, "method.penalty=7")["settings"]["penalty"] == 7 and result("experiment=tuned")["best_of"] == 4


@pytest.mark.parametrize(
    ("overrides", "named"),
    [
        ("experiment.tune_on=20", "above 0 and below 1"),
        ("stream=bank experiment.tune_seeds=2", "nothing that is run reads"),
        ("experiment.best_of={ogbb:{step:[1]}}", "'ogbb' is unknown"),
        ("experiment.best_of={ridge:{penalty:[0]}}", "above 0"),
        ("experiment.metrics=[nowhere.score]", "experiment.metrics: .*nowhere"),
        ("experiment.metrics=[sklearn.metrics.log_loss]", "another column named log_loss"),
        ("experiment.weak_learners=[stumps]", "protocol=false"),
    ],
)
def test_a_wrong_key_is_named(overrides, named):
    with pytest.raises(InputError, match=named):
        plan(*overrides.split())


def test_a_metric_gets_numbers_between_0_and_1_and_must_give_one():
    forecasts, outcomes = np.array([[-3.0, 2.0]]), np.zeros((1, 2))
    assert own_metrics([f"{__name__}.bias"], forecasts, outcomes) == {"bias": [0.5]}
    with pytest.raises(InputError, match=r"numpy\.add returned a ndarray"):
        own_metrics(["numpy.add"], forecasts, outcomes)
    with pytest.raises(MethodFailure, match=r"math\.sqrt.* raised TypeError"):
        own_metrics(["math.sqrt"], forecasts, outcomes)


@pytest.mark.parametrize(
    ("overrides", "parts"),
    [
        ("", {"main", "ensemble_size", "sensitivity"}),
        ("method=ogb", {"main"}),
        ("experiment.methods=[ogb] experiment.sweeps.ensemble_size.values=[1,5,20,100]", {"main", "ensemble_size"}),
    ],
)
def test_a_list_of_methods_starts_only_the_sweeps_that_are_named(overrides, parts):
    assert plan("stream=binary_aggregation", *overrides.split())[1]["binary_aggregation"]["parts"].keys() == parts
