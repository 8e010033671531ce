name: insects_incremental_recurring
title: INSECTS incremental recurring
group: drift
task: binary
weak_class: ball
gamma: 0.1
rounds: null  # all
source:
  reader: data_loaders.insects.read
  download: incremental_reoccurring_balanced.csv
  urls:
    - https://drive.google.com/uc?export=download&id=1mSKTSsxzYMjdV005AJqrcMGajuu7dUfW&confirm=t
  files: [incremental_reoccurring_balanced.csv]
  sha256:
    - f267c0fb1f4e1d68967e2a694305146425181c19a7d3c282b67b252b98407c7a
  rows: 79986
  positives: 26662
