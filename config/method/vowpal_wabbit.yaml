name: vowpal_wabbit
title: Vowpal Wabbit
_target_: baselines.vowpal_wabbit.VowpalWabbit
tasks: [binary, regression, multiclass]
reads: rows
needs: vowpalwabbit
inputs: numeric
best_of:
  flags: ["--coin", "-q ::", "--coin -q ::", "--power_t 0 -l 0.1", "--power_t 0 -l 1", "--power_t 0 -l 10"]
  averages: [false, true]
