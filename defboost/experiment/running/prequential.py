"""Prequential evaluation of some methods on one seed of a stream."""

import pkgutil
import warnings
from functools import partial

import numpy as np

from defboost.errors import InputError
from defboost.experiment.planning.methods import TABLE_ROUTE
from defboost.experiment.planning.streams import is_table
from defboost.experiment.running.streams import Stream
from defboost.kernels.contexts import Problem
from defboost.paper.duels import AsDict, CompiledPlayer, Player, duel
from defboost.paper.runs import (
    CONTEXTS,
    IS_RANDOM,
    Config,
    Run,
    SeedResults,
    Timed,
    first_scored,
    is_adversary,
    reading_of,
)
from defboost.paper.seeding import have_been_drawn_from, seed_globals, seeded
from defboost.scoring import Floats


def with_members(names: list[str], runs: dict[str, Run]) -> dict[str, Run]:
    """These runs and all that they need, members first."""
    needed = set(names)
    for name in reversed(runs):
        needed |= set(runs[name]["members"]) if name in needed else set()
    return {name: run for name, run in runs.items() if name in needed}


def _rows_so_far(kind: str, dimension: int) -> AsDict:
    return pkgutil.resolve_name(f"{TABLE_ROUTE}:RowsSoFar")(kind, dimension)


def _new_player(name: str, runs: dict[str, Run], stream: Config, problem: Problem) -> Player:
    """An adversary's guarantees are about its own contexts, so a compiled method gets those in any experiment."""
    if reading_of(name, runs[name]) == CONTEXTS:
        return CompiledPlayer(runs, problem, _rows_so_far)
    return pkgutil.resolve_name(f"{TABLE_ROUTE}:player_of")(name, runs[name], stream, problem)


def _play(name: str, runs: dict[str, Run], stream: Stream) -> Timed:
    if is_adversary(stream.config):
        return duel(name, partial(_new_player, name, runs, stream.config), stream.config, stream.seed)
    if stream.follows_protocol and reading_of(name, runs[name]) == CONTEXTS:
        start = partial(stream.contest.play, name, runs)
    else:
        start = partial(pkgutil.resolve_name(f"{TABLE_ROUTE}:play"), name, runs, stream.replay)
    seed_globals(stream.seed)  # only now, since generating the stream seeds them too
    return start()


def play(name: str, runs: dict[str, Run], stream: Stream) -> Timed:
    """A run is random if it or a member takes a seed, or draws from the global generators."""
    needed = with_members([name], runs)
    with_seeds = {member: seeded(run, stream.seed) for member, run in needed.items()}
    timed = _play(name, with_seeds, stream)
    if have_been_drawn_from(stream.seed) or with_seeds != needed or not stream.random_runs.isdisjoint(needed):
        stream.random_runs.add(name)
        return timed._replace(remarks={**timed.remarks, IS_RANDOM: True})
    return timed


def _on_own_range(outcomes: Floats, forecasts: dict[str, Floats]) -> tuple[Floats, dict[str, Floats], float]:
    """A unit for the losses, where the outcomes have no range. No method is told it, and no forecast is cut to it."""
    low, high = float(np.nanmin(outcomes)), float(np.nanmax(outcomes))
    width = high - low or max(1, abs(low))
    return (outcomes - low) / width, {name: (each - low) / width for name, each in forecasts.items()}, width


def evaluate(stream: Stream, runs: dict[str, Run], wanted: list[str], warm_up: int = 0) -> SeedResults:
    """The forecasts of the runs in `wanted`. The seconds are also of any members that were timed apart."""
    with warnings.catch_warnings(action="ignore"):  # what is amiss with the stream is among its messages
        done = {name: play(name, runs, stream) for name in wanted}
    config, forecasts = stream.config, {name: each.forecasts for name, each in done.items()}
    seconds = {name: each.seconds for name, each in done.items()}
    remarks = {name: each.remarks for name, each in done.items()}
    if is_adversary(config):
        rounds, unit = config["rounds"], config.get("outcome_scale", 1)
        first = max(first_scored(config, rounds), 0 if stream.follows_protocol else warm_up)
        answers = {name: each.outcomes for name, each in done.items() if each.outcomes is not None}
        unshared = np.full(rounds, np.nan)
        return SeedResults(stream.seed, unshared, forecasts, seconds, first, unit, [], remarks, None, answers)
    if stream.follows_protocol:
        seconds |= {name: each.seconds for name, each in stream.contest.signed.items()}
        outcomes, unit = stream.contest.outcomes, config.get("outcome_scale", 1)
        first = first_scored(config, len(outcomes))
        return SeedResults(stream.seed, outcomes, forecasts, seconds, first, unit, [], remarks)
    replay = stream.replay
    first = int(np.searchsorted(replay.arrivals[1], warm_up))
    first = first if is_table(config) else max(first, first_scored(config, replay.served.rows))
    if np.isnan(replay.outcomes[first:]).all():
        raise InputError(f"{config['name']} has no outcome to score after its warm-up of {first:,} rows")
    outcomes, unit = replay.outcomes, config.get("outcome_scale", replay.scale.width)
    if not replay.scale.is_bounded:
        outcomes, forecasts, unit = _on_own_range(outcomes, forecasts)
    weights = replay.served.weights
    return SeedResults(stream.seed, outcomes, forecasts, seconds, first, unit, stream.messages, remarks, weights)
