name: converse_separation
title: Converse separation
group: synthetic
task: binary
weak_class: finite
gamma: 0.1
rounds: 60000
generator: data_loaders.constructions.converse_separation
hard_share: 0.1  # m/T in Proposition B.2
