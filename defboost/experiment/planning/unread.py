"""Refuse an override that nothing would read, and note any other part of a config that has no effect."""

import re
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from hydra.core.override_parser.types import Override

from defboost.errors import InputError
from defboost.experiment.planning.methods import is_own_kernel, takes_weak_learner
from defboost.experiment.planning.streams import is_table, makes_the_papers_tables
from defboost.paper.runs import CONTEXTS, Config, is_generated
from defboost.paper.transcripts import DESCRIBING, generator_of, generator_takes
from defboost.paper.weak_learners import built_in_class

# The keys that the pipeline reads. Below one that ends in a dot, any key is an entry that it reads.
_GENERAL = ("seed", "strict", "download", "download.folder", "download.patience")
_OF_ANY_EXPERIMENT = ["name", "protocol", "seeds", "method_seeds", "rounds", "table_rows", "streams.", "shuffled."]
_OF_ANY_EXPERIMENT += ["variants.", "warm_up", "one_job_per_stream", "survey.", "methods.", "groups.", "peers."]
_OF_ANY_EXPERIMENT += ["bootstrap", "bootstrap.block", "bootstrap.resamples", "sweeps."]
_OF_ANY_EXPERIMENT += ["tune_on", "tune_seeds", "best_of.", "metrics.", "weak_learners.", "theory.", "real_rows"]
_OF_THE_PAPERS_FIGURES = ["window", "hard_core", "hard_core.stream", "hard_core.every"]
_OF_THE_PAPERS_FIGURES += ["hard_core.also.", "hard_core.lengths."]
OF_ONE_RUN = ("protocol", "warm_up", "tune_on", "tune_seeds", "best_of.", "metrics.")
_OF_THE_FORECASTER = ("interval", "monitor")  # which any stream's file may have
_WITHOUT_GAMMA = re.compile(
    r"defboost\.|baselines\.(ogb|ridge|k29|adaboost_ol|unboosted_\w+|past_mean|persistence|markov)\."
)


class Running(NamedTuple):
    """What one point runs, by name. Methods that are others' members are among them."""

    streams: dict[str, Config]
    methods: dict[str, Config]
    weak_learner: Config


def refusal(override: Override) -> InputError:
    return InputError(f"{override.input_line}: nothing that is run reads this key")


def _is_among(key: str, known: Collection[str]) -> bool:
    return any(f"{key}.".startswith(each) if each.endswith(".") else key == each for each in known)


def check_general(override: Override, is_interpolated: Callable[[str], bool], experiment_keys: Collection[str]) -> None:
    """A key of the user's own is read if an interpolation names it."""
    key, known = override.key_or_group, [*_GENERAL, *(f"experiment.{each}" for each in experiment_keys)]
    if not (_is_among(key, known) or is_interpolated(key)):
        raise refusal(override)


def keys_of_experiment(configs: list[Config], running: list[Running], multirun: bool) -> list[str]:
    """A sweep has neither the paper's figures nor its experiment's own sweeps."""
    streams = [stream for point in running for stream in point.streams.values()]
    unread = ["table_rows"] * (not any(map(is_table, streams))) + ["sweeps."] * multirun
    unread += ["real_rows"] * (not any("source" in stream for stream in streams))
    unread += ["tune_seeds"] * (not any(map(is_generated, streams)))
    has_figures = makes_the_papers_tables(configs[0]["experiment"], multirun)
    keys = [*_OF_ANY_EXPERIMENT, "sweeps", *(_OF_THE_PAPERS_FIGURES if has_figures else ())]
    return [key for key in keys if key not in unread]


def _may_read_gamma(method: Config) -> bool:
    """That of the stream, which a compiled method finds in its `Problem`."""
    is_compiled = method["reads"] in (None, CONTEXTS) and not _WITHOUT_GAMMA.match(method["_target_"])
    return is_compiled and method.get("gamma") is None


def _stream_reads(stream: Config, key: str, running: Running) -> bool:
    methods = running.methods.values()
    if key == "hash_dimension" and built_in_class(running.weak_learner):
        return not all(map(is_own_kernel, methods))
    if key == "gamma" and not (is_generated(stream) and generator_takes(stream, key)):
        return any(map(_may_read_gamma, methods))
    if is_generated(stream):
        return key in DESCRIBING or generator_takes(stream, key)
    return not (is_table(stream) and key == "weak_class")


def is_read(override: Override, reached: Collection[str], running: Running) -> bool:
    """`reached` names the streams or methods that it changed."""
    first, *keys = override.key_or_group.split(".")
    if first.startswith("method"):
        return not running.methods.keys().isdisjoint(reached)
    key = [*keys, "name"][first == "streams"]
    streams = [running.streams[name] for name in reached if name in running.streams]
    return any(_stream_reads(stream, key, running) for stream in streams)


def check_weak_learners(running: list[Running], members: dict[str, Config]) -> None:
    """`members` are any that are not among the methods that are running."""
    chosen = [each.weak_learner["name"] for each in running if "_target_" in each.weak_learner]
    if chosen and not any(
        takes_weak_learner(members | each.methods, name) for each in running for name in each.methods
    ):
        raise InputError(f"weak_learner={chosen[0]}: no method that is run takes a weak learner")


def unread_keys(stream: Config) -> Iterator[str]:
    """A sentence for each in its file. They are not refused, since a file may hold remarks such as a credit."""
    for key in stream if is_generated(stream) else ():
        if key not in (*DESCRIBING, *_OF_THE_FORECASTER) and not generator_takes(stream, key):
            yield f"The key {key} of {stream['name']} does nothing, since {generator_of(stream)} does not take it."
