name: insects_abrupt
title: INSECTS abrupt
group: drift
task: binary
weak_class: ball
gamma: 0.1
rounds: null  # all
change_points: [14352, 19500, 33240, 38682, 39510]
source:
  reader: data_loaders.insects.read
  download: abrupt_balanced.csv
  urls:
    - https://drive.google.com/uc?export=download&id=1WQoIuuVgiuXfzv4kvao6XuLQG37V923O&confirm=t
  files: [abrupt_balanced.csv]
  sha256:
    - f368a6f4b7f28ce2e9aa0a9e542e1f6924999cae3e8607f0637549798cb7b94a
  rows: 52848
  positives: 17616
