# The column of forecasts that a table's `base` names. It joins a comparison by itself.
name: base
title: Base column
_target_: defboost.experiment.running.library.base
tasks: [binary, regression]
reads: table
control: true
