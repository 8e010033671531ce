name: electricity
title: Electricity
group: real
task: binary
weak_class: ball
gamma: 0.1
rounds: null  # all
hash_dimension: 128
source:
  reader: data_loaders.electricity.read
  download: elecNormNew.arff.zip
  urls:
    - https://master.dl.sourceforge.net/project/moa-datastream/Datasets/Classification/elecNormNew.arff.zip
    - https://openml.org/data/v1/download/2419/electricity.arff
  files: [elecNormNew.arff]
  sha256:
    - 2d86fbc74c69a5c04bcde0119bce280dd6d8efa0115987edc75b77ccf024d7f2
  exact_hash: true
  rows: 45312
  positives: 19237
  aliases: [electricity.arff]
