name: pollution
title: Beijing pollution
credit: Liang and others; UCI Machine Learning Repository
file: tables/pollution.csv
url: https://raw.githubusercontent.com/jbrownlee/Datasets/d20fcb6402ae34e653d4513b00f39257bb37ed7f/pollution.csv
sha256: 892e9559205d16d32623135c127a3951c12e46ea1e0b3093e107ce89a9fd60e2
rounds: 20000
target: pm2.5
range: [0, 1000]
time: [year, month, day, hour]
drop: ["No"]
