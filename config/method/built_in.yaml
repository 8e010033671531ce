# `defended` without its booster, to show what the booster adds.
name: built_in
title: Built-in alone
_target_: defboost.experiment.running.library.built_in
tasks: [binary, regression, multiclass]
reads: table
past_outcomes: true
