name: nba_games
title: NBA games
credit: FiveThirtyEight
file: tables/nba_games.csv
url: https://raw.githubusercontent.com/fivethirtyeight/checking-our-work-data/f6d5b2e1d6da2889345d381c41431f9a4ee208dd/nba_games.csv
sha256: fb99d5a4870ae761684313b36433926f9f53b0e0d272b922c73aa287da20ab20
rounds: 20000
target: prob1_outcome
time: date
order: time
drop: [prob2, prob2_outcome]
