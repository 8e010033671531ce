name: markov
title: Markov
_target_: baselines.markov.build
tasks: [binary]
reads: contexts
control: true  # not in the paper, so reported apart
