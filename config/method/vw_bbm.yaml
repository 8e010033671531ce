# Vowpal Wabbit's own Online BBM, over its linear learners. It checks ours from outside.
name: vw_bbm
title: Vowpal Wabbit's BBM
_target_: baselines.vowpal_wabbit.Boosting
tasks: [binary]
reads: rows
needs: vowpalwabbit
inputs: numeric
judged_by: zero_one
algorithm: BBM
learners: 100
best_of:
  gamma: [0.03, 0.1]
  learning_rate: [0.1, 0.5, 2.5]
