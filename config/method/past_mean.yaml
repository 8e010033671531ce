name: past_mean
title: Past mean
_target_: baselines.past_mean.build
tasks: [binary, regression, multiclass]
reads: contexts
