name: bank
title: Bank
group: real
task: binary
weak_class: ball
gamma: 0.1
rounds: null  # all
hash_dimension: 128
source:
  reader: data_loaders.bank.read
  download: bank+marketing.zip
  urls:
    - https://archive.ics.uci.edu/static/public/222/bank+marketing.zip
  files: [bank-additional-full.csv]
  sha256:
    - 74adfc578bf77a7ff4bb1ba4a9f8709d9e3c6907342959c2c8416847e0afb4d8
  exact_hash: true
  rows: 41188
  positives: 4640
