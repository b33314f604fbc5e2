"""Nonlinearities, which turn a ganglion cell's drive into a firing rate."""

import numpy as np
from numpy.typing import NDArray

_SUM_BLOCK = 8192  # samples; stored results depend on it


def rectified_rate(drive: NDArray[np.floating], mean_hz: float) -> NDArray[np.float64]:
    """A rate in proportion to ``max(0, 1 + drive)``, scaled to a mean of `mean_hz`."""
    rate: NDArray[np.float64] = np.maximum(0, 1 + drive)
    return rate * (mean_hz / (rate.mean() or 1.0))


def exponential_rate(
    signal: NDArray[np.float32], gain: float, mean_hz: float
) -> NDArray[np.float32]:
    """A rate in proportion to ``exp(gain × signal)``, scaled to a mean of `mean_hz`."""
    rate = np.float32(gain) * signal
    np.exp(rate - rate.max(), out=rate)
    rate *= mean_hz / stable_mean(rate)
    return rate


def stable_mean(values: NDArray[np.float32]) -> np.float32:
    """The mean, summed block by block so that NumPy's versions round it alike.

    NumPy 2.2 sums a long array in such blocks, and 2.4 sums it whole. The last bit of the mean
    scales every rate, which moves a few Poisson spikes.
    """
    total = np.float32(0)
    for start in range(0, values.size, _SUM_BLOCK):
        total += values[start : start + _SUM_BLOCK].sum()
    return np.float32(float(total) / values.size)
