name: lightgbm
title: Refitted LightGBM
_target_: baselines.refitted_lightgbm.EarlyStopped
tasks: [binary, regression, multiclass]
reads: rows
needs: lightgbm
inputs: raw
refit: {first: 50, growth: 0.1, every: 1000}
trees: 400
num_leaves: 15
min_data_in_leaf: 5
lambda_l2: 1
learning_rate: 0.06
feature_fraction: 0.7
bagging_fraction: 0.8
bagging_freq: 1
best_of:
  - {averages: false}
  - {averages: true}
  - {averages: true, past_seasons: true, from_latest: true}
