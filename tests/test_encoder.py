import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from defboost.forecasting.features.encoder import Encoder
from defboost.forecasting.schedule.times import lags_at_once
from defboost.forecasting.tables.durations import lags_from
from defboost.forecasting.tables.reading import read_table
from tests.plain_encoder import encode_csv
from tests.support import mixed_rows

FRAME = pd.DataFrame(mixed_rows(0, 300)[0])


def encoded(frame, dimension):
    encoder, terms = Encoder.published(list(frame), dimension).read_table(read_table(frame))
    starts, indices, values = encoder.encode(terms, np.ones(len(frame)))
    return sparse.csr_array((values[: starts[-1]], indices[: starts[-1]], starts), (len(frame), dimension)).toarray()


@pytest.mark.parametrize("dimension", [3, 128])
def test_the_encoder_matches_its_plain_version(dimension):
    expected = encode_csv(FRAME.to_csv(index=False).encode(), ["size", "trend", "added"], ["town"], ",", dimension)
    np.testing.assert_allclose(encoded(FRAME, dimension), expected, atol=1e-12)


def test_no_context_depends_on_a_later_row():
    assert np.array_equal(encoded(FRAME[:120], 128), encoded(FRAME, 128)[:120])


def test_a_lag_is_the_last_outcome_at_exactly_that_earlier_time():
    minutes, outcomes = np.array([0, 10, 10, 20, 35, 45, 55]), np.array([1, 2, 3, 4, 5, np.nan, 7])
    lags = lags_at_once(lags_from([10]), 60.0 * minutes, outcomes)["target_lag_10m"]
    np.testing.assert_array_equal(lags, [np.nan, 1, 1, 3, np.nan, 5, np.nan])
