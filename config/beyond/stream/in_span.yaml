name: in_span
title: In the span
group: synthetic
task: binary
weak_class: ball
gamma: 0.1
rounds: 60000
generator: data_loaders.constructions.in_span
dimension: 10  # of noise, beside the column that tells the label
norm: 4  # of the score that equals the label
flipped: 0  # the share of labels that are then reversed
