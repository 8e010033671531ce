name: linear_span
title: Linear span
group: synthetic
task: binary
weak_class: ball
gamma: 0.1
rounds: 3000
generator: data_loaders.synthetic.linear_span
dimension: 40
noise: 0.02  # the standard deviation of what is added to the score
