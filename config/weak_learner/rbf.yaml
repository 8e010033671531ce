# A Gaussian kernel, by random Fourier features.
name: rbf
_target_: defboost.kernels.features.rbf
bandwidth: 0.5  # in standard deviations of a column's ranks, as a root mean square over the columns
size: 256  # features
seed: null  # null takes the run's
