name: nfl_games
title: NFL games
credit: FiveThirtyEight
file: tables/nfl_games.csv
url: https://raw.githubusercontent.com/fivethirtyeight/nfl-elo-game/fbec1afa38ece5befe24fb21be8ddba8eb160fe6/data/nfl_games.csv
sha256: af16cf3c5848393057fad07feea278f0a85ab7b57ddbfe42ed96b5c80e7d519d
rounds: 20000
target: result1
range: [0, 1]  # a tie is 0.5
time: date
drop: [score1, score2]
