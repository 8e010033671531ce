name: party
title: Party identification
credit: American National Election Studies; statsmodels
needs: statsmodels
function: data_loaders.statsmodels_datasets.table
arguments:
  name: anes96
target: PID
multiclass: true
drop: [vote]
order: random
