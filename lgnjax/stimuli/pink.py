"""Pink noise, and firing rates that follow it."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lgnjax.errors import InputError

_SUM_BLOCK = 8192  # samples; stored results depend on it


def pink_noise(
    n_steps: int, dt_ms: float, corner_hz: float, cutoff_hz: float, rng: np.random.Generator
) -> NDArray[np.float32]:
    """Gaussian noise of zero mean and unit variance, with power 1/f above `corner_hz`.

    The power is flat below the corner, and zero from `cutoff_hz` on. Components are drawn from
    the lowest frequency up, so a smaller step samples the same signal more finely.
    """
    resolution_hz = 1000 / (n_steps * dt_ms)
    n_components = min((n_steps - 1) // 2, int(np.ceil(cutoff_hz / resolution_hz - 1e-6)) - 1)
    if n_components < 1:
        raise InputError(
            f"A signal of {n_steps * dt_ms / 1000:g} s in steps of {dt_ms:g} ms has no frequency "
            f"below {cutoff_hz:g} Hz. Raise duration_s or the cut-off."
        )
    spectrum = np.zeros(n_steps // 2 + 1, np.complex64)
    band = spectrum[1 : n_components + 1]
    rng.standard_normal(dtype=np.float32, out=band.view(np.float32))
    frequency_hz = np.arange(1, n_components + 1, dtype=np.float32) * resolution_hz
    band /= np.sqrt(np.maximum(frequency_hz, corner_hz))
    signal: NDArray[np.float32] = fft.irfft(spectrum, n_steps)
    signal /= np.sqrt(_mean(np.square(signal - _mean(signal))))
    return signal


def exponential_rate(
    signal: NDArray[np.float32], gain: float, mean_hz: float
) -> NDArray[np.float32]:
    """A rate in proportion to ``exp(gain × signal)``, scaled to a mean of `mean_hz`."""
    rate = np.float32(gain) * signal
    np.exp(rate - rate.max(), out=rate)
    rate *= mean_hz / _mean(rate)
    return rate


def _mean(values: NDArray[np.float32]) -> np.float32:
    """The mean, summed block by block so that NumPy's versions round it alike.

    NumPy 2.2 sums a long array in such blocks, and 2.4 sums it whole. The last bit of the mean
    scales every rate, which moves a few Poisson spikes.
    """
    total = np.float32(0)
    for start in range(0, values.size, _SUM_BLOCK):
        total += values[start : start + _SUM_BLOCK].sum()
    return np.float32(float(total) / values.size)
