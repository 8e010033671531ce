name: seasonal_naive
title: Seasonal naive
_target_: defboost.experiment.running.library.seasonal_naive
tasks: [regression]
reads: table
needs_times: true
needs_past_outcomes: true
control: true  # not in the paper, so reported apart
best_of:
  season: [1, 2]  # the shorter and the longer, such as the day and the week
