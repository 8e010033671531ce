name: insects_incremental_abrupt
title: INSECTS incremental-abrupt recurring
group: drift
task: binary
weak_class: ball
gamma: 0.1
rounds: null  # all
source:
  reader: data_loaders.insects.read
  download: incremental_abrupt_balanced.csv
  urls:
    - https://drive.google.com/uc?export=download&id=1-J5WIBN8_F_tomdcrOaiLCxk9nzxtFsf&confirm=t
  files: [incremental_abrupt_balanced.csv]
  sha256:
    - c1cd19d429844349009311fa372ee700d5bf0e21545fb61d0d3fba724123188b
  rows: 79986
  positives: 26662
