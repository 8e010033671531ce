# The paper's theorems against rates, separations and adversaries. It needs no data.
defaults:
  - compare
  - _self_

name: theory
protocol: true
seeds: 3
streams: [hidden_majority, edge_keeper, in_span, separation, converse_separation, contrarian, switcher]
methods: [defensive, adaptive_defensive, no_self_auditor, unboosted_reg, ogb, bbm, adaboost_ol, osboost, ridge, k29]
one_job_per_stream: true

# Chosen in hindsight, which gives the ensembles their best shot.
best_of:
  ogb: {step: [1, 4]}
  bbm: &rates {rate: [1, 0.25]}
  adaboost_ol: *rates
  osboost: *rates

# Beside each stream's own setting. BBM and OSBoost are told the true advantage, which is half the edge.
variants:
  - {}
  - {margin: 0.06, gamma: 0.03, streams: [hidden_majority]}
  - {margin: 0.1, gamma: 0.05, streams: [hidden_majority, edge_keeper]}
  - {margin: 0.14, gamma: 0.07, streams: [hidden_majority, edge_keeper]}
  - {margin: 0.3, gamma: 0.15, streams: [hidden_majority, edge_keeper]}
  - {flipped: 0.01, streams: [in_span]}
  - {flipped: 0.2, streams: [in_span]}

# The streams of each study. Every adversary is also checked against the bounds.
theory:
  rate: [hidden_majority, edge_keeper]  # Corollary 4.5, for streams with a known_edge
  span: [in_span]  # Corollary 4.2
  separation: [separation]  # Proposition B.1
  converse_separation: [converse_separation]  # Proposition B.2
