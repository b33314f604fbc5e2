"""Errors from leaving out one group of the data at a time.

A statistic is an array whose first axis holds its value for all the data, and then for the data
without each group. Sums and ratios of such arrays are again such arrays.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.estimate import Estimate


def all_then_without_each(groups: NDArray) -> NDArray[Any]:
    """The sum over the first axis, as a statistic. One group cannot be left out."""
    whole = groups.sum(axis=0, keepdims=True)
    return np.concatenate([whole, whole - groups]) if len(groups) > 1 else whole


def jackknife_sd(left_out: NDArray) -> NDArray[np.float64]:
    """An estimate's standard error, from its values without each group; NaN with under two."""
    if len(left_out) < 2:
        return np.full(left_out.shape[1:], np.nan)
    return np.sqrt((len(left_out) - 1) * left_out.var(axis=0))


def with_sd(statistic: NDArray) -> Estimate:
    """The value for all the data, and its standard error."""
    return Estimate(statistic[0], jackknife_sd(statistic[1:]))


def unbiased(statistic: NDArray) -> Estimate:
    """The value less its first-order bias, and its standard error."""
    whole, left_out = statistic[0], statistic[1:]
    n = len(left_out)
    return Estimate(n * whole - (n - 1) * left_out.mean(axis=0), jackknife_sd(left_out))
