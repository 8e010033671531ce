# Histograms on pairs of columns.
name: pairs
_target_: defboost.kernels.features.pairs
bins: 8  # along each side of the finest grid
most_pairs: 1000  # a table with more pairs each column with its next few, in order of name
size: 16384  # weights in one learner
