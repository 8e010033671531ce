name: random_label_mixture
title: Random-label mixture
group: synthetic
task: binary
weak_class: ball
gamma: 0.1
rounds: 3000
generator: data_loaders.synthetic.random_label_mixture
dimension: 30
noise: 0.05
random_share: 0.35  # of the labels
