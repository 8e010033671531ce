# `defended` beside the paper's boosters and other libraries. It needs the `peers` extra.
defaults:
  - paper
  - _self_

name: peers
seeds: 1
streams: [bank, electricity, airlines, occupancy, insects_abrupt, insects_incremental_gradual,
          insects_incremental_abrupt, insects_incremental_recurring, insects_incremental, appliances, bike, traffic,
          xor, rings, boxes, abrupt_drift, gradual_drift, turning_checkers]

# A peer with several settings is given its best on each stream, in hindsight.
peers:
  defended:
    title: Defended
    _target_: defboost.experiment.running.contenders.defended
  defensive:
    title: Defensive
    _target_: defboost.experiment.running.contenders.basic
  adaptive_defensive:
    title: Adaptive Def.
    _target_: defboost.experiment.running.contenders.adaptive
  persistence:
    title: Persistence
    _target_: defboost.experiment.running.contenders.repeat_previous
    needs_past_outcomes: true
  river_linear:
    title: River linear
    _target_: defboost.experiment.running.outsiders.river_linear
    settings: [{step: 0.001}, {step: 0.01}, {step: 0.1}, {step: 0.5}]
  river_forest:
    title: River forest
    _target_: defboost.experiment.running.outsiders.river_forest
  vowpal_wabbit:
    title: Vowpal Wabbit
    _target_: defboost.experiment.running.outsiders.vowpal_wabbit
    settings: [{flags: ""}, {flags: "--coin"}, {flags: "--coin -q ::"}, {flags: "--power_t 0 -l 0.1"}]
