name: flares
title: Solar flares
credit: UCI Machine Learning Repository; River
needs: river
function: river.datasets.SolarFlare
target: c-class-flares
real: true
drop: [m-class-flares, x-class-flares]
order: random
