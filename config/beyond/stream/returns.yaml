name: returns
title: Next day's returns
credit: River
needs: river
function: river.datasets.SP500Stocks
target: target
real: true
