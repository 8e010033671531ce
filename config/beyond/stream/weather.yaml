name: weather
title: Weather
credit: NOAA; Elwell and Polikar
file: tables/weather.csv
url: https://raw.githubusercontent.com/scikit-multiflow/streaming-datasets/f1eb9f068c3450233721c3beac6fb0e880e9e7d7/weather.csv
sha256: 3c38f05bdc5c4cb115f122414c66976e3662c875d96d7199d9e47fc46aff150e
rounds: 20000
target: target
