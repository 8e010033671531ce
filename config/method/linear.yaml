name: linear
title: Refitted linear
_target_: baselines.refitted_linear.Penalised
tasks: [binary, regression, multiclass]
reads: rows
needs: sklearn
inputs: raw
refit: {first: 50, growth: 0.1, every: 1000}
best_of:
  - {penalty: 1}
  - {penalty: 20}
  - {penalty: 1, averages: true}
  - {penalty: 20, averages: true}
  - {penalty: 1, averages: true, past_seasons: true}
  - {penalty: 20, averages: true, past_seasons: true}
  - {penalty: 1, averages: true, past_seasons: true, from_latest: true}
  - {penalty: 20, averages: true, past_seasons: true, from_latest: true}
