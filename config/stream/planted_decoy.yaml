name: planted_decoy
title: Planted decoy
group: synthetic
task: binary
weak_class: finite
gamma: 0.1
rounds: 3000
generator: data_loaders.synthetic.planted_decoy
