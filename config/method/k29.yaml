name: k29
title: K29
_target_: baselines.k29.build
tasks: [binary, regression]
reads: contexts
needs_features: true  # so it is left out over a weak learner of one's own
calibration: 1  # the kernel's weight on the forecast itself
