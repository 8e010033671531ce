name: insects_incremental_gradual
title: INSECTS incremental-gradual
group: drift
task: binary
weak_class: ball
gamma: 0.1
rounds: null  # all
change_points: [14028]
source:
  reader: data_loaders.insects.read
  download: gradual_balanced.csv
  urls:
    - https://drive.google.com/uc?export=download&id=1fepYkDxwMbuoRUaG_fsymSzkuapS4vJp&confirm=t
  files: [gradual_balanced.csv]
  sha256:
    - 69128fe3743645e6ac04727603d22a71e6a5d4611b2b4c6b342959d642f48c0b
  rows: 24150
  positives: 8050
