name: bike
title: Bike demand
group: regression
task: regression
weak_class: ball
gamma: 0.1
rounds: null  # all
hash_dimension: 128
outcome_scale: 2000
lag_minutes: [60, 1440, 10080]
source:
  reader: data_loaders.bike.read
  download: bike+sharing+dataset.zip
  urls:
    - https://archive.ics.uci.edu/static/public/275/bike+sharing+dataset.zip
  files: [hour.csv]
  sha256:
    - e03de4ee4ef4dc376ac6e04bf829673c6269e8eba5c60fa121640fa2f829504f
  rows: 17379
