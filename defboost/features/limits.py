"""Bounds on a model's size."""

MAX_COLUMNS = 10_000
MAX_DIMENSION = 2**20
