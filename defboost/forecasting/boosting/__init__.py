"""The booster as a stage of a model, under delays and weights, and its extensions for `defended`."""
