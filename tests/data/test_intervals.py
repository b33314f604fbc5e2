import numpy as np
import pytest

from lgnjax import InputError, SpikeTrain
from lgnjax.data.intervals import as_intervals, intersection, interval_of
from lgnjax.data.recording import Recording
from lgnjax.data.trains import together


def test_intersection_agrees_with_a_test_of_each_time():
    rng = np.random.default_rng(0)
    probes = np.arange(0.5, 60)
    for _ in range(200):
        starts = rng.integers(0, 50, (2, rng.integers(0, 7)))
        a, b = np.stack([starts, starts + rng.integers(1, 9, starts.shape)], axis=-1)
        both = intersection(as_intervals(a), as_intervals(b))
        expected = [all(any(lo < t < hi for lo, hi in x) for x in (a, b)) for t in probes]
        assert (interval_of(both, probes) >= 0).tolist() == expected
        assert (np.diff(both.ravel()) > 0).all()


def test_the_rate_counts_only_observed_time():
    train = SpikeTrain(np.arange(0.025, 160, 0.05), 0, 160).during([[128, 200], [0, 40]])
    assert train.observed_s.tolist() == [[0, 40], [128, 160]]
    assert (len(train), train.rate_hz, train.duration_s) == (1440, 20, 160)
    assert np.isnan(train.during([50, 60]).rate_hz)


def test_a_spike_in_a_gap_is_refused():
    with pytest.raises(InputError, match="during"):
        SpikeTrain([1, 5], observed_s=[[0, 2], [6, 7]])


def test_trains_merge_over_their_common_time():
    trains = {"a": SpikeTrain([1, 5, 9], 0, 10), "b": SpikeTrain([2], observed_s=[[0, 3], [8, 12]])}
    both = Recording(trains).train("a,b")
    assert both.times_s.tolist() == [1, 2, 9]
    assert both.observed_s.tolist() == [[0, 3], [8, 10]]


def test_only_a_stated_end_limits_another_train():
    assert len(together(SpikeTrain([1, 9]), SpikeTrain([2]))[0]) == 2
    assert len(together(SpikeTrain([1, 9]), SpikeTrain([2], 0, 3))[0]) == 1
    with pytest.raises(InputError, match="no time in which all"):
        together(SpikeTrain([1], 0, 2), SpikeTrain([4], 3, 5))
