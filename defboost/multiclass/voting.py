"""What a row's neighbours say of each class: its share of their vote, and how near its nearest row is."""

import math
from typing import NamedTuple

import numpy as np

from defboost.base.neighbours import Neighbours, consult, neighbours
from defboost.base.window import WINDOW
from defboost.kernels.arithmetic import fill
from defboost.kernels.compiler import Floats, Scratch, inline
from defboost.multiclass.grove import SEEN, Grove

_LATELY = 256  # rows


class Ballot(NamedTuple):
    neighbours: Neighbours
    votes: Scratch  # [class], like the next two
    nearest: Scratch
    nearest_lately: Scratch


def ballot(classes: int) -> Ballot:
    return Ballot(neighbours(), np.zeros(classes), np.zeros(classes), np.zeros(classes))


@inline
def hold_vote(ballot: Ballot, trees: Grove, merit: Floats) -> None:
    """For the row at `trees.x`."""
    near, seen = ballot.neighbours, trees.clock[SEEN]
    fill(ballot.votes, 0.0)
    fill(ballot.nearest, math.inf)
    fill(ballot.nearest_lately, math.inf)
    for voter in range(consult(near, trees.window, trees.x, merit, seen, min(seen, WINDOW))):
        ballot.votes[trees.labels[near.voters[voter]]] += near.votes[voter]
    for age in range(min(seen, WINDOW)):
        n = (seen - 1 - age) & (WINDOW - 1)
        if near.distances[n] < ballot.nearest[trees.labels[n]]:
            ballot.nearest[trees.labels[n]] = near.distances[n]
            if age < _LATELY:
                ballot.nearest_lately[trees.labels[n]] = near.distances[n]
