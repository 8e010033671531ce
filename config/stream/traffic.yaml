name: traffic
title: Interstate traffic
group: regression
task: regression
weak_class: ball
gamma: 0.1
rounds: null  # all
hash_dimension: 128
outcome_scale: 10000
lag_minutes: [60, 1440, 10080]
source:
  reader: data_loaders.traffic.read
  download: metro+interstate+traffic+volume.zip
  urls:
    - https://archive.ics.uci.edu/static/public/492/metro+interstate+traffic+volume.zip
  files: [Metro_Interstate_Traffic_Volume.csv]
  sha256:
    - 749c90d720360a4215bb15345526073c079ba4cc95e3fa558796d083f85fce9e
  rows: 48204
