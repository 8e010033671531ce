"""The bounds of `docs/guarantees.md`, on the streams that once broke them and in a search for more."""

import pytest

from tests.attack import AIMS, Setting, Stretch, search, shares

pytestmark = pytest.mark.filterwarnings("ignore::defboost.InputWarning")

SMALL_OFFSET = Stretch("offset", 2500, 1e-3, 0.0, 0)
STREAMS = {
    "an offset that meets a large scale": [SMALL_OFFSET, Stretch("offset down", 20, 1e3, 0.0, 1)],
    "an offset that meets large noise": [SMALL_OFFSET, Stretch("noise", 100, 1e3, 0.0, 1)],
    "outcomes that differ by rounding": [Stretch("rounding", 8000, 0.5, 0.3, 0)],
    "spikes after an exact base": [Stretch("exact", 400, 1.0, 0.0, 0), Stretch("every third", 2500, 1.0, 0.0, 0)],
    "a change of almost nothing": [Stretch("spikes", 100, 1e-160, 0.0, 0), Stretch("spikes", 100, 1e40, 0.0, 0)],
}


@pytest.mark.parametrize("refines", [True, False])
@pytest.mark.parametrize("stream", STREAMS)
def test_a_hard_stream_breaks_no_bound(stream, refines):
    setting = Setting(refines, delay=0, series=1, is_timed="almost" in stream, interval=0.99)
    assert max(shares("defended", setting, STREAMS[stream]).values()) <= 1


def test_nor_one_of_the_papers_booster():
    stream = [Stretch("exact", 2500, 1.0, 0.0, 0), Stretch("spikes", 9000, 1.0, 0.0, 0)]
    assert max(shares("the paper's", Setting(True, 0, 1, False, 0.99), stream).values()) <= 1


def test_nor_outcomes_just_below_zero_in_a_wide_range():
    stream = [Stretch("noise", 2500, 1e-8, 0.0, 0)]
    assert max(shares("in a range", Setting(False, 0, 1, False, 0.99), stream).values()) <= 1


def test_simultaneous_series_count_as_pending():
    stream = [SMALL_OFFSET, Stretch("offset down", 900, 1e3, 0.0, 1)]
    assert max(shares("defended", Setting(False, 0, 100, True, 0.9), stream).values()) <= 1


@pytest.mark.pipeline
@pytest.mark.parametrize(("kind", "bound"), AIMS)
def test_a_search_finds_no_stream_that_breaks_a_bound(kind, bound):
    found = search(kind, bound, seed=AIMS.index((kind, bound)), steps=12)
    assert {name: stream for name, (share, stream) in found.items() if share > 1} == {}
