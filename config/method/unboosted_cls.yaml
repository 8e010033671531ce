name: unboosted_cls
title: Unboosted cls.
_target_: baselines.unboosted_cls.build
tasks: [binary]
reads: contexts
rate: 1  # multiplies the weak classifiers' learning rate
