name: river_forest
title: River forest
_target_: baselines.river_forest.Forest
tasks: [binary, regression, multiclass]
reads: rows
needs: river
inputs: {binary: raw, multiclass: raw, regression: numeric}  # a regressor's leaves hold linear models
clip: true
trees: 10
best_of:
  averages: [false, true]
