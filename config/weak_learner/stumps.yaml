# Thresholds on one column, and single categories.
name: stumps
_target_: defboost.kernels.features.stumps
bins: 16  # of equal counts, with a threshold between each two
size: 16384  # weights in one learner
