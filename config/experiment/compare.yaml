# What `defboost compare` runs. An experiment's file takes from here any key that it leaves out.
name: compare
protocol: false  # every method reads a stream as `defboost forecast` would
seeds: 5  # of a generated stream
method_seeds: 1  # of a random method on any other stream. If you give just `seeds`, it follows that.
rounds: null  # a number replaces every stream's own
table_rows: null  # the most rows that are taken of a table
real_rows: null  # and of one of the paper's real streams
streams: []
shuffled: []  # streams whose rows are put in random order
variants: null  # a list of changes to the streams, each of which is run, on its own `streams` if it has them
warm_up: 1  # a row is scored if this many outcomes, and at least one, had arrived when it was served
one_job_per_stream: false  # and not one for each method on it
weak_learners: []  # each of which is run, unless weak_learner= chooses one
metrics: []  # your own, as module.function
survey: null  # see wide.yaml
theory: null  # see theory.yaml

# With neither of the last two, a method's best setting is chosen in hindsight, on the rows that are scored.
best_of: {}  # by method, the settings that it tries
tune_on: null  # the share of the first rows on which the best is chosen. Only the rest is scored.
tune_seeds: 0  # on a generated stream, it is chosen on so many other seeds instead

# A list here replaces `groups`. A method of a group is left out if the package that it needs is not installed.
methods: null
groups:
  table: [defended, defensive, adaptive_defensive, unboosted_reg, unboosted_cls, ogb, bbm, adaboost_ol, osboost,
          brier_aggregator, ridge, k29, past_mean, persistence, markov, seasonal_naive, lightgbm, linear, vowpal_wabbit,
          river_linear, river_forest]

sweeps: {}
bootstrap:
  block: 1000
  resamples: 2000
