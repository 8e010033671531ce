name: hotel_rates
title: Hotel rates
credit: Antonio, de Almeida and Nunes; modeldata
file: tables/hotel_rates.csv
url: https://raw.githubusercontent.com/vincentarelbundock/Rdatasets/1dcc2bf5f955cc1224a3e1307256e1fe86b68dae/csv/modeldata/hotel_rates.csv
sha256: 95cbaa8737181fb7dfc340655f37d52cd3e5ebbc0716407705f43ee83ecbf2a4
rounds: 20000
target: avg_price_per_room
range: [0, 430]
time: arrival_date
order: time
drop: [rownames]
