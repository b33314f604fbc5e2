"""What a retinal spike may know when its fate is predicted: the spikes strictly before it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata
from numpy.typing import NDArray

from lgnjax.data.intervals import Intervals, Relaid

_FORGOTTEN_S = 60  # twenty times the longest time constant
_NEVER_MS = 1e6  # stands for the interval before a train's first spike
_ROUNDING_S = 1e-7  # times closer than this are the same time


class Pair(NamedTuple):
    """All that a prediction may use. The relay status is not here."""

    pre_s: NDArray[np.float64]
    post_s: NDArray[np.float64]
    window_ms: tuple[float, float]
    lag_ms: float
    observed_s: Intervals = np.empty((0, 2))  # only its gaps count

    def apart(self) -> "Pair":
        """With each gap so long that no history reaches across it."""
        clock = Relaid(self.observed_s, _FORGOTTEN_S)
        moved = clock(self.pre_s), clock(self.post_s)
        return Pair(*moved, self.window_ms, self.lag_ms, clock.intervals)


class History(NamedTuple):
    """The past of each retinal spike. Each method gives one value for each retinal spike.

    A pair is held as intervals, which float32 keeps exactly enough however long the recording is.
    """

    pre_interval_ms: Any  # for each retinal spike, since the one before
    post_interval_ms: Any  # the same for each thalamic spike
    last_post: Any  # for each retinal spike, the index of the last thalamic spike before it
    since_post_ms: Any  # and the time from that spike to the retinal spike's arrival

    @classmethod
    def of(cls, pair: Pair, least_age_ms: float = 0.0) -> "History":
        """A retinal spike arrives `lag_ms` after it is recorded; the engine has no such delay.

        Thalamic spikes that are younger than `least_age_ms` at that arrival are left out too.
        """
        pre_s, post_s, window_ms, lag_ms, _ = pair.apart()
        old_enough_s = pre_s + (max(0.0, lag_ms) - least_age_ms) / 1000 - _ROUNDING_S
        last = post_s.searchsorted(np.minimum(known_until_s(pre_s, window_ms), old_enough_s)) - 1
        since_ms = np.where(last >= 0, (pre_s - post_s[last]) * 1000 + max(0.0, lag_ms), _NEVER_MS)
        return cls(intervals_ms(pre_s), intervals_ms(post_s), np.maximum(last, 0), since_ms)

    def retinal_trace(self, tau_ms: Any) -> Any:
        """The sum of ``exp(-age / tau)`` over the earlier retinal spikes."""
        decay = jnp.exp(-self.pre_interval_ms / tau_ms)
        return recurrence(decay, decay)

    def thalamic_trace(self, tau_ms: Any, sizes: Any = 1.0) -> Any:
        """The sum of ``exp(-age / tau)`` over the earlier thalamic spikes, times `sizes`."""
        decay = jnp.exp(-self.post_interval_ms / tau_ms)
        at_spikes = recurrence(decay, sizes * jnp.ones_like(decay))
        return at_spikes[self.last_post] * jnp.exp(-self.since_post_ms / tau_ms)

    def resources(self, depression: Any, tau_recovery_ms: Any) -> Any:
        """The share of synaptic resources that each retinal spike finds (Varela et al. 1997)."""
        decay = jnp.exp(-self.pre_interval_ms / tau_recovery_ms)
        return 1 - recurrence(decay * (1 - depression), decay * depression)

    def alpha_sum(self, tau_ms: Any, sizes: Any) -> tuple[Any, Any]:
        """``(a, b)``: at ``u * tau`` after a spike, its and earlier alpha functions of peak `sizes`
        sum to ``(a + b u) exp(1 - u)``."""
        age = self.pre_interval_ms / tau_ms
        decay = jnp.exp(-age)
        b = recurrence(decay, sizes * jnp.ones_like(decay))
        return recurrence(decay, decay * age * previous(b)), b


def intervals_ms(times_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """The interval before each spike; a very long one before the first."""
    return np.minimum(np.diff(times_s, prepend=-np.inf) * 1000, _NEVER_MS)


def known_until_s(pre_s: NDArray[np.float64], window_ms: tuple[float, float]) -> NDArray:
    """For each retinal spike, the time before which thalamic spikes may enter its prediction.

    That is its own time, or the start of its relay window if jitter makes that earlier.
    """
    return pre_s + min(0.0, window_ms[0]) / 1000 - _ROUNDING_S


@jax.custom_vjp
def recurrence(factor: Any, term: Any) -> Any:
    """``x[i] = factor[i] * x[i - 1] + term[i]``, from zero: every trace above is one of these."""
    return as_compiled_loop(_scan(factor, term))


def as_compiled_loop(x: Any) -> Any:
    """Have XLA's CPU backend compile the jitted loop that made `x`, which halves a fit's time."""
    return set_xla_metadata(x, xla_cpu_small_call="true", inlineable="false")


@jax.jit
def _scan(factor: Any, term: Any) -> Any:
    def step(x: Any, now: Any) -> tuple[Any, Any]:
        x = now[0] * x + now[1]
        return x, x

    return jax.lax.scan(step, jnp.zeros_like(term[0]), (factor, term))[1]


def _forward(factor: Any, term: Any) -> tuple[Any, Any]:
    x = recurrence(factor, term)
    return x, (factor, x)


def _backward(saved: Any, cotangent: Any) -> tuple[Any, Any]:
    """The gradient is the same recurrence, run backwards."""
    factor, x = saved
    total = recurrence(previous(factor[::-1]), cotangent[::-1])[::-1]
    return total * previous(x), total


recurrence.defvjp(_forward, _backward)


def previous(values: Any) -> Any:
    return jnp.pad(values[:-1], (1, 0))
