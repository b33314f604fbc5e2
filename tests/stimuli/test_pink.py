import numpy as np
import pytest

from lgnjax.stimuli.pink import pink_noise
from lgnjax.stimuli.rates import exponential_rate, stable_mean


def test_power_is_flat_then_one_over_f_then_nothing():
    signal = pink_noise(400_000, 1.0, 5, 400, np.random.default_rng(0))
    assert (signal.mean(), signal.std()) == pytest.approx((0, 1), abs=1e-4)
    power, frequency_hz = abs(np.fft.rfft(signal)) ** 2, np.fft.rfftfreq(len(signal), 0.001)
    whitened = power * np.maximum(frequency_hz, 5)
    bands = [(0.01, 2), (2, 5), (5, 20), (20, 100), (100, 400), (400.01, 500)]
    levels = np.array(
        [whitened[(lo <= frequency_hz) & (frequency_hz < hi)].mean() for lo, hi in bands]
    )
    assert levels / levels[4] == pytest.approx([1, 1, 1, 1, 1, 0], abs=0.12)


def test_a_smaller_step_samples_the_same_signal():
    coarse, fine = (pink_noise(1000 * n, 1 / n, 0.5, 400, np.random.default_rng(0)) for n in (1, 4))
    np.testing.assert_allclose(fine[::4], coarse, atol=1e-4)


def test_rates_are_exponential_with_the_mean_asked_for():
    signal = pink_noise(1000, 1.0, 0.5, 400, np.random.default_rng(0))
    rate = exponential_rate(signal, -0.7, 30)
    assert rate.mean() == pytest.approx(30, rel=1e-5)
    assert np.polyfit(signal, np.log(rate), 1)[0] == pytest.approx(-0.7, rel=1e-4)
    assert exponential_rate(signal, 500, 30).mean() == pytest.approx(30, rel=1e-5)


def test_the_order_of_a_long_sum_does_not_depend_on_numpy():
    # In float32, 2**24 + 1 is 2**24. A sum in turn loses each 1, and a pairwise sum does not.
    values = np.zeros((4, 8192), np.float32)
    values[:, 0] = 2**24, 1, 1, 1
    assert stable_mean(values.ravel()) == 2**24 / values.size


def test_the_signal_and_its_rate_are_scaled_by_that_sum(monkeypatch):
    signal = pink_noise(1000, 1.0, 0.5, 400, np.random.default_rng(0))
    for module in "pink", "rates":
        monkeypatch.setattr(
            f"lgnjax.stimuli.{module}.stable_mean", lambda values: 4 * stable_mean(values)
        )
    assert pink_noise(1000, 1.0, 0.5, 400, np.random.default_rng(0)).std() == pytest.approx(0.5)
    assert exponential_rate(signal, 1, 30).mean() == pytest.approx(7.5)
