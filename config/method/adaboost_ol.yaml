name: adaboost_ol
title: AdaBoost.OL
_target_: baselines.adaboost_ol.build
tasks: [binary]
reads: contexts
judged_by: zero_one
learners: 100
rate: 1  # multiplies the weak classifiers' learning rate
