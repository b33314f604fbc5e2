"""A recorded pair as the likelihood of `bursting` reads it, and that model's fixed times."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from lgnjax.data.intervals import Intervals, endless, intersection, interval_of
from lgnjax.models.history import History, Pair, as_compiled_loop, previous, recurrence

REFRACTORY_MS = 1.5  # after any spike, for the spikes that relay nothing
FELT_AFTER_MS = 2.5  # a spike acts on the relay of later inputs only from this age
TAU_ADP_MS = 3.0
TAU_LATE_MS = 7.0
TAU_MEMBRANE_MS = 15.0
TAU_STATES_MS = (40.0, 5000.0)
_ROUNDING_S = 1e-7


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
    others: Others

    @classmethod
    def of(cls, pair: Pair) -> "BurstHistory":
        past, pair = History.of(pair, FELT_AFTER_MS), pair.apart()
        # A thalamic spike relays if it falls in a window, which must have opened before it.
        low_s, high_s = (pair.pre_s + edge / 1000 - _ROUNDING_S for edge in pair.window_ms)
        relays = low_s.searchsorted(pair.post_s, "right") > high_s.searchsorted(
            pair.post_s, "right"
        )
        ahp, other_inputs, by_state, inputs = _fixed_traces(past, relays)
        return cls(past, ahp, other_inputs, by_state, inputs, _others(pair, relays))


@jax.jit
def _fixed_traces(past: History, relays: Any) -> tuple[Any, Any, tuple[Any, ...], Any]:
    return (
        past.thalamic_trace(TAU_MEMBRANE_MS),
        past.thalamic_trace(TAU_MEMBRANE_MS, ~relays),
        tuple(past.thalamic_trace(tau_ms, relays) for tau_ms in TAU_STATES_MS),
        past.retinal_trace(TAU_STATES_MS[-1]),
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


@jax.custom_vjp
def with_feedback(log_odds: Any, most: Any, gains: Any, decays: Any) -> Any:
    """``p = most * sigmoid(log_odds - sum(gains * traces))``, where the two traces sum earlier p.

    `gains` and `decays` are pairs with a value for each spike. The decays are not differentiated.
    """
    return _feedback_forward(log_odds, most, gains, decays)[0]


@jax.jit
def _shares(log_odds: Any, most: Any, gains: Any, decays: Any) -> Any:
    def step(traces: Any, now: Any) -> tuple[Any, Any]:
        z, (fast_gain, slow_gain), (fast_decay, slow_decay) = now
        fast, slow = traces[0] * fast_decay, traces[1] * slow_decay
        share = jax.nn.sigmoid(z - fast_gain * fast - slow_gain * slow)
        return (fast + most * share, slow + most * share), share

    return jax.lax.scan(step, (jnp.zeros_like(log_odds[0]),) * 2, (log_odds, gains, decays))[1]


@jax.jit
def _totals(cotangent: Any, slope: Any, gains: Any, decays: Any) -> Any:
    """The loss's whole derivative by each p: its own, and that through all later spikes."""

    def step(later: Any, now: Any) -> tuple[Any, Any]:
        own, slope, gains, decays = now
        total = own + later[0] + later[1]
        return tuple((later[k] - total * slope * gains[k]) * decays[k] for k in (0, 1)), total

    start = (jnp.zeros_like(slope[0]),) * 2
    return jax.lax.scan(step, start, (cotangent, slope, gains, decays), reverse=True)[1]


def _feedback_forward(log_odds: Any, most: Any, gains: Any, decays: Any) -> tuple[Any, Any]:
    share = as_compiled_loop(_shares(log_odds, most, gains, decays))
    return most * share, (share, most, gains, decays)


def _feedback_backward(saved: Any, cotangent: Any) -> tuple[Any, ...]:
    share, most, gains, decays = saved
    slope = most * share * (1 - share)
    total = as_compiled_loop(_totals(cotangent, slope, gains, decays))
    traces = (recurrence(decay, decay * previous(most * share)) for decay in decays)
    return total * slope, total @ share, tuple(-total * slope * x for x in traces), None


with_feedback.defvjp(_feedback_forward, _feedback_backward)
