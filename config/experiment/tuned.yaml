# The paper's tables and figures, with its baselines tuned, and with online ridge and K29.
defaults:
  - paper
  - _self_

name: tuned
tune_on: 0.2
tune_seeds: 5
best_of:  # as in wide.yaml
  ogb: {step: [1, 0.125, 0.25, 0.5, 2, 4, 8, 16]}
  bbm: &one_at_a_time [{rate: 1}, {rate: 0.25}, {rate: 4}, {edge: 0.06}, {edge: 0.25}, {edge: 3}]
  adaboost_ol: &rate {rate: [1, 0.25, 4]}
  osboost: *one_at_a_time
  unboosted_cls: *rate
  ridge: {penalty: [0.01, 0.1, 1, 10]}
  k29: {calibration: [0.1, 0.3, 1, 3]}
methods: [defensive, adaptive_defensive, unboosted_reg, unboosted_cls, ogb, bbm, adaboost_ol, osboost, ridge, k29]
