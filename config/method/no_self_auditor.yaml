# The booster with method.self_auditor=false, under a name of its own. It is multiaccurate, and has no other guarantee.
name: no_self_auditor
title: No self-auditor
_target_: defboost.kernels.booster.basic
tasks: [binary, regression]
reads: contexts
self_auditor: false
