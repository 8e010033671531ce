name: occupancy
title: Occupancy
group: real
task: binary
weak_class: ball
gamma: 0.1
rounds: null  # all
hash_dimension: 128
source:
  reader: data_loaders.occupancy.read
  download: occupancy+detection.zip
  urls:
    - https://archive.ics.uci.edu/static/public/357/occupancy+detection.zip
  files: [datatest.txt, datatraining.txt, datatest2.txt]
  sha256:
    - 1b92c7c1b2838963464fa891a610cf3c5db4becb7189189b29b330107a584c7f
    - b2c4d0ce2b9e4e453c476f7125ef31aeec2d1f5c7f5572d0e80de3df6521ab56
    - d026d1bd5aeccd4aff4f3b3710d48e40613bd5fc370db7e61bbdcaa50d985095
  exact_hash: true
  rows: 20560
  positives: 4750
