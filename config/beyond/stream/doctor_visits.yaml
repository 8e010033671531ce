name: doctor_visits
title: Doctor visits
credit: The RAND Health Insurance Experiment; statsmodels
needs: statsmodels
function: data_loaders.statsmodels_datasets.table
arguments:
  name: randhie
target: mdvis
real: true
order: random
