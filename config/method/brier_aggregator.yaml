name: brier_aggregator
title: Brier agg.
_target_: baselines.brier_aggregator.build
tasks: [binary]
reads: contexts
members: [ogb, bbm, adaboost_ol, osboost]
learners: 100  # of each member
