name: sea_temperature
title: Sea temperature
credit: NOAA; statsmodels
needs: statsmodels
function: data_loaders.statsmodels_datasets.monthly_sea_temperature
target: temperature
real: true
time: month
