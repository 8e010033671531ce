name: linear_span
title: Linear span
group: synthetic
task: binary
weak_class: ball
gamma: 0.1
rounds: 3000
generator: data_loaders.synthetic.linear_span
