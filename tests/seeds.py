"""The tests' random numbers. `make seeds` runs the tests again on other draws, so that none rests on a lucky one."""

import os

import numpy as np

_DRAW = int(os.environ.get("DEFBOOST_TEST_DRAW", "0"))


def new_rng(seed=0, substream=0):
    return np.random.default_rng([seed, substream, _DRAW])
