"""Cells that relay or drop each retinal spike by chance (Wang, Hirsch & Sommer 2010)."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logit, ndtr

from lgnjax.data.parameters import Fraction
from lgnjax.models.base import Drive, Model, Step, admitted, fires
from lgnjax.models.history import History
from lgnjax.models.likelihood import Bounded, Likelihood

INTERVALS_MS = (2, 3, 5, 8, 12, 18, 27, 40, 60, 100, 200, 500)
EARLIER_INTERVALS_MS = (3, 10, 30, 100, 300)
_LONG_MS = 1000.0
_EFFICACY, _SHIFT = Bounded(0.3, 1e-3, 1.0), Bounded(0.0, -10.0, 10.0, scale=1.0)
_KNOTS = {f"efficacy_{knot}ms": _EFFICACY for knot in INTERVALS_MS}
_SHIFTS = {
    f"{last}_after_{knot}ms": _SHIFT for last in ("short", "long") for knot in (3, 10, 100, 300)
}


def _likelihood(space: dict[str, Bounded]) -> Likelihood:
    return Likelihood(space=space, answers_at_once=True, is_default_for_cells=False)


def happens(chance: Array, noise: Array) -> Array:
    """1.0 with probability `chance`, given a unit Gaussian draw."""
    return fires(4 * (chance - ndtr(noise)))


class State(NamedTuple):
    v: Array  # the chance that this step's input is relayed, in the next step
    fired: Array
    since_ms: Array
    earlier_ms: Array
    waiting: Array  # input spikes that shared a step, and are taken one per step


class _Binary(Model):
    inputs = ("excitation", "noise")

    def chance(self, interval_ms: Array, earlier_ms: Array) -> Array:
        """The probability of relay, given the interval before a spike and the one before that."""
        raise NotImplementedError

    def relay_probability(self, history: History) -> Array:
        interval_ms = history.pre_interval_ms
        return self.chance(interval_ms, jnp.concatenate([interval_ms[:1], interval_ms[:-1]]))

    def initial_state(self) -> State:
        zero, long = jnp.zeros(()), jnp.full((), _LONG_MS)
        return State(zero, zero, long, long, zero)

    def dynamics(self, dt_ms: float) -> Step:
        def step(state: State, drive: Drive) -> State:
            count, waiting = admitted(state.waiting, drive["excitation"])
            arrived = count > 0
            since_ms = state.since_ms + dt_ms
            return State(
                v=arrived * self.chance(since_ms, state.earlier_ms),
                fired=happens(state.v, drive["noise"]),
                since_ms=jnp.where(arrived, 0.0, since_ms),
                earlier_ms=jnp.where(arrived, since_ms, state.earlier_ms),
                waiting=waiting,
            )

        return step

    def spike(self, state: State) -> Array:
        return state.fired


class Null(_Binary):
    """Each retinal spike is relayed, one step later, with the same probability.

    Attributes:
        efficacy: The probability of relay.
    """

    efficacy: Fraction = 0.3

    likelihood = _likelihood({"efficacy": _EFFICACY})
    excitability_parameters = ("efficacy",)

    def chance(self, interval_ms: Array, earlier_ms: Array) -> Array:
        return self.efficacy * jnp.ones_like(interval_ms)


class Isi(_Binary):
    """The probability of relay depends on the preceding interval alone.

    The parameters are that probability at twelve intervals. Between them the log-odds are linear
    in the logarithm of the interval, and beyond them constant. A relayed spike follows its input
    by one step. The defaults are only a typical shape, so fit them to a pair.

    Attributes:
        efficacy_2ms: The probability of relay after an interval of 2 ms or less.
        efficacy_3ms: The probability of relay after an interval of 3 ms.
        efficacy_5ms: The probability of relay after an interval of 5 ms.
        efficacy_8ms: The probability of relay after an interval of 8 ms.
        efficacy_12ms: The probability of relay after an interval of 12 ms.
        efficacy_18ms: The probability of relay after an interval of 18 ms.
        efficacy_27ms: The probability of relay after an interval of 27 ms.
        efficacy_40ms: The probability of relay after an interval of 40 ms.
        efficacy_60ms: The probability of relay after an interval of 60 ms.
        efficacy_100ms: The probability of relay after an interval of 100 ms.
        efficacy_200ms: The probability of relay after an interval of 200 ms.
        efficacy_500ms: The probability of relay after an interval of 500 ms or more.
    """

    efficacy_2ms: Fraction = 0.7
    efficacy_3ms: Fraction = 0.7
    efficacy_5ms: Fraction = 0.65
    efficacy_8ms: Fraction = 0.55
    efficacy_12ms: Fraction = 0.4
    efficacy_18ms: Fraction = 0.25
    efficacy_27ms: Fraction = 0.15
    efficacy_40ms: Fraction = 0.1
    efficacy_60ms: Fraction = 0.1
    efficacy_100ms: Fraction = 0.1
    efficacy_200ms: Fraction = 0.1
    efficacy_500ms: Fraction = 0.1

    likelihood = _likelihood(_KNOTS)

    def penalty(self) -> Array:
        """The curve's roughness: an interval that was hardly seen borrows from its neighbours."""
        return jnp.sum(jnp.diff(jnp.stack(self.knot_log_odds())) ** 2)

    def knot_log_odds(self) -> list[Array]:
        """The log-odds of relay at each of the twelve intervals."""
        values = (getattr(self, f"efficacy_{knot}ms") for knot in INTERVALS_MS)
        return [logit(jnp.clip(value, 1e-6, 1 - 1e-6)) for value in values]

    def log_odds(self, interval_ms: Array, earlier_ms: Array) -> Array:
        """The log-odds of relay, given the interval before a spike and the one before that."""
        return _curve(interval_ms, INTERVALS_MS, self.knot_log_odds())

    def chance(self, interval_ms: Array, earlier_ms: Array) -> Array:
        return jax.nn.sigmoid(self.log_odds(interval_ms, earlier_ms))


class Isi2(Isi):
    """The second-order interval model: the interval before the last shifts the log-odds.

    The shift is added to the log-odds of `Isi`. It is given for a short last interval (5 ms or
    less) and for a long one (40 ms or more), and is zero where the interval before that was 30 ms.
    All else is interpolated in the logarithms of the two intervals.

    Attributes:
        short_after_3ms: The shift for a short interval that follows one of 3 ms or less.
        short_after_10ms: The shift for a short interval that follows one of 10 ms.
        short_after_100ms: The shift for a short interval that follows one of 100 ms.
        short_after_300ms: The shift for a short interval that follows one of 300 ms or more.
        long_after_3ms: The shift for a long interval that follows one of 3 ms or less.
        long_after_10ms: The shift for a long interval that follows one of 10 ms.
        long_after_100ms: The shift for a long interval that follows one of 100 ms.
        long_after_300ms: The shift for a long interval that follows one of 300 ms or more.
    """

    short_after_3ms: float = 0.0
    short_after_10ms: float = 0.0
    short_after_100ms: float = 0.0
    short_after_300ms: float = 0.0
    long_after_3ms: float = 0.0
    long_after_10ms: float = 0.0
    long_after_100ms: float = 0.0
    long_after_300ms: float = 0.0

    likelihood = _likelihood(_KNOTS | _SHIFTS)

    def log_odds(self, interval_ms: Array, earlier_ms: Array) -> Array:
        def shift(last: str) -> Array:
            values = [getattr(self, f"{last}_after_{knot}ms", 0.0) for knot in EARLIER_INTERVALS_MS]
            return _curve(earlier_ms, EARLIER_INTERVALS_MS, values)

        shifted = _curve(interval_ms, (5, 40), [shift("short"), shift("long")])
        return super().log_odds(interval_ms, earlier_ms) + shifted


def _curve(interval_ms: Array, knots_ms: Sequence[float], values: Sequence[Any]) -> Array:
    """Interpolation in log time as a sum of ramps, which needs no table look-up in the step."""
    position, total = jnp.log(jnp.maximum(interval_ms, knots_ms[0])), values[0]
    for i, (left, right) in enumerate(itertools.pairwise(knots_ms)):
        ramp = jnp.clip((position - math.log(left)) / math.log(right / left), 0, 1)
        total = total + (values[i + 1] - values[i]) * ramp
    return total  # type: ignore[no-any-return]
