defaults:
  - stream: linear_span
  - method: defensive
  - weak_learner: linear
  - experiment: paper
  - _self_
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

seed: 0  # of one run, or the first of an experiment's
strict: false  # true makes a missing stream an error
download:
  folder: data
  patience: 120  # seconds that a server may stay silent once it has accepted the connection

hydra:
  help:
    app_name: defboost run
    header: |
      defboost run plays one method on one stream. Those listed under beyond/stream are chosen as stream=NAME too.
  output_subdir: null
  run:
    dir: .
