name: letters
title: Letters
credit: Slate; UCI Machine Learning Repository
file: tables/letterdata.csv
url: https://raw.githubusercontent.com/stedy/Machine-Learning-with-R-datasets/ff933238d9c30da179b7e3ad4b6ca938d67efc53/letterdata.csv
sha256: 8db4f042f6aa77bc3665ac4ca07fd6b7680386d67376eefeec23d25b477b1c06
rounds: 6000
target: letter
multiclass: true
