"""A recorded pair as the likelihood of `bursting` reads it, and that model's fixed terms."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from lgnjax.data.intervals import Intervals, endless, intersection, interval_of
from lgnjax.models.history import History, Pair, recurrence

REFRACTORY_MS = 1.5  # after any spike, for the spikes that relay nothing
RELAY_REFRACTORY_MS = 1.0  # after any spike, for a relayed spike
FELT_AFTER_MS = 2.5  # a spike acts on the relay of later inputs only from this age
TAU_ADP_MS = 3.0
TAU_LATE_MS = 7.0
TAU_MEMBRANE_MS = 15.0
TAU_STATES_MS = (40.0, 10_000.0, 10_000.0, 10_000.0)  # the fast state, then the slow state's parts
_SILENCE_MS = 70.0  # in which the T-like state builds up to 1 − 1/e
_TAU_INACTIVATION_MS = 30.0
_TAU_RECENT_MS = 30.0
_ROUNDING_S = 1e-7


def available(silence_ms: Any) -> Any:
    """T, the share of the T-like state that a silence has built up."""
    return 1 - jnp.exp(-((silence_ms / _SILENCE_MS) ** 2))


def still_open(silence_ms: Any) -> Any:
    """The share of the last spike's B that a spike after this silence keeps."""
    return (1 - available(silence_ms)) * jnp.exp(-silence_ms / _TAU_INACTIVATION_MS)


def state_weights(since_post_ms: Any, pre_interval_ms: Any) -> tuple[Any, ...]:
    """How much a retinal spike counts in each state of `TAU_STATES_MS`.

    The last two weights are positive soon after an output spike and soon after a retinal spike.
    They average about zero, so that those parts leave the mean efficacy to the first part.
    """
    one = jnp.ones_like(pre_interval_ms)
    after_post, after_pre = (jnp.exp(-x / _TAU_RECENT_MS) for x in (since_post_ms, pre_interval_ms))
    return one, one, after_post - 0.3, after_pre - 0.4


class Others(NamedTuple):
    """For each thalamic spike, what explains the time since the one before."""

    is_other: Any  # the spike relays nothing, and counts in the likelihood
    watched_ms: Any  # how long the cell was observed without a gap, after the spike before
    exposure_ms: Any  # the observed time in which the cell was not refractory
    late_trace: Any  # the sum of exp(-age / TAU_LATE_MS) over the retinal spikes
    late_exposure: Any  # the integral of that trace over the exposure, in units of TAU_LATE_MS


class BurstHistory(NamedTuple):
    """`past`, and for each retinal spike the traces whose time constants are fixed."""

    past: History
    ahp: Any
    other_inputs: Any
    relays: tuple[Any, ...]  # one for each of TAU_STATES_MS
    inputs: Any  # with the last of TAU_STATES_MS
    late_trace: Any
    opened: Any  # for each thalamic spike, B as that spike left it
    others: Others

    @classmethod
    def of(cls, pair: Pair) -> "BurstHistory":
        past, pair = History.of(pair, FELT_AFTER_MS), pair.apart()
        # A thalamic spike relays if it falls in a window, which must have opened before it.
        low_s, high_s = (pair.pre_s + edge / 1000 - _ROUNDING_S for edge in pair.window_ms)
        n_opened = low_s.searchsorted(pair.post_s, "right")
        relays = n_opened > high_s.searchsorted(pair.post_s, "right")
        traces = _fixed_traces(past, relays, n_opened - 1)
        return cls._make([past, *traces, _others(pair, relays)])


@jax.jit
def _fixed_traces(
    past: History, relays: Any, source: Any
) -> tuple[Any, Any, tuple[Any, ...], Any, Any, Any]:
    """For each thalamic spike that `relays` a retinal spike, `source` is that spike's index."""
    weights = state_weights(past.since_post_ms, past.pre_interval_ms)
    return (
        past.thalamic_trace(TAU_MEMBRANE_MS),
        past.thalamic_trace(TAU_MEMBRANE_MS, ~relays),
        tuple(
            past.thalamic_trace(tau_ms, relays * weight[source])
            for tau_ms, weight in zip(TAU_STATES_MS, weights, strict=True)
        ),
        past.retinal_trace(TAU_STATES_MS[-1]),
        past.retinal_trace(TAU_LATE_MS),
        recurrence(still_open(past.post_interval_ms), available(past.post_interval_ms)),
    )


def _others(pair: Pair, relays: NDArray[np.bool_]) -> Others:
    """Only observed time counts, from the first retinal spike's arrival to that of the last."""
    arrivals_s, post_s = pair.pre_s + pair.lag_ms / 1000, pair.post_s
    observed_s = intersection(endless(pair.observed_s), arrivals_s[None, [0, -1]])
    before_s = np.r_[min(post_s[0], arrivals_s[0]) - 1, post_s]
    ends_s = np.r_[post_s, max(post_s[-1], arrivals_s[-1])]
    ready_s = np.minimum(before_s + REFRACTORY_MS / 1000 - _ROUNDING_S, ends_s)

    def exposure(cumulative: NDArray[np.float64]) -> NDArray[np.float64]:
        """The time after the last spike goes with that spike."""
        each = cumulative[1] - cumulative[0]
        return np.r_[each[:-2], each[-2:].sum()]

    piece = interval_of(observed_s, before_s[:-1])
    watched_s = np.where(piece >= 0, np.minimum(post_s, observed_s[piece, 1]) - before_s[:-1], 0)
    count, trace = _late_trace(arrivals_s, np.array([ready_s, ends_s]))
    return Others(
        is_other=~relays & (interval_of(observed_s, post_s) >= 0) & (ready_s < ends_s)[:-1],
        watched_ms=1000 * watched_s,
        exposure_ms=1000 * exposure(_observed_until(observed_s, np.array([ready_s, ends_s]))),
        late_trace=trace[1, :-1],
        late_exposure=exposure(count - trace),
    )


def _observed_until(observed_s: Intervals, times_s: NDArray) -> NDArray[np.float64]:
    total_s = np.r_[0, np.cumsum(np.diff(observed_s))]
    return np.asarray(np.interp(times_s, observed_s.ravel(), np.repeat(total_s, 2)[1:-1]))


def _late_trace(arrivals_s: NDArray, times_s: NDArray) -> tuple[NDArray, NDArray]:
    """At each time, the number of arrivals so far, and their sum of ``exp(-age / tau)``."""
    arrivals, times = ((x - arrivals_s[0]) * 1000 / TAU_LATE_MS for x in (arrivals_s, times_s))
    count = arrivals.searchsorted(times)
    return count, np.exp(np.r_[-np.inf, np.logaddexp.accumulate(arrivals)][count] - times)
