# Every rule on tiny synthetic streams, with no data and no network.
defaults:
  - paper
  - _self_

name: smoke
seeds: 2
rounds: 200
streams: [planted_decoy, binary_aggregation, linear_span, random_label_mixture, random_labels]
hard_core:
  also: []
