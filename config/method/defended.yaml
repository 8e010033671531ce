# Our extension. It reads a stream's columns and not its contexts, and is no part of the paper's comparison.
name: defended
title: Defended
_target_: defboost.experiment.running.library.defended
tasks: [binary, regression, multiclass]
reads: table
past_outcomes: true
