"""Errors and 95% intervals from resamples."""

import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.estimate import Estimate
from lgnjax.analysis.ratio import ratio


def bootstrapped(draws: NDArray[np.float64], interval: bool = True) -> Estimate:
    """The last axis holds the value and then its resamples, of which NaNs are left out.

    Without the `interval`, which takes most of the time, its ends are NaN.
    """
    value, resamples = draws[..., 0], draws[..., 1:]
    missing = np.isnan(resamples)
    n = np.full(value.shape, resamples.shape[-1])
    if any_missing := missing.any():
        n -= np.count_nonzero(missing, axis=-1)
    known = np.where(missing, 0, resamples) if any_missing else resamples
    squares = known - ratio(known.sum(axis=-1), n)[..., None]
    squares *= squares
    if any_missing:
        squares[missing] = 0
    sd = np.sqrt(ratio(squares.sum(axis=-1), n - 1))
    ends = np.full((*value.shape, 2), np.nan)
    if interval:
        ranks = np.rint(np.maximum(n - 1, 0)[..., None] * [0.025, 0.975]).astype(int)
        ends = np.take_along_axis(np.sort(resamples, axis=-1), ranks, axis=-1)
    return Estimate(value.copy()[()], sd[()], ends[..., 0][()], ends[..., 1][()])


def bootstrapped_angles(draws_deg: NDArray[np.float64], interval: bool = True) -> Estimate:
    """The interval is not wrapped, so it may reach below 0 or above 360."""
    turns = np.floor((draws_deg - draws_deg[..., :1] + 180) / 360)
    return bootstrapped(draws_deg - 360 * turns, interval)
