"""The conductance-based relay cell of Casti et al. 2008, as used by Martiniuc & Knoll 2010."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from pydantic import Field

from lgnjax.data.parameters import NonNegative, Positive
from lgnjax.errors import InputError
from lgnjax.models import delay
from lgnjax.models.base import Drive, Model, Step, fires, require_resolved

WEIGHTS = {
    "excitation": "g_exc_us",
    "excitation_2": "g_exc_2_us",
    "excitation_3": "g_exc_3_us",
    "excitation_4": "g_exc_4_us",
}
"""The channel of each presynaptic cell, and the parameter that weighs it."""

_FITTED = {"g_exc_us": (0.01, 0.5), "tau_m_ms": (2.0, 100.0), "g_ahp_us": (0.1, 4.0)}


class Alpha(NamedTuple):
    """A sum of (s / τ) exp(−s / τ) over spikes, and the sum of exp(−s / τ) that feeds it."""

    value: Array
    rise: Array


class State(NamedTuple):
    v: Array
    v_before: Array
    ahp: Alpha
    excitation: tuple[Alpha, ...]
    inhibition: Alpha | None
    delayed: delay.Line


class Conductance(Model):
    """The relay cell of Casti et al. 2008, as in Martiniuc & Knoll 2010, named ``conductance``.

    This is a leaky cell with alpha-shaped conductances and no reset::

        C dV/dt = −(C / τ_m)(V − V_rest) − g_e (V − E_e) − g_i (V − E_i) − g_a (V − E_a)
        g_x(t) = Σ_j ĝ_x (s_j / τ_x) exp(1 − s_j / τ_x)

    For the excitation g_e, s_j is the time since input spike j. For the inhibition g_i, it is that
    time less `inhibition_delay_ms`. For the after-hyperpolarisation g_a, it is the time since
    output spike j. A spike is an upward crossing of `v_thresh_mv`, and g_a brings V back.

    Up to four presynaptic cells excite the cell, through the channels ``"excitation"`` and
    ``"excitation_2"`` to ``"excitation_4"``. There is no inhibition unless `g_inh_us` is given.
    Then every presynaptic spike inhibits alike, up to seven spikes per step, and `dt_ms` must be
    0.025 or more.

    The conductances are exact at every step, and V follows by forward Euler. So each time constant
    must be at least `dt_ms`, and no ĝ may exceed C / `dt_ms`. The defaults are those of
    Martiniuc & Knoll 2010. A fit moves `g_exc_us`, `tau_m_ms` and `g_ahp_us`.

    Attributes:
        c_m_nf: C, the membrane capacitance, in nF.
        tau_m_ms: τ_m, the membrane time constant, in ms.
        v_rest_mv: V_rest, the resting potential, in mV.
        v_thresh_mv: The spike threshold, in mV. It must be above the rest.
        g_exc_us: ĝ_e, the peak conductance for a spike of the first presynaptic cell, in µS.
        g_exc_2_us: The same for the second cell, in µS. None stands for `g_exc_us`.
        g_exc_3_us: The same for the third cell.
        g_exc_4_us: The same for the fourth cell.
        tau_e_ms: τ_e, the time to the peak of excitation, in ms.
        e_exc_mv: E_e, the reversal potential of excitation, in mV.
        g_inh_us: ĝ_i, the peak inhibitory conductance, in µS. None means no inhibition.
        tau_i_ms: τ_i, the time to the peak of inhibition, in ms.
        e_inh_mv: E_i, the reversal potential of inhibition, in mV.
        inhibition_delay_ms: The time from an input spike to the onset of its inhibition, from 0 to
            10 ms. It is rounded to whole steps, and each value compiles anew.
        g_ahp_us: ĝ_a, the peak conductance of the after-hyperpolarisation, in µS.
        tau_ahp_ms: τ_a, the time to that peak, in ms.
        e_ahp_mv: E_a, the reversal potential of the after-hyperpolarisation, in mV.
    """

    c_m_nf: Positive = 1.0
    tau_m_ms: Positive = 10.0
    v_rest_mv: float = -60.0
    v_thresh_mv: float = -45.0
    g_exc_us: NonNegative = 0.06
    g_exc_2_us: NonNegative | None = None
    g_exc_3_us: NonNegative | None = None
    g_exc_4_us: NonNegative | None = None
    tau_e_ms: Positive = 1.0
    e_exc_mv: float = 20.0
    g_inh_us: NonNegative | None = None
    tau_i_ms: Positive = 1.0
    e_inh_mv: float = -90.0
    inhibition_delay_ms: Annotated[float, Field(ge=0, le=10)] = 1.0
    g_ahp_us: NonNegative = 0.59
    tau_ahp_ms: Positive = 0.5
    e_ahp_mv: float = -95.0

    inputs = tuple(WEIGHTS)
    fitted = _FITTED
    excitability_parameters = ("g_exc_us",)

    @staticmethod
    def traced_among(values: Mapping[str, Any]) -> dict[str, float]:
        traced = Model.traced_among(values)
        traced.pop("inhibition_delay_ms", None)  # it sets the size of the state
        return traced

    def check(self) -> None:
        if self.v_thresh_mv <= self.v_rest_mv:
            raise InputError(
                f"model.v_thresh_mv is {self.v_thresh_mv:g}, so the cell would rest above its "
                f"threshold. Set it above model.v_rest_mv, which is {self.v_rest_mv:g}."
            )

    def check_step(self, dt_ms: float) -> None:
        require_resolved(self, dt_ms, "tau_m_ms", "tau_e_ms", "tau_i_ms", "tau_ahp_ms")
        for name in (*WEIGHTS.values(), "g_inh_us", "g_ahp_us"):
            if (peak := getattr(self, name) or 0) > self.c_m_nf / dt_ms:
                raise InputError(
                    f"model.{name} is {peak:g} µS, which charges {self.c_m_nf:g} nF in less than "
                    f"the step of {dt_ms:g} ms. Check its unit, or lower dt_ms."
                )
        if self.g_inh_us is not None:
            delay.check_step("model.inhibition_delay_ms", self.inhibition_delay_ms, dt_ms)

    def initial_state(self) -> State:
        v, rest = jnp.asarray(self.v_rest_mv), Alpha(jnp.zeros(()), jnp.zeros(()))
        state = State(v, v, rest, (rest,) * len(self._synapses()), None, ())
        if self.g_inh_us is None:
            return state
        return state._replace(inhibition=rest, delayed=delay.empty(self.inhibition_delay_ms))

    def dynamics(self, dt_ms: float) -> Step:
        # Times a conductance, this is the share of the driving force that V gains in one step.
        scale = math.e * dt_ms / self.c_m_nf
        weights = {channel: peak * scale for channel, peak in self._synapses().items()}
        w_i = 0.0 if self.g_inh_us is None else self.g_inh_us * scale
        w_a, leak = self.g_ahp_us * scale, dt_ms / self.tau_m_ms
        excite, inhibit, recover = (
            _alpha(dt_ms / tau_ms) for tau_ms in (self.tau_e_ms, self.tau_i_ms, self.tau_ahp_ms)
        )

        def step(state: State, drive: Drive) -> State:
            v, _, ahp, excitation, inhibition, delayed = state
            spikes = {channel: drive[channel] for channel in weights}
            spikes["excitation"] += sum(drive[c] for c in WEIGHTS if c not in weights)
            synapses = list(zip(weights, excitation, strict=True))
            g_e = sum(weights[channel] * trace.value for channel, trace in synapses)
            change = (
                leak * (self.v_rest_mv - v)
                + g_e * (self.e_exc_mv - v)
                + w_a * ahp.value * (self.e_ahp_mv - v)
            )
            if inhibition is not None:
                change += w_i * inhibition.value * (self.e_inh_mv - v)
                arrived = sum(spikes.values())
                delayed, due = delay.shift(delayed, arrived, self.inhibition_delay_ms, dt_ms)
                inhibition = inhibit(inhibition, due)
            ahp = recover(Alpha(ahp.value, ahp.rise + self.spike(state)), 0.0)
            excitation = tuple(excite(trace, spikes[channel]) for channel, trace in synapses)
            return State(v + change, v, ahp, excitation, inhibition, delayed)

        return step

    def spike(self, state: State) -> Array:
        return fires(state.v - self.v_thresh_mv) * (1 - fires(state.v_before - self.v_thresh_mv))

    def _synapses(self) -> dict[str, Any]:
        peaks = {channel: getattr(self, name) for channel, name in WEIGHTS.items()}
        return {channel: peak for channel, peak in peaks.items() if peak is not None}


def _alpha(rate: float) -> Callable[[Alpha, Any], Alpha]:
    """The exact step of `rate` time constants, at whose end some spikes arrive."""
    keep = jnp.exp(-rate)
    return lambda x, spikes: Alpha((x.value + x.rise * rate) * keep, x.rise * keep + spikes)
