name: outdoor
title: Outdoor objects
credit: Losing, Hammer and Wersing
file: tables/outdoorStream.csv
url: https://raw.githubusercontent.com/ogozuacik/concept-drift-datasets-scikit-multiflow/fcbad97fe3df0e6d31020a6a74e3b456fd3a8377/real-world/outdoorStream.csv
sha256: e8a9f253094f9738273bd823bb171582df57fafc17bd07b92e852b138aa7d1e0
rounds: 20000
target: target
multiclass: true
