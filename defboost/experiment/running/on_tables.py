"""Run a method on a stream's table, and not on the paper's contexts. This is where the forecaster comes in."""

from defboost.experiment.running.library import compiled_on_table, function_on_table
from defboost.experiment.running.outsiders import model_on_table
from defboost.experiment.running.plain_inputs import dicts_of
from defboost.experiment.running.players import RowsSoFar, player_of
from defboost.experiment.running.replay import Replay, replay_of
from defboost.paper.runs import CONTEXTS, ROWS, TABLE, Run, Timed, reading_of

__all__ = ["RowsSoFar", "dicts_of", "play", "player_of", "replay_of"]

_BY_READING = {CONTEXTS: compiled_on_table, ROWS: model_on_table, TABLE: function_on_table}


def play(name: str, runs: dict[str, Run], replay: Replay) -> Timed:
    """`runs` holds the run of this name, after any members."""
    return _BY_READING[reading_of(name, runs[name])](name, runs, replay)
