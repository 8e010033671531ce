name: defensive
title: Defensive
_target_: defboost.kernels.booster.basic
tasks: [binary, regression]
reads: contexts
self_auditor: true  # false leaves out self-orthogonality
