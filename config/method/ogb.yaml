name: ogb
title: OGB
_target_: baselines.ogb.build
tasks: [binary, regression]
reads: contexts
learners: 100
step: 1  # multiplies the stage step
