# How far a computed mean may lie from a published one. Every case that matches applies, and the widest counts.
# docs/verification.md gives the reasons and the measured spreads.
- relative: 1.0e-7

- metrics: [zero_one]
  absolute: 1.0e-4
- metrics: [zero_one]
  streams: [planted_decoy, binary_aggregation, linear_span, random_label_mixture, random_labels]
  absolute: 4.0e-4

- methods: [defensive]
  streams: &amplified_basic [appliances, bike]
  relative: 2.0e-3
- methods: [defensive]
  streams: *amplified_basic
  metrics: &certificate [multiaccuracy, self_orthogonality, edge]
  relative: 2.0e-2
- methods: [adaptive_defensive]
  streams: &amplified_adaptive
    [occupancy, insects_abrupt, insects_incremental_abrupt, insects_incremental_recurring, insects_incremental]
  relative: 2.0e-3
- methods: [adaptive_defensive]
  streams: *amplified_adaptive
  metrics: *certificate
  relative: 2.0e-2

- methods: [unboosted_cls, bbm, bbm_vote, adaboost_ol, osboost, brier_aggregator]
  streams: [planted_decoy, binary_aggregation]
  absolute: 1.0e-3
  standard_errors: 2
