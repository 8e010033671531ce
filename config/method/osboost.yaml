name: osboost
title: OSBoost
_target_: baselines.osboost.build
tasks: [binary]
reads: contexts
judged_by: zero_one
learners: 100
rate: 1  # multiplies the weak classifiers' learning rate
gamma: null  # the assumed advantage; null takes the stream's
edge: 1  # multiplies gamma
