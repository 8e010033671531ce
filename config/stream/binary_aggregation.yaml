name: binary_aggregation
title: Binary aggregation
group: synthetic
task: binary
weak_class: finite
gamma: 0.08
known_edge: 0.16  # of some rule, under every weighting
rounds: 3000
rounds_multiple: 200
generator: data_loaders.synthetic.binary_aggregation
rules: 100  # and as many negations
margin: 0.16  # of the majority, rounded up to a whole rule
