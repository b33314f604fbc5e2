"""The parts from which every generator draws its retinal spikes.

A rate becomes `expected_counts`. `poisson_times` or `gamma_times` then draws spikes in that
rescaled time, and `outside_dead_time` or `delayed_by_dead_time` makes them refractory.
"""

import numpy as np
from numpy.typing import NDArray

from lgnjax.data.trains import SpikeTrain
from lgnjax.errors import InputError

Floats = NDArray[np.float64]

_MAX_SPIKES = 10**8
_MOST_DEAD = 0.9  # the largest share of the time that may be dead, which caps the rate


def expected_counts(rate_hz: Floats, dt_ms: float) -> tuple[Floats, Floats]:
    """The edges of the steps in seconds, and the mean number of spikes up to each edge."""
    edges_s = np.arange(rate_hz.size + 1, dtype=np.float64) * (dt_ms / 1000)
    return edges_s, np.r_[0, np.cumsum(rate_hz)] * (dt_ms / 1000)


def free_rate(rate_hz: Floats, dead_share: Floats) -> Floats:
    """The hazard outside the dead time that gives `rate_hz`, for this chance of being dead."""
    return rate_hz / np.maximum(1 - dead_share, 1 - _MOST_DEAD)


def poisson_times(expected: Floats, edges_s: Floats, rng: np.random.Generator) -> Floats:
    """Poisson spikes, of which on average ``expected[k]`` come before ``edges_s[k]``."""
    draws = np.sort(rng.uniform(0, expected[-1], rng.poisson(expected[-1])))
    return np.interp(draws, expected, edges_s)


def gamma_times(
    expected: Floats, edges_s: Floats, shape: float, rng: np.random.Generator
) -> Floats:
    """As `poisson_times`, with gamma intervals. Spikes past the end lie on the last edge."""
    intervals = rng.gamma(shape, 1 / shape, int(2 * expected[-1]) + 50)
    # Time zero falls inside an interval, so only a random part of the first one remains.
    intervals[0] = rng.random() * rng.gamma(shape + 1, 1 / shape)
    return np.interp(intervals.cumsum(), expected, edges_s)


def outside_dead_time(times_s: Floats, dead_s: float) -> Floats:
    """Drop each spike in the dead time of the last one kept. For Poisson spikes this is exact."""
    kept_s = [-np.inf]
    for time_s in times_s.tolist():
        if time_s - kept_s[-1] >= dead_s:
            kept_s.append(time_s)
    return np.array(kept_s[1:])


def delayed_by_dead_time(times_s: Floats, dead_s: float, duration_s: float) -> Floats:
    """Delay each spike that falls in the dead time of the one before. This keeps the rate."""
    lost_s = dead_s * np.arange(times_s.size)
    times_s = np.maximum.accumulate(times_s - lost_s) + lost_s
    return times_s[times_s < duration_s]


def check_dead_time(rate_hz: float, dead_time_ms: float) -> None:
    if rate_hz * dead_time_ms >= 1000:
        raise InputError(
            f"A train with a dead time of {dead_time_ms:g} ms cannot fire at {rate_hz:g} Hz. "
            "Lower the rate or the dead time."
        )


def poisson_train(
    rate_hz: float, duration_s: float, dead_time_ms: float, rng: np.random.Generator
) -> SpikeTrain:
    """A stationary Poisson train with a dead time. Its mean rate over all time is `rate_hz`."""
    check_dead_time(rate_hz, dead_time_ms)
    dead_s = dead_time_ms / 1000
    if rate_hz * duration_s > _MAX_SPIKES:
        raise InputError(
            f"{duration_s:g} s at {rate_hz:g} Hz is more than {_MAX_SPIKES:,} spikes. "
            "Lower the duration or the rate."
        )
    if rate_hz == 0:
        return SpikeTrain([], 0, duration_s)
    free_s = 1 / rate_hz - dead_s
    starts_dead = rng.random() < rate_hz * dead_s
    blocks = [np.array([starts_dead * rng.uniform(0, dead_s) + rng.exponential(free_s)])]
    while blocks[-1][-1] < duration_s:
        blocks.append(blocks[-1][-1] + np.cumsum(dead_s + rng.exponential(free_s, 1024)))
    times_s = np.concatenate(blocks)
    return SpikeTrain(times_s[times_s < duration_s], 0, duration_s)
