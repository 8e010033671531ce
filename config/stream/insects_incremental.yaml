name: insects_incremental
title: INSECTS incremental
group: drift
task: binary
weak_class: ball
gamma: 0.1
rounds: null  # all
source:
  reader: data_loaders.insects.read
  download: incremental_balanced.csv
  urls:
    - https://drive.google.com/uc?export=download&id=1tKQ2KL4m-ACHCVKUDLFPrM4cyhioiOpu&confirm=t
  files: [incremental_balanced.csv]
  sha256:
    - 0f2a87e7f1bf9a2ede162deff83dec21fa39a3bdd1d3311c93301fea5c088a34
  rows: 57018
  positives: 19006
