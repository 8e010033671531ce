name: carbon_dioxide
title: Carbon dioxide
credit: Keeling and Whorf; statsmodels
needs: statsmodels
function: data_loaders.statsmodels_datasets.weekly_carbon_dioxide
target: co2
real: true
time: week
