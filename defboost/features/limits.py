"""Bounds on a model's size."""

MAX_DIMENSION = 2**20
