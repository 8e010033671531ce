name: ridge
title: Online ridge
_target_: baselines.ridge.build
tasks: [binary, regression]
reads: contexts
needs_features: true  # so it is left out over a weak learner of one's own
penalty: 1
size: 320  # it is exact up to so many features, and a row costs their number squared
