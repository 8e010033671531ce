name: mammography
title: Mammography
credit: Woods and others
file: tables/mammography.csv
url: https://raw.githubusercontent.com/jbrownlee/Datasets/d20fcb6402ae34e653d4513b00f39257bb37ed7f/mammography.csv
sha256: 7d3dea3f075f30bbdbb8980e7725684059b4fe3d0f850fadd0f635f6993d8730
rounds: 20000
header: false
target: 7
positive: "'1'"
order: random
