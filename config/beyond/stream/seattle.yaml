name: seattle
title: Seattle weather
credit: NOAA; vega-datasets
needs: vega_datasets
function: vega_datasets.local_data.seattle_weather
target: weather
multiclass: true
time: date
