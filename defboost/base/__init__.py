"""The built-in base forecaster that `defended` stands in front of. `blend.py` puts its parts together."""
