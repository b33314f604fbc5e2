"""Generated spike trains."""

import numpy as np

from lgnjax.data.trains import SpikeTrain
from lgnjax.errors import InputError

_MAX_SPIKES = 10**8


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
