import numpy as np
import pytest

from lgnjax.errors import InputError, LgnjaxWarning
from lgnjax.io import read_recording


def poisson(rate_hz, count):
    """On a 0.1 ms clock, with a dead time of 1.5 ms."""
    intervals = 0.0015 + np.random.default_rng(0).exponential(1 / rate_hz, count)
    return np.round(np.cumsum(intervals), 4)


@pytest.mark.parametrize("count", [10, 100, 5000])
@pytest.mark.parametrize("rate_hz", [1, 10, 80])
def test_seconds_pass_and_other_units_are_named(rate_hz, count):
    seconds = poisson(rate_hz, count)
    assert "assumed" in read_recording(seconds).unit_source
    with pytest.raises(InputError, match="probably in milliseconds: pass --time-unit ms"):
        read_recording(seconds * 1000)
    samples = np.rint(seconds * 30000)
    with pytest.raises(InputError, match="probably in samples: pass --sample-rate-hz"):
        read_recording(samples)
    for given in (
        read_recording(seconds * 1000, time_unit="MS"),
        read_recording(samples, sample_rate_hz=30000),
    ):
        np.testing.assert_allclose(given.train().times_s, seconds, rtol=1e-15)


def test_a_slow_cell_that_bursts_is_in_seconds():
    starts = poisson(0.02, 50)
    assert len(read_recording(np.sort(np.r_[starts, starts + 0.001])).train()) == 100


def test_a_doubtful_unit_is_a_warning_and_the_flag_ends_all_doubt():
    with pytest.warns(LgnjaxWarning, match="Seconds are assumed"):
        read_recording(poisson(0.25, 200))
    assert read_recording(poisson(0.01, 200), time_unit="s").unit_source == "given by --time-unit"


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("t_ms\n1.5\n", {"time_unit": "s"}, "in ms .* --time-unit says s"),
        ("t\n1.5\n", {"time_unit": "parsec"}, "Choose from: s, ms"),
        ("t\n15\n", {"time_unit": "samples"}, "Pass --sample-rate-hz"),
        ("t\n1.5\n", {"sample_rate_hz": 1000}, "not whole"),
        ("t\n15\n", {"sample_rate_hz": 0}, "above zero"),
    ],
)
def test_flags_that_do_not_fit(save, text, flags, message):
    with pytest.raises(InputError, match=message):
        read_recording(save(text), **flags)


def test_the_interval_is_shared_and_starts_at_zero_unless_on_a_wall_clock():
    recording = read_recording({"a": [1.0, 2.5], "b": [4.0], "c": []})
    assert {(train.start_s, train.stop_s) for train in recording.trains.values()} == {(0, 4)}
    assert read_recording([1.7e9, 1.7e9 + 0.5]).train().duration_s == 0.5


def test_coarse_float32_is_reported():
    with pytest.warns(LgnjaxWarning, match="float32"):
        read_recording(np.float32([3600.0, 3600.5]))
