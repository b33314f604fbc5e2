"""The one rule from time to step."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

_ROUNDING = 4 * np.finfo(np.float64).eps


def to_steps(times_s: ArrayLike, dt_ms: float, start_s: ArrayLike = 0.0) -> NDArray[np.int64]:
    """The step (or bin) of each time: step ``k`` is ``[start + k dt, start + (k + 1) dt)``.

    A time that is on an edge but for rounding belongs to the step that starts there. So
    ``k / 10000`` is in step ``k`` of 0.1 ms for every ``k``, wherever the window starts.
    """
    position, slack = _position(times_s, dt_ms, start_s)
    return np.floor(position + slack).astype(np.int64)


def step_bins(steps: range, dt_ms: float, bin_ms: float) -> NDArray[np.uint32]:
    """`to_steps` for the times at which these steps begin, and for bins no shorter than they."""
    numbers = np.arange(steps.start, steps.stop, dtype=np.uint32)
    ratio = round(bin_ms / dt_ms)
    if ratio < 2**32 and abs(ratio * dt_ms - bin_ms) <= _ROUNDING / 2 * bin_ms:  # much faster
        return numbers // np.uint32(ratio)
    return to_steps(numbers * (dt_ms / 1000), bin_ms).astype(np.uint32)


def count_steps(start_s: float, stop_s: float, dt_ms: float) -> int:
    """The number of steps that cover ``[start, stop)``; a partial last step counts."""
    position, slack = _position(stop_s, dt_ms, start_s)
    return max(0, int(np.ceil(position - slack)))


def _position(
    times_s: ArrayLike, dt_ms: float, start_s: ArrayLike
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Times in units of steps, and how far rounding may have moved them."""
    times, start = np.asarray(times_s, np.float64), np.asarray(start_s, np.float64)
    steps_per_s = 1000.0 / dt_ms
    slack = 1e-6 + _ROUNDING * (np.abs(times) + np.abs(start)) * steps_per_s
    return (times - start) * steps_per_s, slack
