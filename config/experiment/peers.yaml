# `defended` beside the paper's boosters and other libraries. It needs the `peers` extra.
defaults:
  - paper
  - _self_

name: peers
seeds: 1
streams: [bank, electricity, airlines, occupancy, insects_abrupt, insects_incremental_gradual,
          insects_incremental_abrupt, insects_incremental_recurring, insects_incremental, appliances, bike, traffic,
          xor, rings, boxes, abrupt_drift, gradual_drift, turning_checkers]

protocol: false
variants: [{past_outcomes: true}, {past_outcomes: false}]
sweeps: {ensemble_size: {streams: []}, sensitivity: {streams: []}}

# The methods, each with changes to its config. One with several settings is given its best on each stream.
peers:
  defended:
    title: Defended
  defensive:
    title: Defensive
    averages: true
  adaptive_defensive:
    title: Adaptive Def.
    averages: true
  persistence:
    title: Persistence
    needs_past_outcomes: true
  river_linear:
    title: River linear
    averages: true
    settings: [{step: 0.001}, {step: 0.01}, {step: 0.1}, {step: 0.5}]
  river_forest:
    title: River forest
    averages: true
    settings: [{}]
  vowpal_wabbit:
    title: Vowpal Wabbit
    averages: true
    settings: [{flags: ""}, {flags: "--coin"}, {flags: "-q ::"}, {flags: "--coin -q ::"}, {flags: "--power_t 0 -l 0.1"},
               {flags: "--power_t 0 -l 1"}, {flags: "--power_t 0 -l 10"}]
