name: hidden_majority
title: Hidden majority
group: synthetic
task: binary
weak_class: finite
gamma: 0.1
known_edge: 1  # so the margin is the edge
rounds: 60000
generator: data_loaders.synthetic.binary_aggregation
rules: 100  # and as many negations
margin: 0.2
