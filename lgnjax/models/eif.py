"""The exponential integrate-and-fire relay cell of Wang et al. 2011."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from lgnjax.data.parameters import NonNegative, Positive
from lgnjax.errors import InputError
from lgnjax.models.base import Drive, Model, Step, fires, require_resolved
from lgnjax.models.exponential import power_of_two

_FITTED = {"g_exc_us_cm2": (10.0, 5000.0), "g_leak_us_cm2": (4.0, 1000.0), "tau_e_ms": (0.2, 20.0)}


class State(NamedTuple):
    v: Array
    g_e: Array
    g_i: Array


class EIF(Model):
    """The exponential integrate-and-fire relay cell of Wang et al. 2011, named ``eif``.

    The cell has an excitatory and an inhibitory conductance::

        C dV/dt = g_L Δ_T exp((V − V_T) / Δ_T) − g_L (V − E_L) − g_E (V − E_E) − g_I (V − E_I)
        τ_E dg_E/dt = −g_E,    τ_I dg_I/dt = −g_I

    Each spike of the channel ``"excitation"`` or ``"inhibition"`` adds a weight to its
    conductance. When V passes `v_spike_mv`, the cell fires and V returns to `v_reset_mv`.

    The scheme is forward Euler, starting from rest, so τ_E and τ_I must be at least `dt_ms`. Two
    limits keep any drive finite: the exponential stops growing at 2⁴⁴, and a step that would
    overshoot stops at the steady state.

    All the defaults are the paper's. A fit moves `g_exc_us_cm2`, `g_leak_us_cm2` and `tau_e_ms`.

    Attributes:
        c_m_uf_cm2: C, the membrane capacitance, in µF/cm².
        g_leak_us_cm2: g_L, the leak conductance, in µS/cm².
        e_leak_mv: E_L, the reversal potential of the leak, in mV.
        delta_t_mv: Δ_T, the width of the spike's onset, in mV. The paper prints 2 ms, which we read
            as 2 mV.
        v_t_mv: V_T, the potential at which the exponential takes over, in mV.
        v_spike_mv: The potential at which a spike is counted, in mV.
        v_reset_mv: The potential after a spike, in mV. It must be below `v_spike_mv`.
        g_exc_us_cm2: What each excitatory spike adds to g_E, in µS/cm².
        tau_e_ms: τ_E, the decay time of excitation, in ms.
        e_exc_mv: E_E, the reversal potential of excitation, in mV.
        g_inh_us_cm2: What each inhibitory spike adds to g_I, in µS/cm².
        tau_i_ms: τ_I, the decay time of inhibition, in ms.
        e_inh_mv: E_I, the reversal potential of inhibition, in mV.
    """

    c_m_uf_cm2: Positive = 1.0
    g_leak_us_cm2: Positive = 40.0
    e_leak_mv: float = -60.0
    delta_t_mv: Positive = 2.0
    v_t_mv: float = -50.0
    v_spike_mv: float = 0.0
    v_reset_mv: float = -70.0
    g_exc_us_cm2: NonNegative = 200.0
    tau_e_ms: Positive = 1.5
    e_exc_mv: float = 0.0
    g_inh_us_cm2: NonNegative = 12.5
    tau_i_ms: Positive = 10.0
    e_inh_mv: float = -80.0

    inputs = ("excitation", "inhibition")
    fitted = _FITTED
    excitability_parameters = ("g_exc_us_cm2",)

    def check(self) -> None:
        if self.v_reset_mv >= self.v_spike_mv:
            raise InputError(
                f"model.v_reset_mv is {self.v_reset_mv:g}, so the cell would fire at every step. "
                f"Set it below model.v_spike_mv, which is {self.v_spike_mv:g}."
            )

    def check_step(self, dt_ms: float) -> None:
        require_resolved(self, dt_ms, "tau_e_ms", "tau_i_ms")

    def initial_state(self) -> State:
        return State(v=jnp.asarray(self.e_leak_mv), g_e=jnp.zeros(()), g_i=jnp.zeros(()))

    def dynamics(self, dt_ms: float) -> Step:
        g_step = 1000 * self.c_m_uf_cm2 / dt_ms  # the conductance whose time constant is one step
        keep_e, keep_i = 1 - dt_ms / self.tau_e_ms, 1 - dt_ms / self.tau_i_ms
        doublings_per_mv = 1 / (math.log(2) * self.delta_t_mv)

        def step(state: State, drive: Drive) -> State:
            v, g_e, g_i = state
            v = jnp.where(self.spike(state) > 0, self.v_reset_mv, v)
            onset = power_of_two((v - self.v_t_mv) * doublings_per_mv)
            current = (
                self.g_leak_us_cm2 * (self.delta_t_mv * onset - (v - self.e_leak_mv))
                - g_e * (v - self.e_exc_mv)
                - g_i * (v - self.e_inh_mv)
            )
            g_total = self.g_leak_us_cm2 + g_e + g_i
            return State(
                v=v + current / jnp.where(g_total < g_step, g_step, g_total),
                g_e=g_e * keep_e + self.g_exc_us_cm2 * drive["excitation"],
                g_i=g_i * keep_i + self.g_inh_us_cm2 * drive["inhibition"],
            )

        return step

    def spike(self, state: State) -> Array:
        no_return = jnp.minimum(self.v_t_mv + self.delta_t_mv, self.v_spike_mv)
        return fires(state.v - self.v_spike_mv, (self.voltage(state) - no_return) / self.delta_t_mv)

    def voltage(self, state: State) -> Array:
        """V in mV, cut off at `v_spike_mv`."""
        return jnp.minimum(state.v, self.v_spike_mv)
