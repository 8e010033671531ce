# `defended` against the peers on public tables, with and without a delay. It needs the `peers` extra.
defaults:
  - compare
  - _self_

name: field
streams: [weather, nfl_games, nba_games, adult, churn, mammography, pollution, txhousing, hotel_rates, diamonds,
          letters, outdoor, airlines_table]
variants:
  - {}
  - {delay: 100, streams: [weather, nfl_games, nba_games, pollution, txhousing, hotel_rates, airlines_table]}
warm_up: 100
methods: [defended, lightgbm, linear, vowpal_wabbit, river_linear, river_forest, seasonal_naive, past_mean]
