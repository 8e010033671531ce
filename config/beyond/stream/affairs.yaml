name: affairs
title: Affairs
credit: Fair; statsmodels
needs: statsmodels
function: data_loaders.statsmodels_datasets.affairs
target: affairs
category: [occupation, occupation_husb]
order: random
