name: adaptive_defensive
title: Adaptive Def.
_target_: defboost.kernels.booster.adaptive
tasks: [binary, regression]
reads: contexts
self_auditor: true  # false leaves out self-orthogonality
