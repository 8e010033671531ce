name: txhousing
title: Texas housing
credit: Texas A&M Real Estate Center; ggplot2
file: tables/txhousing.csv
url: https://raw.githubusercontent.com/vincentarelbundock/Rdatasets/1dcc2bf5f955cc1224a3e1307256e1fe86b68dae/csv/ggplot2/txhousing.csv
sha256: dcd1d3d019f3a29dd4d3906334e05bc9080d9f2f52f10d302e9f6c258592a53d
rounds: 20000
target: sales
range: [0, 9000]
time: [year, month]
series: city
order: time
drop: [rownames, volume, median, listings, inventory, date]
