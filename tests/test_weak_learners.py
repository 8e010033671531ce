"""The weak learner as an axis of the pipeline, and a user's own under every booster."""

import json
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from baselines import ogb
from defboost import DefensiveBooster, InputError
from defboost.cli.main import run
from defboost.errors import MethodFailure
from defboost.experiment.planning import streams
from defboost.experiment.planning.methods import add_run, completed, takes_weak_learner
from defboost.experiment.planning.plan import left_out, runs_of
from defboost.experiment.planning.weak_learners import WeakChoice
from defboost.experiment.running.prequential import evaluate
from defboost.experiment.running.reuse import run_id
from defboost.experiment.running.streams import Stream
from defboost.kernels import bank, oracles
from defboost.kernels.compiler import implements
from defboost.kernels.contexts import Problem
from defboost.paper import transcripts
from tests import plain
from tests.seeds import new_rng
from tests.support import CONTEXT_METHODS, METHODS, STREAMS, plan

SEED = 0
BOOSTING = [name for name in CONTEXT_METHODS if takes_weak_learner(METHODS, name) and name not in ("ridge", "k29")]
SPAN = streams.completed(STREAMS["linear_span"] | {"rounds": 60, "dimension": 5}, None)


def own(target, **settings):
    return {
        "name": "mine",
        "_target_": target if isinstance(target, str) else f"{__name__}.{target.__name__}",
        **settings,
    }


def in_protocol(stream=SPAN, seed=SEED):
    return Stream(stream, seed, [], partial(transcripts.generate, stream, with_cells=True))


def played(method, weak, stream, methods=METHODS, **settings):
    runs, settings = {}, ({"learners": 5} if "learners" in methods[method] else {}) | settings
    name = add_run(runs, methods, method, settings, weak=WeakChoice(weak, {}))
    return evaluate(stream, runs, [name]).forecasts[name]


@pytest.fixture
def table(write):
    """The outcome is a category's, but for a tenth of the rows."""

    def stream(**changes):
        rng = new_rng(SEED)
        rows = pd.DataFrame({"town": rng.choice(["Ayr", "Bath", "Cork"], 900), "x": rng.normal(size=900).round(3)})
        rows = rows.assign(y=(rows.town == "Ayr") ^ (rng.random(900) < 0.1), w=rng.uniform(0.5, 2, 900))
        rows.loc[rng.random(900) < 0.1, "x"] = np.nan
        file = str(write(rows.to_csv(index=False), "towns.csv"))
        config = {"name": "towns", "file": file, "target": "y", "drop": [] if "weight" in changes else ["w"], **changes}
        return Stream(streams.completed(config, None), SEED, [file], None)

    return stream


# Planning


def entries(*overrides, **more):
    (found,) = plan("stream=xor", *overrides, multirun=True, **more)[1].values()
    return [(entry["method"], entry["weak_learner"], entry["setting"]) for entry in found["entries"]]


def test_a_setting_reaches_only_the_weak_learners_that_have_it():
    found = entries("weak_learner=linear,stumps,rbf", "weak_learner.bins=4,8", "method=bbm,persistence")
    assert sorted(found) == [
        ("bbm", "linear", "weak_learner=linear"),
        ("bbm", "rbf", "weak_learner=rbf"),
        ("bbm", "stumps", "weak_learner=stumps weak_learner.bins=4"),
        ("bbm", "stumps", "weak_learner=stumps weak_learner.bins=8"),
        ("persistence", "", ""),
    ]
    assert entries("weak_learner=pairs", "method=ogb,defended") == [("ogb", "pairs", ""), ("defended", "", "")]


def test_the_papers_sweeps_and_a_methods_members_run_over_the_weak_learner():
    found = plan("stream=binary_aggregation", "weak_learner=stumps", "weak_learner.bins=4")[1]["binary_aggregation"]
    leaves = [run for run in runs_of(found).values() if not run["members"]]
    assert len(leaves) > 30 and {run["weak_learner"]["bins"] for run in leaves} == {4}


def test_a_run_over_another_weak_learner_is_never_taken_for_it():
    def id_of(*overrides):
        (found,) = plan("stream=xor", "method=bbm", *overrides)[1].values()
        return run_id("bbm", runs_of(found), found["stream"], [], True)

    ids = [id_of(), id_of("weak_learner=stumps"), id_of("weak_learner=stumps", "weak_learner.bins=4")]
    assert len(set(ids)) == 3 and id_of("weak_learner=linear") == ids[0]


@pytest.mark.parametrize("command", ["run", "reproduce"])
@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("weak_learner=stump", "Did you mean 'stumps'"),
        ("weak_learner.bins=4", "linear, which has no settings"),
        ("weak_learner=stumps weak_learner.bin=4", "Did you mean 'weak_learner.bins'"),
        ("weak_learner=stumps +weak_learner.depth=4", "takes this key"),
        ("weak_learner=pairs weak_learner.bins=6", "a power of two"),
        ("weak_learner=rbf method=persistence", "no method that is run takes a weak learner"),
        ("weak_learner=rbf method=ogb stream=bank stream.hash_dimension=8", "nothing that is run reads this key"),
        ("method.self_auditor=0", "must be true or false"),
    ],
)
def test_what_cannot_be_used_is_refused_before_any_work(command, overrides, message, refusal):
    assert message in refusal(command, "stream=xor", *overrides.split(), *["--cfg", "job"] * (command == "reproduce"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("depth: 2", "the weak learner mine needs a _target_"),
        ("_target_: absent.Tree", "the weak learner mine has _target_: absent.Tree"),
        ("_target_: tests.plain.Ball\ninputs: frame", "inputs of the weak learner mine must be"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused(text, message, tmp_path):
    (tmp_path / "weak_learner").mkdir()
    (tmp_path / "weak_learner/mine.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        plan("stream=xor", "weak_learner=mine", config_dir=str(tmp_path))


def test_one_run_takes_a_weak_learner_and_sweeps_its_settings(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert (
        run(["run", "-m", "stream=band", "stream.rounds=1000", "weak_learner=linear,stumps", "weak_learner.bins=8"])
        == 0
    )
    linear, stumps = map(json.loads, capsys.readouterr().out.splitlines())
    assert "weak_learner" not in linear and stumps["weak_learner"]["bins"] == 8
    assert stumps["brier"] < 0.7 * linear["brier"]


def test_fourier_features_follow_the_runs_seed(table):
    rbf, stream = own("defboost.kernels.features.rbf"), table()
    first, fixed = played("defensive", rbf, stream), played("defensive", rbf | {"seed": SEED + 1}, stream)
    stream.begin_again(SEED + 1)
    assert np.array_equal(played("defensive", rbf, stream), fixed) and not np.allclose(first, fixed)


# One's own


@pytest.mark.parametrize("method", BOOSTING)
def test_a_python_class_runs_under_every_booster(method):
    transcript, settings = transcripts.generate(SPAN, SEED), {"learners": 5} if "learners" in METHODS[method] else {}
    expected = getattr(plain, method)(
        transcript.values.reshape(60, 5), 2 * transcript.outcomes - 1, "features", **settings
    )
    np.testing.assert_allclose(
        2 * played(method, own("tests.plain.Ball"), in_protocol()) - 1, list(expected), atol=1e-9
    )


@pytest.mark.parametrize(("method", "changes"), [("defensive", {"weight": "w"}), ("ogb", {"delay": 5})])
def test_a_python_class_on_a_table_gives_the_kernels_forecasts(method, changes, table):
    forecasts = [played(method, weak, table(**changes)) for weak in (own("tests.plain.Ball"), {"name": "linear"})]
    np.testing.assert_allclose(*forecasts, atol=1e-9)


class Noting:
    calls = []  # noqa: RUF012

    def predict(self, x):
        x.clear()
        return 0.0

    def update(self, x, c):
        self.calls.append((x.pop("town"), x.get("x"), c > 0))


@pytest.mark.parametrize("method", ["defensive", "unboosted_cls"])
def test_under_a_delay_a_dict_is_learned_with_its_own_outcome(method, table, monkeypatch):
    monkeypatch.setattr(Noting, "calls", [])
    monkeypatch.setattr("defboost.forecasting.engine.tables._CELLS_AT_ONCE", 1)  # so that rows outlast their chunks
    stream = table(delay=100)
    played(method, own(Noting, inputs="raw"), stream)
    rows = pd.read_csv(stream.files[0]).replace(np.nan, None)
    assert (
        len(Noting.calls) >= 799
        and Noting.calls == list(zip(rows.town, rows.x, rows.y, strict=True))[: len(Noting.calls)]
    )


@pytest.mark.parametrize(
    ("method", "target", "settings"),
    [
        ("defensive", "river.tree.HoeffdingTreeClassifier", {"grace_period": 30}),
        ("adaboost_ol", "river.tree.HoeffdingTreeClassifier", {"grace_period": 30}),
        ("defensive", "river.linear_model.LinearRegression", {}),
        ("unboosted_cls", "river.naive_bayes.BernoulliNB", {}),  # which takes no weights
    ],
)
def test_a_river_model_learns_a_category(method, target, settings, table):
    stream = table()
    forecasts = played(method, own(target, **settings), stream)
    assert np.mean(((forecasts > 0.5) != stream.replay.outcomes)[500:]) < 0.18


def test_a_river_tree_sees_the_columns_in_the_papers_protocol():
    stream = in_protocol(streams.completed(STREAMS["band"] | {"rounds": 2000}, None))
    forecasts = played("defensive", own("river.tree.HoeffdingTreeClassifier", grace_period=50), stream)
    assert np.mean((forecasts - stream.contest.outcomes)[1000:] ** 2) < 0.17


class Scaled(NamedTuple):
    balls: oracles.BallOracles
    factor: float


def scaled(problem, count, factor=1.0):
    return Scaled(oracles.ball_oracles(problem.dimension, count), float(factor))


@implements(bank.predict, Scaled)
def _predict(own, x, predictions):
    bank.predict(own.balls, x, predictions)
    for i in range(len(predictions)):
        predictions[i] *= own.factor


@implements(bank.update, Scaled)
def _update(own, x, c):
    bank.update(own.balls, x, c)


@pytest.mark.pipeline
def test_a_compiled_bank_runs_and_its_code_is_never_cached(table):
    cached = len(ogb._rounds._cache._cache_file._load_index())
    forecasts = played("ogb", own(scaled), in_protocol())
    assert len(ogb._rounds._cache._cache_file._load_index()) == cached
    np.testing.assert_allclose(forecasts, played("ogb", {"name": "linear"}, in_protocol()), atol=1e-12)
    forecasts = [played("defensive", weak, table(weight="w")) for weak in (own(scaled), {"name": "linear"})]
    np.testing.assert_allclose(*forecasts, atol=1e-9)


class Constant:
    def __init__(self, value):
        self.value = value

    def predict(self, x):
        return self.value

    def update(self, x, c):
        pass


@pytest.mark.parametrize(
    ("weak", "shown"),
    [
        (own(Constant, value=1.5), "1.5"),
        (own(Constant, value=float("nan")), "nan"),
        (own(Constant, value=None), "None"),
        (own(scaled, factor=1000), r"-?\d+\.\d+"),
        (own(scaled, factor=float("nan")), "nan"),
    ],
)
def test_a_prediction_out_of_range_is_refused_by_name(weak, shown, table):
    for method, stream in (("ogb", in_protocol()), ("defensive", table())):
        with pytest.raises(
            InputError, match=rf"^the method {method}\S*: the weak learner mine predicted {shown}, which"
        ):
            played(method, weak, stream)


class Raising(Constant):
    def update(self, x, c):
        raise KeyError("depth")


def test_other_faults_name_the_method_and_the_cause(table):
    with pytest.raises(MethodFailure, match="the method defensive raised KeyError: 'depth'"):
        played("defensive", own(Raising, value=0), table())
    with pytest.raises(InputError, match="mine needs the methods predict"):
        played("defensive", own("builtins.dict"), in_protocol())
    with pytest.raises(InputError, match=r"mine needs @implements\(restart, Scaled\)"):
        played("adaptive_defensive", own(scaled), in_protocol())
    methods = {"deaf": completed({"name": "deaf", "_target_": "tests.test_methods.Compiled"})}
    with pytest.raises(InputError, match="never calls `oracles`"):
        played("deaf", own(Constant, value=0), in_protocol(), methods)


def test_a_problem_still_has_four_fields_and_keeps_its_bank():
    dimension, *others = problem = oracles.with_bank(Problem(3, "ball", 9), oracles.scalars)._replace(dimension=4)
    assert (dimension, len(others)) == (4, 3) and isinstance(oracles.oracles(problem, 2), oracles.Scalars)


# Without the self-auditor


@pytest.mark.parametrize("method", ["defensive", "adaptive_defensive"])
def test_without_its_self_auditor_the_booster_forecasts_the_oracles_sign(method):
    transcript, expected = transcripts.generate(SPAN, SEED), []
    oracle = plain.Ball(5) if method == "defensive" else plain.Wrapper("ball", 5, 60)
    for x, label in zip(transcript.values.reshape(60, 5), 2 * transcript.outcomes - 1, strict=True):
        expected.append(plain.root(oracle.predict(x), 0))
        oracle.update(x, label - expected[-1])
    assert list(2 * played(method, {"name": "linear"}, in_protocol(), self_auditor=False) - 1) == expected


def test_the_self_auditor_can_be_switched_off_on_a_table_and_a_note_says_what_is_not_checked(table):
    stumps, stream = own("defboost.kernels.features.stumps"), table()
    assert set(played("defensive", stumps, stream, self_auditor=False)[1:]) == {0, 1}
    library = DefensiveBooster(weak_class="stumps", schema=stream.replay.schema).learn_many(stream.files[0])
    assert np.array_equal(played("defensive", stumps, stream), library)
    assert left_out(*plan("stream=xor", "method.self_auditor=false")) == [
        "No theorem is checked for a booster without its self-auditor."
    ]
