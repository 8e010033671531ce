name: random_labels
title: Random labels
group: synthetic
task: binary
weak_class: ball
gamma: 0.1
rounds: 3000
generator: data_loaders.synthetic.random_labels
dimension: 30
