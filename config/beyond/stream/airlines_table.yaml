# The start of the paper's Airlines file, read as any table is.
name: airlines_table
title: Start of Airlines
credit: The MOA project
file: airlines.arff.zip
url: https://master.dl.sourceforge.net/project/moa-datastream/Datasets/Classification/airlines.arff.zip
rounds: 20000
target: Delay
