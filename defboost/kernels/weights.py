"""A row's weight, on the two scales that learners need. Neither depends on the unit of the weights."""

from defboost.kernels.compiler import Floats, inline

# What a served row keeps: its weight as given, over the mean weight so far, and over the largest so far.
GIVEN, RELATIVE, BOUNDED, WEIGHTS = range(4)
_ROWS, _TOTAL, _LARGEST, TALLIES = range(4)


@inline
def scale_weight(tallies: Floats, weight: Floats, takes_in: bool) -> None:
    given = weight[GIVEN]
    rows, total, largest = tallies[_ROWS] + 1, tallies[_TOTAL] + given, max(tallies[_LARGEST], given)
    weight[RELATIVE] = given * rows / total if given > 0 else 0.0
    weight[BOUNDED] = given / largest if given > 0 else 0.0
    if takes_in and given > 0:
        tallies[_ROWS], tallies[_TOTAL], tallies[_LARGEST] = rows, total, largest
