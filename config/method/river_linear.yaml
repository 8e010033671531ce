name: river_linear
title: River linear
_target_: baselines.river_linear.build
tasks: [binary, regression, multiclass]
reads: rows
needs: river
inputs: numeric
best_of:
  optimiser: [SGD, AdaGrad]
  step: [0.001, 0.01, 0.1]
  averages: [false, true]
