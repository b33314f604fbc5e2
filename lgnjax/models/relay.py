"""A relay cell with the synapses of Wang et al. 2011 and the T-current of Lesica et al. 2006."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from lgnjax.data.parameters import Fraction, NonNegative, Positive
from lgnjax.errors import InputError
from lgnjax.models.base import (
    LEAST_SLOW_MS,
    Drive,
    Model,
    Step,
    admitted,
    fires,
    require_milliseconds,
    require_resolved,
)

_FITTED = {
    "g_exc_us_cm2": (10.0, 5000.0),
    "g_leak_us_cm2": (4.0, 1000.0),
    "v_rest_mv": (-80.0, -42.0),
}


class State(NamedTuple):
    v: Array
    h: Array  # the share of T channels that are not inactivated
    g_e: Array
    g_i: Array
    depleted: Array  # the share of the excitatory synapse's resources that is used up
    waiting: Array  # input spikes that have yet to act


class Relay(Model):
    """A leaky integrate-and-fire cell with excitation, inhibition and a T-current.

        C dV/dt = I − g_L (V − V_rest) − g_E (V − E_E) − g_I (V − E_I)
                  − g_T h H(V − V_T) (V − E_Ca)
        dh/dt = −h / τ_inactivation above V_T,    (1 − h) / τ_recovery below it
        τ_E dg_E/dt = −g_E,    τ_I dg_I/dt = −g_I

    H is the step function, and I is the channel ``"current"`` in µA/cm². Each input spike adds
    `g_exc_us_cm2` or `g_inh_us_cm2` to its conductance. When V passes `v_threshold_mv` the cell
    fires and V returns to `v_reset_mv`. At rest above `v_t_mv` the cell is tonic, and at rest
    below it the cell bursts.

    With `depression` above zero, each excitatory spike uses up that share of the synapse's
    remaining resources, which scale the later weights and recover with `tau_depression_ms`
    (Varela et al. 1997). The second spike in a step is depressed by the first, and any more wait
    for the next step.

    The scheme is forward Euler. Where the conductance is so large that Euler would overshoot,
    the step is cut short at the steady state, so no drive makes the cell oscillate.

    The membrane, the reset and the T-current have the values of Lesica et al. 2006, and the
    synapses those of Wang et al. 2011. `v_threshold_mv` and `v_rest_mv` are calibrations.
    """

    c_m_uf_cm2: Positive = 2.0
    g_leak_us_cm2: Positive = 35.0
    v_rest_mv: float = -55.0
    v_threshold_mv: float = -40.0
    v_reset_mv: float = -50.0
    g_t_ms_cm2: NonNegative = 0.07
    v_t_mv: float = -60.0
    e_ca_mv: float = 120.0
    tau_inactivation_ms: Positive = 20.0
    tau_recovery_ms: Positive = 100.0
    g_exc_us_cm2: NonNegative = 200.0
    tau_e_ms: Positive = 1.5
    e_exc_mv: float = 0.0
    g_inh_us_cm2: NonNegative = 12.5
    tau_i_ms: Positive = 10.0
    e_inh_mv: float = -80.0
    depression: Fraction = 0.0
    tau_depression_ms: Positive = 100.0

    inputs = ("excitation", "inhibition", "current")
    fitted = _FITTED

    def check(self) -> None:
        if self.v_reset_mv >= self.v_threshold_mv:
            raise InputError(
                f"model.v_reset_mv is {self.v_reset_mv:g}, so the cell would fire at every step. "
                f"Set it below model.v_threshold_mv, which is {self.v_threshold_mv:g}."
            )
        if self.v_rest_mv >= self.v_threshold_mv:
            raise InputError(
                f"model.v_rest_mv is {self.v_rest_mv:g}, so the cell would fire without input. "
                f"Set it, in mV, below model.v_threshold_mv, which is {self.v_threshold_mv:g}."
            )

    def check_step(self, dt_ms: float) -> None:
        require_resolved(
            self, dt_ms, "tau_e_ms", "tau_i_ms", "tau_inactivation_ms", "tau_recovery_ms"
        )
        require_milliseconds(self, "tau_recovery_ms", LEAST_SLOW_MS, "g_t_ms_cm2")
        require_milliseconds(self, "tau_depression_ms", LEAST_SLOW_MS, "depression")

    def initial_state(self) -> State:
        v = jnp.asarray(self.v_rest_mv)
        return State(v, jnp.where(v > self.v_t_mv, 0.0, 1.0), *[jnp.zeros(())] * 4)

    def dynamics(self, dt_ms: float) -> Step:
        g_step = 1000 * self.c_m_uf_cm2 / dt_ms  # the conductance whose time constant is one step
        g_t_us = 1000 * self.g_t_ms_cm2
        keep_e, keep_i = 1 - dt_ms / self.tau_e_ms, 1 - dt_ms / self.tau_i_ms
        inactivation, recovery = dt_ms / self.tau_inactivation_ms, dt_ms / self.tau_recovery_ms
        keep_depleted = jnp.exp(-dt_ms / self.tau_depression_ms)
        most = jnp.where(self.depression > 0, 2.0, jnp.inf)

        def step(state: State, drive: Drive) -> State:
            v, h, g_e, g_i, depleted, waiting = state
            v = jnp.where(self.spike(state) > 0, self.v_reset_mv, v)
            is_open = v > self.v_t_mv
            g_t = jnp.where(is_open, g_t_us * h, 0.0)
            current = (  # nA/cm²
                1000 * drive["current"]
                - self.g_leak_us_cm2 * (v - self.v_rest_mv)
                - g_e * (v - self.e_exc_mv)
                - g_i * (v - self.e_inh_mv)
                - g_t * (v - self.e_ca_mv)
            )
            g_total = self.g_leak_us_cm2 + g_e + g_i + g_t
            depleted *= keep_depleted
            arrived, waiting = admitted(waiting, drive["excitation"], most)
            released = jnp.where(arrived > 1, arrived - self.depression, arrived) * (1 - depleted)
            return State(
                v=v + current / jnp.where(g_total < g_step, g_step, g_total),
                h=h + jnp.where(is_open, -h * inactivation, (1 - h) * recovery),
                g_e=g_e * keep_e + self.g_exc_us_cm2 * released,
                g_i=g_i * keep_i + self.g_inh_us_cm2 * drive["inhibition"],
                depleted=depleted + self.depression * released,
                waiting=waiting,
            )

        return step

    def spike(self, state: State) -> Array:
        return fires(state.v - self.v_threshold_mv)
