"""All that a method needs in order to run on a stream's table, and not on the paper's contexts."""

from defboost.experiment.running.library import NaiveBaseline, OnEngine, ReplayFunction
from defboost.experiment.running.outsiders import Refitted, Stepwise
from defboost.experiment.running.replay import replay_of

__all__ = ["ADAPTERS", "replay_of"]

ADAPTERS = (ReplayFunction, NaiveBaseline, OnEngine, Stepwise, Refitted)  # the first that supports a run gets it
