# Do the paper's findings hold elsewhere, and where does `defended` stand? It needs the extras `peers` and `datasets`.
defaults:
  - compare
  - _self_

name: wide
streams: [
  # The paper's own
  bank, electricity, airlines, occupancy, appliances, bike, traffic,
  # Those of experiment=field
  weather, nfl_games, nba_games, adult, churn, mammography, pollution, txhousing, hotel_rates, diamonds, letters,
  outdoor, airlines_table,
  # From R's packages
  mortgages, crashes, dengue, caravan, cells, email, credit, wages, computers, pharmacy, houses, interest, drug, fares,
  votes, storms, ketchup, rodents, flights, nox, ratings, goals, prices, births, water, pizzas, cities, employment,
  measles, volume,
  # Untouched
  shuttle, yeast, affairs, flares, doctor_visits, party, returns, seattle, water_flow, carbon_dioxide, sea_temperature,
  stocks,
]
table_rows: 8000
real_rows: 100000  # which cuts only Airlines
shuffled: [adult, churn, letters]  # their files are in no order of time
variants:  # the monitor changes no forecast, and would take a tenth of the time
  - {monitor: false}
  - {monitor: false, order: random, streams: [bank, electricity, airlines, occupancy, appliances, bike, traffic]}
  - {monitor: false, delay: 200, streams: [flights, nox, ratings, goals, prices]}
  - {monitor: false, delay: 24h, streams: [water, pizzas, water_flow]}
  - {monitor: false, delay: 7d, streams: [cities, volume]}
  - {monitor: false, delay: 14d, streams: [births]}
  - {monitor: false, delay: 28d, streams: [carbon_dioxide]}
  - {monitor: false, delay: 3mo, streams: [stocks]}
  - {monitor: false, delay: 12mo, streams: [employment, sea_temperature]}
  - {monitor: false, delay: 24mo, streams: [measles]}
warm_up: 100
one_job_per_stream: true
weak_learners: [linear, stumps, pairs, rbf]

# The booster has nothing to tune. The aggregator's members keep the paper's settings.
tune_on: 0.2
best_of:
  ogb: {step: [1, 0.125, 0.25, 0.5, 2, 4, 8, 16]}
  bbm: &one_at_a_time [{rate: 1}, {rate: 0.25}, {rate: 4}, {edge: 0.06}, {edge: 0.25}, {edge: 3}]
  osboost: *one_at_a_time
  adaboost_ol: &rates {rate: [1, 0.25, 4]}
  unboosted_cls: *rates
  ridge: {penalty: [0.01, 0.1, 1, 10]}
  k29: {calibration: [0.1, 0.3, 1, 3]}

groups:
  real: &on_the_papers [defensive, adaptive_defensive, unboosted_reg, unboosted_cls, ogb, bbm, adaboost_ol, osboost,
                        brier_aggregator, ridge, k29, past_mean, persistence]
  regression: *on_the_papers
  table: [defended, built_in, defensive, adaptive_defensive, unboosted_reg, unboosted_cls, ogb, bbm, adaboost_ol,
          osboost, brier_aggregator, ridge, k29, past_mean, persistence, seasonal_naive, lightgbm, linear,
          vowpal_wabbit, vw_bbm, vw_adaboost_ol, river_linear]  # River's forest would add a third to the time

# This key adds the findings to the report.
survey:
  series: [pollution, txhousing, births, water, pizzas, cities, employment, measles, volume, water_flow, carbon_dioxide,
           sea_temperature, stocks]
  # Chosen after the setting of `defended` was frozen. A change to the model must not be tuned on them.
  untouched: [shuttle, yeast, affairs, flares, doctor_visits, party, returns, seattle, water_flow, carbon_dioxide,
              sea_temperature, stocks]
