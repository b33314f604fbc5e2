"""A spot of light that flickers as natural scenes do, and a ganglion cell that watches it."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lgnjax.data.trains import SpikeTrain
from lgnjax.stimuli.pink import pink_noise
from lgnjax.stimuli.rates import rectified_rate
from lgnjax.stimuli.trains import expected_counts, free_rate, outside_dead_time, poisson_times

BAND_HZ = (0.2, 80.0)
_STAGES = 8
_HIGH_PASS_STRENGTH = 0.9
_HIGH_PASS_TAUS = 10  # the high-pass time constant divided by the low-pass one


def naturalistic_stimulus(n_steps: int, dt_ms: float, rng: np.random.Generator) -> NDArray:
    """Unit-variance Gaussian noise, with power 1/f from 0.2 to 80 Hz (Carandini et al. 2007)."""
    spectrum = fft.rfft(pink_noise(n_steps, dt_ms, *BAND_HZ, rng).astype(np.float64))
    spectrum[fft.rfftfreq(n_steps, dt_ms / 1000) < BAND_HZ[0] - 1e-9] = 0
    signal = fft.irfft(spectrum, n_steps)
    return signal / signal.std()


def retinal_filter(frequency_hz: NDArray, tau_ms: float) -> NDArray[np.complex128]:
    """A transient centre: ``(1 − 0.9 / (1 + 10 iωτ)) / (1 + iωτ)⁸``."""
    s = 2j * np.pi * frequency_hz * tau_ms / 1000
    return (1 - _HIGH_PASS_STRENGTH / (1 + _HIGH_PASS_TAUS * s)) / (1 + s) ** _STAGES


def retinal_rate(
    signal: NDArray, dt_ms: float, tau_ms: float, gain: float, mean_hz: float
) -> NDArray[np.float64]:
    """A rate in proportion to ``max(0, 1 + gain × drive)``, with a mean of `mean_hz`.

    The drive is `signal`, taken as periodic, through `retinal_filter` and scaled to unit variance.
    """
    transfer = retinal_filter(fft.rfftfreq(signal.size, dt_ms / 1000), tau_ms)
    drive = fft.irfft(fft.rfft(signal) * transfer, signal.size)
    return rectified_rate(gain * drive / drive.std(), mean_hz)


def modulated_train(
    rate_hz: NDArray, dt_ms: float, dead_time_ms: float, rng: np.random.Generator
) -> SpikeTrain:
    """A Poisson train with a dead time. The hazard is raised to make up for the time lost."""
    dead_s = dead_time_ms / 1000
    edges_s, expected = expected_counts(free_rate(rate_hz, rate_hz * dead_s), dt_ms)
    times_s = outside_dead_time(poisson_times(expected, edges_s, rng), dead_s)
    return SpikeTrain(times_s, 0, edges_s[-1])
