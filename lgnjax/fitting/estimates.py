"""Intervals on fitted parameters, and whether the data determine them."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.estimate import Estimate, Status
from lgnjax.fitting.bounds import Bounded, Space, free_parameters, values_at

Z_95 = 1.959964
_STEP = 0.01


def jacobian(predict: Callable[[NDArray], NDArray], coordinates: NDArray) -> NDArray[np.float64]:
    """``[coordinate, prediction]`` by central differences; `predict` maps rows to rows."""
    steps = _STEP * np.eye(coordinates.size)
    above, below = np.split(np.asarray(predict(coordinates + np.r_[steps, -steps]), float), 2)
    return (above - below) / (2 * _STEP)


def estimates(space: Space, coordinates: NDArray, information: NDArray) -> dict[str, Estimate]:
    """Wald intervals in the unbounded coordinates, mapped back so that they respect the bounds.

    `information` is the Fisher information of the coordinates, plus that of any prior.
    """
    errors = np.sqrt(np.diag(np.linalg.inv(information + 1e-6 * np.eye(coordinates.size))))
    value, low, high = (
        {name: float(x) for name, x in values_at(space, coordinates + z * errors).items()}
        for z in (0, -Z_95, Z_95)
    )
    free = free_parameters(space)
    return {
        name: judged(free[name], value[name], low[name], high[name])
        if name in free
        else Estimate(value[name], status="fixed")
        for name in space
    }


def judged(bounds: Bounded, value: float, low: float, high: float) -> Estimate:
    """Undetermined: not known within a factor of two either way, or within half of its range."""
    status: Status = "determined"
    if high - low > min(1.5 * abs(value), (bounds.high - bounds.low) / 2):
        status = "undetermined"
    elif min(abs(value - bounds.low), abs(value - bounds.high)) < 0.02 * abs(value):
        status = "at_bound"
    return Estimate(value, None, low, high, status)
