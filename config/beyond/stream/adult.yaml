name: adult
title: Adult
credit: Becker and Kohavi; UCI Machine Learning Repository
file: tables/adult-train.csv
url: https://raw.githubusercontent.com/jbrownlee/Datasets/d20fcb6402ae34e653d4513b00f39257bb37ed7f/adult-train.csv
sha256: 5b00264637dbfec36bdeaab5676b0b309ff9eb788d63554ca0a249491c86603d
rounds: 20000
header: false
target: 15
positive: ">50K"
