name: diamonds
title: Diamonds
credit: ggplot2
file: tables/diamonds.csv
url: https://raw.githubusercontent.com/vincentarelbundock/Rdatasets/1dcc2bf5f955cc1224a3e1307256e1fe86b68dae/csv/ggplot2/diamonds.csv
sha256: 974c2ce1c1ce245508bd357ca11a7fba2b37813ecf0f1158808a9249ebff67a1
rounds: 20000
target: price
range: [0, 19000]
order: random
drop: [rownames]
