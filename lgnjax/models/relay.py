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
    """A leaky integrate-and-fire cell with excitation, inhibition and a T-current, named ``relay``.

    The cell has the synapses of `EIF` and the low-threshold calcium current (T-current) of `IFB`.
    It is tonic at a rest above V_T, and bursts at a rest below V_T or after inhibition::

        C dV/dt = I − g_L (V − V_rest) − g_E (V − E_E) − g_I (V − E_I)
                  − g_T h H(V − V_T) (V − E_Ca)
        dh/dt = −h / τ_inactivation above V_T,    (1 − h) / τ_recovery below it
        τ_E dg_E/dt = −g_E,    τ_I dg_I/dt = −g_I

    H is the step function, h is the share of T channels that are not inactivated, and I is the
    channel ``"current"`` in µA/cm². Each spike of the channel ``"excitation"`` or ``"inhibition"``
    adds a weight to its conductance. When V passes `v_threshold_mv`, the cell fires and V returns
    to `v_reset_mv`. The cell has no noise of its own.

    With `depression` above zero, the excitatory weight is scaled by the share of the synapse's
    resources that is left (Varela et al. 1997). The second spike in a step is then depressed by
    the first, and any more wait for the next step.

    The scheme is forward Euler, so the time constants in the equations must be at least `dt_ms`.
    A step that would overshoot stops at the steady state, so no drive makes the cell oscillate.

    The defaults of the membrane, the reset and the T-current are those of Lesica et al. 2006, and
    the defaults of the synapses are those of Wang et al. 2011. We chose `v_threshold_mv` and
    `v_rest_mv` with the retinal trains of the cat pairs in view, so agreement with those pairs is
    no evidence for the model. A fit moves `g_exc_us_cm2`, `g_leak_us_cm2` and `v_rest_mv`.

    Attributes:
        c_m_uf_cm2: C, the membrane capacitance, in µF/cm².
        g_leak_us_cm2: g_L, the leak conductance, in µS/cm².
        v_rest_mv: V_rest, the resting potential, in mV. The default is tonic, and lies within the
            range of Lesica et al., −75 to −50 mV.
        v_threshold_mv: The spike threshold, in mV, which must be above the rest and the reset. The
            −45 mV of Lesica et al. gives far larger bursts than recorded ones.
        v_reset_mv: The potential after a spike, in mV.
        g_t_ms_cm2: g_T, the largest conductance of the T-current, in mS/cm². With 0 the cell has
            no T-current.
        v_t_mv: V_T, the potential above which the T-current opens and inactivates, in mV.
        e_ca_mv: E_Ca, the reversal potential of the T-current, in mV.
        tau_inactivation_ms: τ_inactivation, the time constant of h above V_T, in ms.
        tau_recovery_ms: τ_recovery, the time constant of h below V_T, in ms. The least value is
            0.5 ms.
        g_exc_us_cm2: What each excitatory spike adds to g_E, in µS/cm².
        tau_e_ms: τ_E, the decay time of excitation, in ms.
        e_exc_mv: E_E, the reversal potential of excitation, in mV.
        g_inh_us_cm2: What each inhibitory spike adds to g_I, in µS/cm².
        tau_i_ms: τ_I, the decay time of inhibition, in ms.
        e_inh_mv: E_I, the reversal potential of inhibition, in mV.
        depression: The share of the remaining resources that each excitatory spike uses up, from 0
            to 1. The default is 0, since neither paper has depression.
        tau_depression_ms: The time constant with which the resources recover, in ms. The default
            is that of `Summation`, and the least value is 0.5 ms.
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
    excitability_parameters = ("g_exc_us_cm2",)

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
