name: appliances
title: Appliance energy
group: regression
task: regression
weak_class: ball
gamma: 0.1
rounds: null  # all
hash_dimension: 128
outcome_scale: 2000
lag_minutes: [10, 60, 1440]
source:
  reader: data_loaders.appliances.read
  download: appliances+energy+prediction.zip
  urls:
    - https://archive.ics.uci.edu/static/public/374/appliances+energy+prediction.zip
  files: [energydata_complete.csv]
  sha256:
    - 2820bf712ad0275cb18b85a05250926100d8e65ebb9f4d2d016ca91ea152a25d
  rows: 19735
