name: unboosted_cls
title: Unboosted cls.
_target_: baselines.unboosted_cls.build
tasks: [binary]
reads: contexts
judged_by: zero_one
rate: 1  # multiplies the weak classifiers' learning rate
