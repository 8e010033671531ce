"""The compiled learners. Labels σ and forecasts μ are signed, in [−1, 1]; a NaN label means "do not learn"."""
