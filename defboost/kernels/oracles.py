"""The oracle of each weak class, by name."""

from defboost.kernels.ball import ball_oracles
from defboost.kernels.bank import Bank
from defboost.kernels.contexts import Problem
from defboost.kernels.finite import finite_oracles


def oracles(problem: Problem, count: int) -> Bank:
    build = {"ball": ball_oracles, "finite": finite_oracles}[problem.weak_class]
    return build(problem.dimension, count)
