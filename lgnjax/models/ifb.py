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
    """The integrate-and-fire-or-burst cell, as in Lesica et al. 2006, named ``ifb``.

    This is a leaky integrate-and-fire cell with a low-threshold calcium current, the T-current
    (Smith et al. 2000)::

        C dV/dt = I + I_exc s − g_L (V − V_R) − g_T h H(V − V_T) (V − E_Ca) + noise
        dh/dt = −h / τ_inactivation above V_T,    (1 − h) / τ_recovery below it
        τ_E ds/dt = −s

    H is the step function, and h is the share of T channels that are not inactivated. I is the
    channel ``"current"`` in µA/cm², which `simulate` takes as a number, or as an array ``[step]``
    or ``[trial, step]``. Each spike of the channel ``"excitation"`` adds 1 to s. When V passes
    `v_threshold_mv`, the cell fires and V returns to `v_reset_mv`. The scheme is forward Euler, so
    every time constant, the membrane's too, must be at least `dt_ms`.

    The defaults of the membrane and the T-current are those of Lesica et al. 2006. The two time
    constants of h follow the paper's equation 6; its prose swaps them. The paper's cell has no
    synapse. We added one, with defaults of our choice, so that the cell can be driven by a retinal
    train and fitted to a pair. A fit moves `i_exc_ua_cm2`, `g_leak_ms_cm2` and `v_reset_mv`.

    Attributes:
        c_m_uf_cm2: C, the membrane capacitance, in µF/cm².
        g_leak_ms_cm2: g_L, the leak conductance, in mS/cm².
        v_rest_mv: V_R, the resting potential, in mV.
        v_threshold_mv: The spike threshold, in mV.
        v_reset_mv: The potential after a spike, in mV. It must be below the threshold.
        g_t_ms_cm2: g_T, the largest conductance of the T-current, in mS/cm². With 0 the cell has
            no T-current.
        v_t_mv: V_T, the potential above which the T-current opens and inactivates, in mV.
        e_ca_mv: E_Ca, the reversal potential of the T-current, in mV.
        tau_inactivation_ms: τ_inactivation, the time constant of h above V_T, in ms.
        tau_recovery_ms: τ_recovery, the time constant of h below V_T, in ms. The least value is
            0.5 ms.
        v_noise_mv: The standard deviation of V at rest, in mV. The noise is a Gaussian current,
            scaled to give this value whatever `dt_ms` is. The default is the paper's.
        noise_hold_ms: How long each draw of the noise lasts, in ms. The default is our choice.
        i_exc_ua_cm2: I_exc, the current just after one input spike, in µA/cm².
        tau_e_ms: τ_E, the decay time of that current, in ms.

    Example:
        Release from 300 ms of inhibition gives a rebound burst, but only with the T-current.

        >>> import lgnjax
        >>> current = [-1.0] * 3000 + [0.0] * 3000
        >>> cells = [lgnjax.IFB(v_rest_mv=-50, g_t_ms_cm2=g) for g in (0.07, 0)]
        >>> (lgnjax.simulate(cells, {"current": current}).counts[:, 0] > 1).tolist()
        [True, False]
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
