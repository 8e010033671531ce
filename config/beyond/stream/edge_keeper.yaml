name: edge_keeper
title: Edge keeper
group: synthetic
task: binary
weak_class: ball
gamma: 0.1
known_edge: 1  # so the margin is the edge
rounds: 4000
adversary: data_loaders.adversaries.EdgeKeeper
margin: 0.2
