"""The paper's encoder, and the forecaster's, against a plain one."""

import datetime as dt

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from defboost.forecasting.features.encoder import Encoder
from defboost.forecasting.schedule.times import calendar_columns
from defboost.forecasting.tables.reading import read_table
from defboost.kernels.contexts import Contexts, as_dense
from defboost.paper.encoding import encode
from defboost.paper.real_rows import calendar, lagged
from tests.plain_encoder import encode_csv
from tests.support import mixed_rows

FRAME = pd.DataFrame(mixed_rows(0, 300)[0])


def encoded(frame, dimension):
    return as_dense(*encode(pa.table(frame), dimension))


def plain(frame, numbers, dimension):
    return encode_csv(frame.to_csv(index=False).encode(), numbers, ["town"], ",", dimension)


@pytest.mark.parametrize("dimension", [3, 128])
def test_the_papers_encoder_matches_its_plain_version(dimension):
    expected = plain(FRAME, ["size", "trend", "added"], dimension)
    np.testing.assert_allclose(encoded(FRAME, dimension), expected, atol=1e-12)


@pytest.mark.parametrize("dimension", [3, 128])
def test_so_does_the_forecasters_where_no_value_is_wild_and_no_column_late(dimension):
    frame = FRAME.drop(columns="added")
    encoder, terms = Encoder(dimension).read_table(read_table(frame))
    starts, indices, values = encoder.encode(terms, np.ones(len(frame)))
    contexts = Contexts(starts, indices[: starts[-1]], values[: starts[-1]])
    np.testing.assert_allclose(as_dense(contexts, dimension), plain(frame, ["size", "trend"], dimension), atol=1e-12)


def test_without_hashing_the_bias_comes_first_and_then_the_columns_in_order():
    last = encoded(pd.DataFrame({"z": [1, 3, 4], "a": [True, False, False]}), None)[-1]
    np.testing.assert_allclose(last, np.array([1, 2 / 5, -1 / 5]) / np.sqrt(1 + 4 / 25 + 1 / 25))


def test_no_context_depends_on_a_later_row():
    assert np.array_equal(encoded(FRAME[:120], 128), encoded(FRAME, 128)[:120])


def test_a_lag_is_the_last_target_at_exactly_that_earlier_time():
    minutes, targets = np.array([0, 10, 10, 20, 35, 45]), np.array([1.0, 2, 3, 4, 5, 6])
    np.testing.assert_array_equal(lagged(60 * minutes, targets, 10), [np.nan, 1, 1, 3, np.nan, 5])


def test_the_calendar_of_a_known_day():
    moments = [dt.datetime(2016, 1, 1, tzinfo=dt.UTC), dt.datetime(2016, 3, 2, 6, 30, 59, tzinfo=dt.UTC)]  # a Wednesday
    times = np.array([int(moment.timestamp()) for moment in moments])
    columns = calendar(times)
    assert columns["calendar_elapsed_days"][1] == pytest.approx(61 + (6.5 * 3600 + 59) / 86_400)
    for cycle, share in {"hour": 6.5 / 24, "weekday": 2 / 7, "year": 62 / 365.25}.items():
        waves = [columns[f"calendar_{cycle}_{wave}"][1] for wave in ("sin", "cos")]
        assert waves == pytest.approx([np.sin(2 * np.pi * share), np.cos(2 * np.pi * share)])
    np.testing.assert_equal(calendar_columns(times.astype(float), times[0]), columns)
