# What `defboost compare` runs. An experiment's file takes from here any key that it leaves out.
name: compare
protocol: false  # every method reads a stream as `defboost forecast` would
seeds: 5  # of a generated stream
method_seeds: 1  # of a random method on any other stream. If you give just `seeds`, it follows that.
rounds: null  # a number replaces every stream's own
table_rows: null  # the most rows that are taken of a table
streams: []
shuffled: []  # streams whose rows are put in random order
variants: null  # a list of changes to the streams, each of which is run, on its own `streams` if it has them
warm_up: 1  # a row is scored if this many outcomes, and at least one, had arrived when it was served
one_job_per_stream: false  # and not one for each method on it
survey: null  # see wide.yaml

# A list here replaces `groups`. A method of a group is left out if the package that it needs is not installed.
methods: null
groups:
  table: [defended, defensive, adaptive_defensive, unboosted_reg, unboosted_cls, ogb, bbm, adaboost_ol, osboost,
          brier_aggregator, past_mean, persistence, markov, seasonal_naive, lightgbm, linear, vowpal_wabbit, river_linear,
          river_forest]

sweeps: {}
bootstrap:
  block: 1000
  resamples: 2000
