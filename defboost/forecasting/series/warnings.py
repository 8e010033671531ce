"""What the series' stage finds amiss."""

import numpy as np

from defboost.errors import warn
from defboost.forecasting.series.forecasts import Outlook
from defboost.forecasting.staging.structs import Many
from defboost.kernels.compiler import Floats
from defboost.options import spell


def warn_of_far_rows(learned: float) -> None:
    warn(
        "far_ahead",
        "some rows are further ahead of their series' latest outcome than the model has learned to forecast, which "
        f"is {learned:g} step{'s' * (learned != 1)}. Their forecasts and intervals are untested. To learn longer "
        f"leads, give the method defended {spell('horizon')} along with the history.",
    )


def check_leads(outlooks: Many[Outlook], outcomes: Floats) -> None:
    """Only the rows after the last outcome count. One after a gap in the history is no request for a forecast."""
    learned = outlooks[np.flatnonzero(~np.isnan(outcomes)).max(initial=-1) + 1 :]["learned"]
    if not np.isnan(learned).all():
        warn_of_far_rows(float(np.nanmin(learned)))
