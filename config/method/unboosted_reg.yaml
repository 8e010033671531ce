name: unboosted_reg
title: Unboosted reg.
_target_: baselines.unboosted_reg.build
tasks: [binary, regression]
reads: contexts
