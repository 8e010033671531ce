"""Every key does something: a generator's arguments, the seed, and the refusal of the rest."""

import json
import random
import re

import numpy as np
import pandas as pd
import pytest

from defboost import InputError
from defboost.cli.main import run
from defboost.experiment.planning.plan import left_out
from defboost.experiment.running.prequential import evaluate
from defboost.experiment.running.streams import Stream
from defboost.kernels.compiler import kernel
from defboost.paper.transcripts import generate
from tests import made_up, support
from tests.own_project import CONFIGS, TABLE, defboost, own_project, results_in, write_config
from tests.test_methods import Steady, runs_of, table


def generated(name, *overrides, **options):
    stream = support.plan(f"stream={name}", *overrides, **options)[1][name]["stream"]
    made = generate(stream, 0)
    return made.values.reshape(-1, made.dimension), 2 * made.outcomes - 1


@pytest.mark.parametrize(
    ("name", "override", "width"),
    [
        ("linear_span", "dimension=7", 7),
        ("random_label_mixture", "dimension=7", 7),
        ("random_labels", "dimension=7", 7),
        ("planted_decoy", "rules=7", 7),
        ("binary_aggregation", "rules=7", 14),
    ],
)
def test_the_papers_generators_take_their_width(name, override, width):
    assert generated(name, f"stream.{override}")[0].shape == (3000, width)


def test_they_take_their_noise_and_their_margin():
    contexts, labels = generated("planted_decoy", "stream.margin=0.3")
    assert set(contexts[:, 0] * labels) == {0.3, 1}
    contexts, labels = generated("binary_aggregation", "stream.margin=0.5", "stream.rules=20")
    correct = contexts * labels[:, None]
    assert set(correct[:, correct.mean(axis=0) > 0].mean(axis=1)) == {0.5, 1}
    clean = generated("random_label_mixture", "stream.noise=0", "stream.random_share=0")[1]
    mixed = generated("random_label_mixture", "stream.noise=0", "stream.random_share=0.6")[1]
    assert np.mean(clean != mixed) == pytest.approx(0.3, abs=0.04)
    clean, noisy = (generated("linear_span", f"stream.noise={noise}")[1] for noise in (0, 100))
    assert np.mean(clean != noisy) == pytest.approx(0.5, abs=0.04)


@pytest.mark.pipeline
def test_ones_own_generator_gets_its_keys_and_a_key_that_it_lacks_is_noted(tmp_path):
    mine = {"config_dir": str(own_project(tmp_path) / "mine")}
    contexts, labels = generated("noisy", "stream.flip=1", "stream.rate=-5", **mine)  # no rule of ours is for its rate
    assert (labels == -np.sign(contexts[:, 0])).all()
    write_config(tmp_path, "stream/noisy", CONFIGS["stream/noisy"] | {"flop": 0.2})
    (note,) = left_out(*support.plan("stream=noisy", **mine))
    assert "flop of noisy does nothing" in note
    with pytest.raises(InputError, match=r"stream\.flop=0\.3: nothing that is run reads"):
        support.plan("stream=noisy", "stream.flop=0.3", **mine)


@pytest.mark.parametrize(
    "overrides",
    [
        "method=defensive method.learners=5",
        "method=defensive methods.ogb.step=2",
        "method=defensive ~method.trees",
        "stream=bike method.rate=2",
        "stream=bank stream.noise=1",
        "stream=bank streams.bike.rounds=500",
        "stream=xor stream.hash_dimension=8",
        "method=ogb stream.gamma=0.2",
        "stream=weather stream.weak_class=finite",
        "method=river_forest +method.refit={first:5}",
        "+speed=2",
        "+experiment.sedes=2",
        "+experiment.bootstrap.size=2",
        "experiment.table_rows=100",
        "experiment.methods=[ogb] method=defensive",
        "experiment.streams=[bike] stream=bank",
        "-m stream=xor experiment.window=10",
        "-m stream=xor experiment.sweeps.sensitivity.seeds=2",
    ],
)
def test_an_override_that_nothing_reads_is_refused_by_name(overrides):
    words = overrides.removeprefix("-m ").split()
    with pytest.raises(InputError, match=f"^{re.escape(words[-1])}: no"):
        support.plan(*words, multirun=overrides.startswith("-m"))


@pytest.mark.parametrize(
    "overrides",
    [
        "method=bbm stream.gamma=0.2",
        "method=brier_aggregator methods.ogb.step=2",
        "+size=5 method.learners=${size}",
        "method=osboost methods.ogb.learners=5 methods.osboost.learners=${methods.ogb.learners}",
    ],
)
def test_one_that_is_read_by_way_of_another_is_taken(overrides):
    assert support.plan(*overrides.split())[1]


@pytest.mark.pipeline
def test_each_command_refuses_with_status_2(tmp_path, refusal):
    assert "nothing that is run" in refusal("run", "stream=xor", "+speed=2")
    assert run(["run", "method=brier_aggregator", "stream.gamma=0.2", "stream.rounds=20"]) == 0  # its members read it
    assert "nothing that is run" in refusal("run", "method=ogb", "stream.gamma=0.2")
    assert "method.learners=3" in defboost(tmp_path, "reproduce", "method=defensive", "method.learners=3", status=2)


def test_a_sweep_that_changes_no_loss_says_so(tmp_path):
    overrides = ["stream=xor", "method=ogb", "method.step=1,2", "experiment.seeds=2"]
    comparison = made_up.compared(made_up.planned_and_played(tmp_path, overrides, multirun=True)[0])
    assert comparison.notes() == []
    comparison.ranked = comparison.ranked.assign(loss=0.2)
    assert comparison.notes() == ["No loss changes with method.step. Check that something reads it."]


class Seeded(Steady):
    def __init__(self, seed=None):
        self.forecast = seed / 10


class Holding(Steady):
    def __init__(self, inner):
        self.forecast = inner.forecast


class FromPython(Steady):
    def __init__(self):
        self.forecast = random.random()


class FromNumPy(Steady):
    def __init__(self):
        self.forecast = np.random.random()  # noqa: NPY002


@kernel
def draw():
    return np.random.random()  # noqa: NPY002


class FromNumba(Steady):
    def __init__(self):
        self.forecast = draw()


def played(target, seed, **settings):
    """Its forecast, and whether it counts as random."""
    given = table(rounds=20)
    runs = runs_of(f"{target.__module__}.{target.__name__}", **settings)
    result = evaluate(Stream(given.config, seed, given.files, None), runs, ["mine"])
    return result.forecasts["mine"][-1], "is_random" in result.remarks["mine"]


def test_the_seed_reaches_a_model_and_its_parts_unless_they_have_their_own():
    assert played(Seeded, 3) == played(Holding, 3, inner={"_target_": f"{__name__}.Seeded"}) == (0.3, True)
    assert played(Holding, 3, inner={"_target_": f"{__name__}.Seeded", "seed": 7}) == (0.7, False)
    assert played(Steady, 3) == (0.5, False)


@pytest.mark.parametrize("target", [FromPython, FromNumPy, FromNumba])
def test_the_seed_reaches_the_global_generators(target):
    first, again, other = (played(target, seed) for seed in (1, 1, 2))
    assert first == again != other and first[1]


def test_seeds_on_a_table_are_one_unless_more_are_asked_for():
    def seeds(*overrides):
        return support.plan("stream=weather", "experiment=compare", *overrides)[1]["weather"]["seeds"]

    assert [seeds(), seeds("seed=4"), seeds("experiment.seeds=3")] == [[0], [4], [0, 1, 2]]


@pytest.mark.pipeline
def test_a_random_method_runs_once_for_each_seed_as_it_does_alone(tmp_path):
    own_project(tmp_path)
    printed = defboost(tmp_path, "compare", *TABLE, "--method", "forest,arf,guessing,ogb", "-m", "seed=0,1,2")
    assert "ran once and not for each of 3 seeds: OGB." in printed
    scores = pd.read_csv(results_in(tmp_path) / "scores.csv").query("metric == 'brier'")
    rows = pd.read_csv(results_in(tmp_path) / "comparison.csv").set_index("method")
    assert scores.groupby("method").value.nunique().to_dict() == rows.seeds.to_dict()
    assert rows.seeds.to_dict() == {"forest": 3, "arf": 3, "guessing": 3, "ogb": 1}
    assert scores.groupby("method").value.mean().to_dict() == pytest.approx(rows.loss.to_dict())
    alone = defboost(tmp_path, "run", "--config-dir", "mine", "-m", "stream=table", "method=forest,arf", "seed=2,2")
    for line in map(json.loads, alone.splitlines()):
        stored = pd.read_parquet(results_in(tmp_path) / f"forecasts/t.{line['method']}.parquet").query("seed == 2")
        assert line["brier"] == pytest.approx(((stored[line["method"]] - stored.outcome) ** 2).mean())


@pytest.mark.pipeline
def test_seeds_that_agree_do_not_narrow_an_interval_and_the_papers_tables_take_them(tmp_path, shared):
    write_config(
        tmp_path, "method/logit", {"_target_": "sklearn.linear_model.LogisticRegression", "refit": {"first": 250}}
    )
    overrides = ("stream=bank", "stream.rounds=300", "experiment.methods=[defensive,logit]", "experiment.seeds=2")
    defboost(tmp_path, "reproduce", "--config-dir", "mine", *overrides, env={"DEFBOOST_DATA": str(shared / "data")})
    row = pd.read_csv(results_in(tmp_path) / "comparison.csv").set_index("method").loc["logit"]
    assert (row.seeds, row.stderr) == (2, 0) and row.low < 0.95 * row.loss
    metrics = pd.read_csv(results_in(tmp_path) / "metrics.csv").groupby("method").seeds.max()
    assert (metrics["defensive"], metrics["logit"]) == (1, 2)
