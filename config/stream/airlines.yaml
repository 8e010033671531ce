name: airlines
title: Airlines
group: real
task: binary
weak_class: ball
gamma: 0.1
rounds: null  # all
hash_dimension: 128
source:
  reader: data_loaders.airlines.read
  download: airlines.arff.zip
  urls:
    - https://master.dl.sourceforge.net/project/moa-datastream/Datasets/Classification/airlines.arff.zip
    - https://openml.org/data/v1/download/66526/airlines.arff
  files: [airlines.arff]
  sha256:
    - c7683a90b40c2cabb1ddc950413da8efa231c058327b8c95511c40af13516c14
  rows: 539383
  positives: 240264
