name: switcher
title: Switcher
group: synthetic
task: binary
weak_class: ball
gamma: 0.1
rounds: 4000
adversary: data_loaders.adversaries.Switcher
dimension: 10
patience: 200  # the sum of label times forecast at which it takes a new rule
