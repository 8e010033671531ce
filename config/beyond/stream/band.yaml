name: band
title: Band
group: synthetic
task: binary
weak_class: ball
gamma: 0.1
rounds: 20000
generator: data_loaders.shifting.band
