name: planted_decoy
title: Planted decoy
group: synthetic
task: binary
weak_class: finite
gamma: 0.1
known_edge: 0.12  # of the planted rule, under every weighting
rounds: 3000
generator: data_loaders.synthetic.planted_decoy
rules: 200
margin: 0.12  # of the planted rule, on half of the rounds
