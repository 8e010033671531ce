name: paper
protocol: true  # compiled methods get the paper's contexts, and its tables and figures are made
seeds: 20
method_seeds: 1
rounds: null  # a number replaces every stream's own
streams:
  - planted_decoy
  - binary_aggregation
  - linear_span
  - random_label_mixture
  - random_labels
  - bank
  - electricity
  - airlines
  - occupancy
  - appliances
  - bike
  - traffic
  - insects_abrupt
  - insects_incremental_gradual
  - insects_incremental_abrupt
  - insects_incremental_recurring
  - insects_incremental

# A list here replaces `groups`: those methods then run on every stream whose task they support.
methods: null
groups:
  synthetic: [defensive, unboosted_reg, unboosted_cls, ogb, bbm, bbm_vote, adaboost_ol, osboost, brier_aggregator]
  real: [defensive, adaptive_defensive, unboosted_reg, unboosted_cls, ogb, bbm, bbm_vote, adaboost_ol, osboost,
         brier_aggregator, persistence, markov]
  regression: [defensive, ogb, unboosted_reg, past_mean, persistence]
  drift: [defensive, adaptive_defensive, persistence, markov]
  table: [defended, defensive, adaptive_defensive, ogb, past_mean, persistence]
variants: null
warm_up: 0

# Each sweep gives one setting at a time each of its values. `seeds` caps the experiment's.
sweeps:
  ensemble_size:
    streams: [binary_aggregation]
    seeds: ${experiment.seeds}
    values: [1, 5, 20, 100]
    vary:
      learners: [ogb, bbm, adaboost_ol, osboost, brier_aggregator]
  sensitivity:
    streams: [binary_aggregation, electricity, occupancy]
    seeds: 10
    values: [0.25, 0.5, 1, 2, 4]
    vary:
      step: [ogb]
      rate: [bbm, adaboost_ol, osboost]
      edge: [bbm, osboost]

hard_core:
  stream: insects_abrupt  # the stream of Figure 14
  also: [insects_incremental_gradual]  # each drawn under its own name
  lengths: [256, 512, 1024, 2048, 4096, 8192]
  every: 64

window: 1000  # rounds in a trailing average
bootstrap:
  block: 1000
  resamples: 2000
