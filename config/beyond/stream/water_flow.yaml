name: water_flow
title: Pipeline flow
credit: River
needs: river
function: river.datasets.WaterFlow
target: target
real: true
time: Time
