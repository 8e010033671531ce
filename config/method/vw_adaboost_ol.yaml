# Vowpal Wabbit's own AdaBoost.OL, over its linear learners. It checks ours from outside.
name: vw_adaboost_ol
title: Vowpal Wabbit's AdaBoost.OL
_target_: baselines.vowpal_wabbit.Boosting
tasks: [binary]
reads: rows
needs: vowpalwabbit
inputs: numeric
judged_by: zero_one
algorithm: adaptive
learners: 100
best_of:
  learning_rate: [0.1, 0.5, 2.5]
