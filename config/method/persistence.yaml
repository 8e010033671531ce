name: persistence
title: Persistence
_target_: baselines.persistence.build
tasks: [binary, regression, multiclass]
reads: contexts
control: true  # not in the paper, so reported apart
