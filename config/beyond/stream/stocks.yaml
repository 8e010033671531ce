name: stocks
title: Share prices
credit: vega-datasets
needs: vega_datasets
function: vega_datasets.local_data.stocks
target: price
real: true
time: date
series: symbol
order: time
