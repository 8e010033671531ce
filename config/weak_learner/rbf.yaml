# Gaussian kernels, by random Fourier features.
name: rbf
_target_: defboost.kernels.features.rbf
bandwidth: 0.4  # in standard deviations of a column's ranks
size: 256  # features
active_columns: 2  # of each frequency, on average. As many as the table has give the plain Gaussian kernel
seed: null  # null takes the run's
