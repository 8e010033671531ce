# Our extension. It reads a stream's columns and not its contexts, so it runs in `defboost run` and among the peers,
# and never in the paper's comparison.
name: defended
title: Defended
_target_: defboost.experiment.running.contenders.defended
tasks: [binary, regression]
reads_columns: true
past_outcomes: true
