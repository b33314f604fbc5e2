"""The interval filter of figure 7c of Martiniuc & Knoll 2010."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from lgnjax.data.parameters import NonNegative, Positive
from lgnjax.errors import InputError
from lgnjax.models.base import LEAST_SLOW_MS, Drive, Model, Step, fires, require_milliseconds

_NEVER = 2.0**24  # steps; float32 counts no further
_ROUNDING = 0.01  # of a step, so that an interval equal to a limit is outside it
_FITTED = {"tau_ms": (2.0, 300.0)}


class State(NamedTuple):
    age: Array  # steps since the latest input spike
    margin_ms: Array  # how far inside the limits the interval before that spike was
    owed: Array  # spikes that passed, but shared a step with an earlier one


class IntervalFilter(Model):
    """The interval filter of figure 7c of Martiniuc & Knoll 2010, named ``interval``.

    The cell has no membrane. It relays a spike of the channel ``"excitation"`` one step later, if
    the interval since the previous input spike lies within two limits::

        refractory_ms < interval < tau_ms

    Spikes that share a step count as half a step apart, and are relayed one per step. The defaults
    are round values of our choice. A fit moves `tau_ms`.

    Attributes:
        tau_ms: The upper limit of the interval, in ms. It must be above `refractory_ms`, and at
            least 0.5 ms.
        refractory_ms: The lower limit of the interval, in ms.
    """

    tau_ms: Positive = 10.0
    refractory_ms: NonNegative = 1.0

    fitted = _FITTED
    excitability_parameters = ("tau_ms",)

    def check(self) -> None:
        if self.tau_ms <= self.refractory_ms:
            raise InputError(
                f"model.tau_ms is {self.tau_ms:g}, so no interval would pass. Set it above "
                f"model.refractory_ms, which is {self.refractory_ms:g}."
            )

    def check_step(self, dt_ms: float) -> None:
        require_milliseconds(self, "tau_ms", LEAST_SLOW_MS)

    def initial_state(self) -> State:
        return State(
            age=jnp.asarray(_NEVER), margin_ms=jnp.asarray(-self.tau_ms), owed=jnp.zeros(())
        )

    def dynamics(self, dt_ms: float) -> Step:
        low, high = self.refractory_ms + _ROUNDING * dt_ms, self.tau_ms - _ROUNDING * dt_ms
        passes_within_step = (low < dt_ms / 2) & (dt_ms / 2 < high)

        def step(state: State, drive: Drive) -> State:
            arrived, age = drive["excitation"] > 0, state.age + 1
            margin_ms = jnp.minimum(age * dt_ms - low, jnp.maximum(high - age * dt_ms, -high))
            more = jnp.where(passes_within_step, jnp.maximum(drive["excitation"] - 1, 0), 0)
            return State(
                age=jnp.where(arrived, 0, age),
                margin_ms=jnp.where(arrived, margin_ms, state.margin_ms),
                owed=state.owed - _pays(state) + more,
            )

        return step

    def spike(self, state: State) -> Array:
        return fires(state.margin_ms) * (state.age == 1) + _pays(state)

    def voltage(self, state: State) -> Array:
        """The margin by which the latest interval met the limits, in ms."""
        return state.margin_ms


def _pays(state: State) -> Array:
    """1.0 in a step that relays a spike which is owed."""
    return jnp.where((state.age > 1) & (state.owed > 0), 1.0, 0.0)
