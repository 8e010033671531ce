"""Fetch, check and read the real streams, and generate the synthetic ones."""


class DataError(ValueError):
    """A data file that cannot be used. The message names it."""
