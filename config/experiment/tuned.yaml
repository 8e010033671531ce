# The paper's tables and figures, with its baselines tuned, and with online ridge and K29.
defaults:
  - paper
  - _self_

name: tuned
tune_on: 0.2
tune_seeds: 5
best_of:
  ogb: {step: [0.25, 0.5, 1, 2, 4, 8]}
  bbm: &rate_and_edge {rate: [0.25, 1, 4], edge: [0.25, 1, 4]}
  adaboost_ol: &rate {rate: [0.25, 0.5, 1, 2, 4]}
  osboost: *rate_and_edge
  unboosted_cls: *rate
  ridge: {penalty: [0.01, 0.1, 1, 10]}
  k29: {calibration: [0.3, 1, 3]}
methods: [defensive, adaptive_defensive, unboosted_reg, unboosted_cls, ogb, bbm, adaboost_ol, osboost, ridge, k29]
