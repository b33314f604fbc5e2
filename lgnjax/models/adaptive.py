"""Summation, with the few physiological terms that it lacks to predict recorded pairs."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from lgnjax.data.parameters import Fraction, NonNegative, Positive
from lgnjax.models.base import (
    LEAST_FAST_MS,
    LEAST_SLOW_MS,
    Drive,
    Model,
    Step,
    admitted,
    require_milliseconds,
)
from lgnjax.models.binary import happens
from lgnjax.models.history import History
from lgnjax.models.likelihood import Bounded, Likelihood
from lgnjax.models.summation import Summation

_LIKELIHOOD = Likelihood(
    space={
        **Summation.likelihood.space,
        "v_inhibition": Bounded(0.03, 0.0, 5.0, scale=0.01),
        "tau_slow_ms": Bounded(120.0, 15.0, 3000.0),
        "v_adp": Bounded(0.7, 0.0, 20.0, scale=0.1),
        "tau_adp_ms": Bounded(4.0, 1.0, 50.0),
        "v_excitability": Bounded(0.01, -2.0, 2.0, scale=0.02),
        "reliability": Bounded(0.85, 0.01, 1.0),
    },
    background="background_hz",
    answers_at_once=True,
    is_default_for_cells=False,
)


class Traces(NamedTuple):
    """Sums over past spikes, each in units of one spike's effect."""

    epsp: Array  # with `rise`, the alpha functions: (epsp + rise u) exp(1 − u) at u τ from now
    rise: Array
    inhibition: Array
    ahp: Array
    adp: Array
    excitability: Array


class State(NamedTuple):
    v: Array
    chance: Array  # that this step's input is relayed, in the next step
    fired: Array
    depleted: Array
    waiting: Array  # input spikes that have yet to act
    traces: Traces


def coming_peak(epsp: Array, rise: Array) -> Array:
    """The highest value, from now on, of the alpha functions that `Traces` describes."""
    delay = epsp / jnp.maximum(rise, 1e-6)
    return jnp.where(delay < 1, rise * jnp.exp(jnp.minimum(delay, 1)), epsp * jnp.e)


class Adaptive(Model):
    """A cell that decides, as each retinal spike arrives, whether to relay it.

    The decision depends on a potential V, whose threshold is 1::

        V = peak of Σ_j V_EPSP R_j (s_j / τ_EPSP) exp(1 − s_j / τ_EPSP)      depressing EPSPs
            − Σ_j V_inhibition exp(−s_j / τ_slow)                 slow feedforward inhibition
            − Σ_k V_reset exp(−s_k / τ_reset)                     after-hyperpolarisation
            + Σ_k V_ADP exp(−s_k / τ_ADP)                         after-depolarisation
            + Σ_k V_excitability exp(−s_k / τ_slow)               slow excitability

        P(relay) = reliability × sigmoid((V − 1) / V_noise)

    Here s_j is the time since retinal spike j, and s_k the time since output spike k. The EPSPs
    include the arriving spike's, and count at the peak that they are about to reach. R_j is the
    share of synaptic resources that spike j finds (Varela et al. 1997).

    A relayed spike follows its input by one step. Spikes that share a step are taken one per step.
    The defaults are round values typical of fits to pairs in the cat.

    Attributes:
        v_epsp: The peak of one EPSP. Like every ``v_`` parameter, it is in units of the threshold.
        tau_epsp_ms: The time to an EPSP's peak.
        depression: The share of the remaining synaptic resources that a retinal spike uses up.
        tau_recovery_ms: The time constant with which the resources recover.
        v_inhibition: The inhibition that follows each retinal spike.
        tau_slow_ms: The time constant of the inhibition and of the slow excitability.
        v_reset: The after-hyperpolarisation of each output spike.
        tau_reset_ms: The time constant of the after-hyperpolarisation.
        v_adp: The after-depolarisation of each output spike.
        tau_adp_ms: The time constant of the after-depolarisation.
        v_excitability: The slow excitability after each output spike; negative for adaptation.
        v_noise: The width of the sigmoid that turns V into a probability.
        reliability: The probability of relay far above the threshold.
        background_hz: The rate of Poisson spikes from the cell's other inputs.
    """

    v_epsp: NonNegative = 0.75
    tau_epsp_ms: Positive = 11.0
    depression: Fraction = 0.5
    tau_recovery_ms: Positive = 25.0
    v_inhibition: NonNegative = 0.04
    tau_slow_ms: Positive = 130.0
    v_reset: NonNegative = 0.3
    tau_reset_ms: Positive = 15.0
    v_adp: NonNegative = 1.0
    tau_adp_ms: Positive = 4.0
    v_excitability: float = 0.02
    v_noise: Positive = 0.11
    reliability: Fraction = 0.9
    background_hz: NonNegative = 0.0

    inputs = ("excitation", "noise")
    likelihood = _LIKELIHOOD
    excitability_parameters = ("v_epsp", "reliability")

    def potential(self, traces: Traces) -> Array:
        """V for a spike that has just been added to `traces.rise`."""
        return (
            self.v_epsp * coming_peak(traces.epsp, traces.rise)
            - self.v_inhibition * traces.inhibition
            - self.v_reset * traces.ahp
            + self.v_adp * traces.adp
            + self.v_excitability * traces.excitability
        )

    def chance(self, v: Array) -> Array:
        """The probability of relay at the potential `v`."""
        return self.reliability * jax.nn.sigmoid((v - 1) / self.v_noise)

    def relay_probability(self, history: History) -> Array:
        resources = history.resources(self.depression, self.tau_recovery_ms)
        traces = Traces(
            *history.alpha_sum(self.tau_epsp_ms, resources),
            inhibition=history.retinal_trace(self.tau_slow_ms),
            ahp=history.thalamic_trace(self.tau_reset_ms),
            adp=history.thalamic_trace(self.tau_adp_ms),
            excitability=history.thalamic_trace(self.tau_slow_ms),
        )
        return self.chance(self.potential(traces))

    def check_step(self, dt_ms: float) -> None:
        fast_ms = min(dt_ms, LEAST_FAST_MS)
        require_milliseconds(self, "tau_epsp_ms", fast_ms, "v_epsp")
        require_milliseconds(self, "tau_reset_ms", fast_ms, "v_reset")
        require_milliseconds(self, "tau_adp_ms", fast_ms, "v_adp")
        require_milliseconds(self, "tau_recovery_ms", LEAST_SLOW_MS, "depression")
        require_milliseconds(self, "tau_slow_ms", LEAST_SLOW_MS, "v_inhibition", "v_excitability")

    def initial_state(self) -> State:
        zero = jnp.zeros(())
        return State(zero, zero, zero, zero, zero, Traces(*[zero] * 6))

    def dynamics(self, dt_ms: float) -> Step:
        rate = dt_ms / self.tau_epsp_ms
        keep_epsp = jnp.exp(-rate)
        keep_depleted = jnp.exp(-dt_ms / self.tau_recovery_ms)
        keep_slow = jnp.exp(-dt_ms / self.tau_slow_ms)
        keep_ahp = jnp.exp(-dt_ms / self.tau_reset_ms)
        keep_adp = jnp.exp(-dt_ms / self.tau_adp_ms)
        background = -jnp.expm1(-self.background_hz * dt_ms / 1000)

        def step(state: State, drive: Drive) -> State:
            old = state.traces
            arrived, waiting = admitted(state.waiting, drive["excitation"])
            fired = happens(state.chance + background * (1 - state.chance), drive["noise"])
            depleted = state.depleted * keep_depleted
            released = arrived * (1 - depleted)
            traces = Traces(
                epsp=(old.epsp + old.rise * rate) * keep_epsp,
                rise=old.rise * keep_epsp + released,
                inhibition=old.inhibition * keep_slow,
                ahp=(old.ahp + fired) * keep_ahp,
                adp=(old.adp + fired) * keep_adp,
                excitability=(old.excitability + fired) * keep_slow,
            )
            v = self.potential(traces)
            return State(
                v=v,
                chance=(arrived > 0) * self.chance(v),
                fired=fired,
                depleted=jnp.minimum(depleted + self.depression * released, 1.0),
                waiting=waiting,
                traces=traces._replace(inhibition=traces.inhibition + arrived),
            )

        return step

    def spike(self, state: State) -> Array:
        return state.fired
