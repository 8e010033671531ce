name: bbm
title: BBM
_target_: baselines.bbm.majority
tasks: [binary]
reads: contexts
judged_by: zero_one
members: [bbm_vote]
learners: 100
rate: 1  # multiplies the weak classifiers' learning rate
gamma: null  # the assumed advantage; null takes the stream's
edge: 1  # multiplies gamma
