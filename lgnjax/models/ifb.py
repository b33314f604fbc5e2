"""The integrate-and-fire-or-burst relay cell, as in Lesica et al. 2006."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from lgnjax.data.parameters import NonNegative, Positive
from lgnjax.errors import InputError
from lgnjax.models.base import (
    LEAST_SLOW_MS,
    Drive,
    Model,
    Step,
    fires,
    require_milliseconds,
    require_resolved,
)

_FITTED = {
    "i_exc_ua_cm2": (0.5, 200.0),
    "g_leak_ms_cm2": (0.01, 2.0),
    "v_reset_mv": (-120.0, -46.0),
}


class State(NamedTuple):
    v: Array
    h: Array
    synapse: Array  # in units of one input spike


class IFB(Model):
    """A leaky integrate-and-fire cell with a low-threshold calcium current (Smith et al. 2000).

        C dV/dt = I + I_exc s − g_L (V − V_R) − g_T h H(V − V_T) (V − V_Ca) + noise
        dh/dt = −h / τ_inactivation above V_T,    (1 − h) / τ_recovery below it
        τ_E ds/dt = −s

    H is the step function, I is the channel ``"current"`` in µA/cm², and each spike of
    ``"excitation"`` adds 1 to s. When V passes `v_threshold_mv` the cell fires and V returns to
    `v_reset_mv`. With ``g_t_ms_cm2 = 0`` it is a plain integrate-and-fire cell. The defaults are
    those of Lesica et al. 2006, whose cell has no synapse. The scheme is forward Euler.

    The noise is a Gaussian current, drawn anew every `noise_hold_ms`, and scaled so that V at rest
    has the standard deviation `v_noise_mv`.
    """

    c_m_uf_cm2: Positive = 2.0
    g_leak_ms_cm2: Positive = 0.035
    v_rest_mv: float = -65.0
    v_threshold_mv: float = -45.0
    v_reset_mv: float = -50.0
    g_t_ms_cm2: NonNegative = 0.07
    v_t_mv: float = -60.0
    e_ca_mv: float = 120.0
    tau_inactivation_ms: Positive = 20.0
    tau_recovery_ms: Positive = 100.0
    v_noise_mv: NonNegative = 1.0
    noise_hold_ms: Positive = 1.0
    i_exc_ua_cm2: NonNegative = 8.0
    tau_e_ms: Positive = 2.0

    inputs = ("excitation", "current", "noise")
    fitted = _FITTED
    excitability_parameters = ("i_exc_ua_cm2",)

    def check(self) -> None:
        if self.v_reset_mv >= self.v_threshold_mv:
            raise InputError(
                f"model.v_reset_mv is {self.v_reset_mv:g}, so the cell would fire at every step. "
                f"Set it below model.v_threshold_mv, which is {self.v_threshold_mv:g}."
            )

    def check_step(self, dt_ms: float) -> None:
        require_resolved(self, dt_ms, "tau_inactivation_ms", "tau_recovery_ms", "tau_e_ms")
        require_milliseconds(self, "tau_recovery_ms", LEAST_SLOW_MS, "g_t_ms_cm2")
        if (tau_ms := self.c_m_uf_cm2 / (self.g_leak_ms_cm2 + self.g_t_ms_cm2)) < dt_ms:
            raise InputError(
                f"model.c_m_uf_cm2 / (g_leak_ms_cm2 + g_t_ms_cm2) is {tau_ms:g} ms, shorter than "
                f"the step of {dt_ms:g} ms. The conductances are in mS/cm²; lower them, or dt_ms."
            )

    def initial_state(self) -> State:
        v = jnp.asarray(self.v_rest_mv)
        return State(v=v, h=jnp.where(v < self.v_t_mv, 1.0, 0.0), synapse=jnp.zeros(()))

    def dynamics(self, dt_ms: float) -> Step:
        mv_per_ua = dt_ms / self.c_m_uf_cm2
        inactivation, recovery = dt_ms / self.tau_inactivation_ms, dt_ms / self.tau_recovery_ms
        keep_synapse = 1 - dt_ms / self.tau_e_ms
        hold = max(self.noise_hold_ms, dt_ms) * self.g_leak_ms_cm2 / self.c_m_uf_cm2
        noise_ua = self.v_noise_mv * self.g_leak_ms_cm2 / jnp.sqrt(jnp.tanh(hold / 2))

        def step(state: State, drive: Drive) -> State:
            v, h, synapse = state
            v = jnp.where(self.spike(state) > 0, self.v_reset_mv, v)
            is_open = v > self.v_t_mv
            current = (
                drive["current"]
                + self.i_exc_ua_cm2 * synapse
                + noise_ua * drive["noise"]
                - self.g_leak_ms_cm2 * (v - self.v_rest_mv)
                - jnp.where(is_open, self.g_t_ms_cm2 * h * (v - self.e_ca_mv), 0.0)
            )
            return State(
                v=v + current * mv_per_ua,
                h=h + jnp.where(is_open, -h * inactivation, (1 - h) * recovery),
                synapse=synapse * keep_synapse + drive["excitation"],
            )

        return step

    def spike(self, state: State) -> Array:
        return fires(state.v - self.v_threshold_mv)
