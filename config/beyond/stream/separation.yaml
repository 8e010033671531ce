name: separation
title: Separation
group: synthetic
task: binary
weak_class: finite
gamma: 0.125
rounds: 112000
generator: data_loaders.constructions.separation
rules: 8  # k in Proposition B.1
right: 5  # r, which gives an edge of (2r − k)/k
