name: shuttle
title: Space shuttle
credit: Statlog; UCI Machine Learning Repository; River
needs: river
function: river.datasets.Shuttle
target: target
order: random
