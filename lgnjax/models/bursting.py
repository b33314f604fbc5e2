"""A relay cell with a T-like state, which is fitted to all of a recorded cell's spikes."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from lgnjax.data.parameters import Fraction, NonNegative, Positive
from lgnjax.models import delay
from lgnjax.models.adaptive import coming_peak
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
from lgnjax.models.bursting_history import (
    FELT_AFTER_MS,
    REFRACTORY_MS,
    TAU_ADP_MS,
    TAU_LATE_MS,
    TAU_MEMBRANE_MS,
    TAU_STATES_MS,
    BurstHistory,
    with_feedback,
)
from lgnjax.models.history import previous, recurrence
from lgnjax.models.likelihood import Bounded, Likelihood

_SILENCE_MS = 110.0  # in which the T-like state builds up to 1 − 1/e
_RESTING_T = 0.15  # the share of v_t that the state adds before any spike has opened it
_FAST, _RECOVERY = 1 / 3, 2.0  # two time constants, in units of tau_epsp_ms
_SATURATION = 4.0  # spikes
_FEW_INPUTS = 5.0  # keeps the slow state small while it rests on few spikes
_SHARPNESS = 6  # of the log-logistic distribution of intervals in a burst
_LONG_MS = 1000.0
_LEAST_HAZARD = 1e-8  # per ms

_LIKELIHOOD = Likelihood(
    space={
        "v_epsp": Bounded(0.7, 0.02, 5.0),
        "tau_epsp_ms": Bounded(12.0, 1.0, 100.0),
        "v_fast": Bounded(0.5, -3.0, 3.0, scale=0.3),
        "depression": Bounded(0.5, 0.0, 1.0, scale=0.3),
        "v_inhibition": Bounded(0.1, 0.0, 5.0, scale=0.01),
        "v_excitability": Bounded(0.04, -2.0, 2.0, scale=0.02),
        "tau_slow_ms": Bounded(120.0, 15.0, 3000.0),
        "v_reset": Bounded(0.4, 0.0, 20.0, scale=0.05),
        "v_adp": Bounded(1.0, 0.0, 20.0, scale=0.1),
        "v_other": Bounded(0.5, -3.0, 3.0, scale=0.2),
        "v_t": Bounded(0.3, 0.0, 5.0, scale=0.1),
        "v_state_fast": Bounded(0.15, 0.0, 3.0, scale=0.03),
        "v_state_slow": Bounded(0.8, 0.0, 10.0, scale=0.1),
        "v_noise": Bounded(0.12, 0.005, 10.0),
        "reliability": Bounded(0.9, 0.01, 1.0),
        "burst_chance": Bounded(0.2, 0.0, 1.0, scale=0.01),
        "burst_interval_ms": Bounded(2.8, 1.5, 10.0),
        "tau_burst_ms": Bounded(6.0, 0.5, 300.0),
        "late_spikes": Bounded(0.04, 0.0, 3.0, scale=0.005),
        "background_hz": Bounded(0.5, 0.0, 500.0, scale=0.05),
    },
    features=BurstHistory.of,
    prior_precision=1.0,
    answers_at_once=True,
)


class Traces(NamedTuple):
    """Sums over past spikes, each in units of one spike's effect."""

    epsp: Array  # with `rise`, the alpha functions, as in `adaptive`
    rise: Array
    fast: Array
    inhibition: Array
    excitability: Array
    ahp: Array
    other_inputs: Array


class TState(NamedTuple):
    silence_ms: Array  # since the last spike
    opened: Array  # B, as that spike left it


class State(NamedTuple):
    v: Array
    chance: Array  # that this step's input is relayed, in the next step
    hazard: Array  # of any other spike in the next step, per ms
    fired: Array
    waiting: Array  # input spikes that have yet to act
    depleted: Array
    late: Array
    inputs: Array
    surplus: tuple[Array, Array]  # the relayed spikes less their chances, fast and slow
    traces: Traces
    t: TState
    felt_t: TState  # the same, for the spikes that are old enough to act on V
    unfelt: delay.Line  # 1 for a relayed spike, and 2 for another


class Bursting(Model):
    """A cell that relays retinal spikes by chance, and after a silence adds spikes in a burst.

    The T-like state builds up with the silence s since the last spike (Alitto et al. 2019). Each
    spike opens what has built up, and what is open inactivates:

        T = 1 − exp(−(s / 110 ms)²),      at a spike  B ← T + (1 − T) B exp(−s / τ_burst)

    With probability `burst_chance` × B, a spike is followed by another, after a log-logistic
    interval whose median is `burst_interval_ms`. Each retinal spike also brings `late_spikes`
    spikes on average, about 7 ms late, and other inputs add `background_hz`. None of these comes
    within 1.5 ms of a spike. A retinal spike is relayed, one step later, with the probability

        reliability × sigmoid((V − 1) / V_noise)

        V = V_EPSP × the coming peak of the depressing EPSPs         as in `Adaptive`
            + V_fast Σ_j exp(−3 s_j / τ_EPSP)                        their fast part
            − V_inhibition f(Σ_j exp(−s_j / τ_slow))                 feedforward inhibition
            + V_excitability f(Σ_k exp(−s_k / τ_slow))               slow excitability
            − V_reset Σ_k exp(−s_k / 15 ms) + V_ADP exp(−s / 3 ms)   after-potentials
            + V_other Σ_m exp(−s_m / 15 ms)                          the drive behind other spikes
            + V_T (0.15 T + B exp(−s / 15 ms))                       the T-like state
            + V_state_fast Σ_j (y_j − p_j) exp(−s_j / 40 ms)         runs of relays and failures
            + V_state_slow Σ_j (y_j − p_j) exp(−s_j / 5 s) / (5 + Σ_j exp(−s_j / 5 s))

    Here j counts the earlier retinal spikes, k the output spikes, and m those that relay nothing.
    Spike j had the chance p_j, and y_j is 1 if it was relayed. f(x) = 4 log(1 + x / 4) saturates.
    Depression recovers with 2 τ_EPSP. An output spike enters V only once it is 2.5 ms old: in a
    recording, a younger one would come after the retinal spike that is to be predicted.
    The defaults are round values typical of fits to pairs in the cat.
    """

    v_epsp: NonNegative = 0.7
    tau_epsp_ms: Positive = 12.0
    v_fast: float = 0.5
    depression: Fraction = 0.5
    v_inhibition: NonNegative = 0.1
    v_excitability: float = 0.04
    tau_slow_ms: Positive = 120.0
    v_reset: NonNegative = 0.4
    v_adp: NonNegative = 1.0
    v_other: float = 0.5
    v_t: NonNegative = 0.3
    v_state_fast: NonNegative = 0.15
    v_state_slow: NonNegative = 0.8
    v_noise: Positive = 0.12
    reliability: Fraction = 0.9
    burst_chance: Fraction = 0.2
    burst_interval_ms: Positive = 2.8
    tau_burst_ms: Positive = 6.0
    late_spikes: NonNegative = 0.04
    background_hz: NonNegative = 0.0

    inputs = ("excitation", "noise")
    likelihood = _LIKELIHOOD
    excitability_parameters = ("v_epsp", "reliability")

    def potential(self, traces: Traces, t: TState) -> Array:
        """V, but for its last two terms."""
        t_current = t.opened * jnp.exp(-t.silence_ms / TAU_MEMBRANE_MS)
        return (
            self.v_epsp * coming_peak(traces.epsp, traces.rise)
            + self.v_fast * traces.fast
            - self.v_inhibition * _saturated(traces.inhibition)
            + self.v_excitability * _saturated(traces.excitability)
            - self.v_reset * traces.ahp
            + self.v_adp * jnp.exp(-t.silence_ms / TAU_ADP_MS)
            + self.v_other * traces.other_inputs
            + self.v_t * (_RESTING_T * _available(t.silence_ms) + t_current)
        )

    def state_gains(self, inputs: Array) -> tuple[Array, Array]:
        return self.v_state_fast * jnp.ones_like(inputs), self.v_state_slow / (_FEW_INPUTS + inputs)

    def burst_survival(self, t: TState) -> tuple[Array, Array]:
        """The chance that no burst spike has come yet, and the hazard of one, per ms."""
        age = jnp.clip(t.silence_ms / self.burst_interval_ms, 1e-3, 30.0)
        to_come, chance = 1 / (1 + age**_SHARPNESS), self.burst_chance * t.opened
        survival = jnp.maximum(1 - chance * (1 - to_come), 1e-6)
        density = _SHARPNESS * to_come * (1 - to_come) / (age * self.burst_interval_ms)
        return survival, chance * density / survival

    def hazard(self, t: TState, late_trace: Array) -> Array:
        """Of a spike that relays nothing, per ms."""
        steady = self.background_hz / 1000 + self.late_spikes * late_trace / TAU_LATE_MS
        return steady + self.burst_survival(t)[1]

    def relay_probability(self, history: BurstHistory) -> Array:  # type: ignore[override]
        past = history.past
        resources = past.resources(self.depression, _RECOVERY * self.tau_epsp_ms)
        traces = Traces(
            *past.alpha_sum(self.tau_epsp_ms, resources),
            fast=past.retinal_trace(_FAST * self.tau_epsp_ms),
            inhibition=past.retinal_trace(self.tau_slow_ms),
            excitability=past.thalamic_trace(self.tau_slow_ms),
            ahp=history.ahp,
            other_inputs=history.other_inputs,
        )
        t = TState(past.since_post_ms, self._opened_by_spikes(history)[past.last_post])
        fast, slow = self.state_gains(history.inputs)
        v = self.potential(traces, t) + fast * history.relays[0] + slow * history.relays[1]
        # The chances that the two states subtract depend on those states in turn.
        return with_feedback(
            (v - 1) / self.v_noise,
            jnp.asarray(self.reliability, v.dtype),
            (fast / self.v_noise, slow / self.v_noise),
            tuple(jnp.exp(-past.pre_interval_ms / tau_ms) for tau_ms in TAU_STATES_MS),
        )

    def other_spikes_surprise(self, history: BurstHistory) -> Array:  # type: ignore[override]
        others, opened = history.others, previous(self._opened_by_spikes(history))
        hazard = self.hazard(TState(history.past.post_interval_ms, opened), others.late_trace)
        ready, watched = (
            self.burst_survival(TState(silence_ms, opened))[0]
            for silence_ms in (jnp.minimum(others.watched_ms, REFRACTORY_MS), others.watched_ms)
        )
        expected = (
            self.background_hz * others.exposure_ms / 1000
            + self.late_spikes * others.late_exposure
            + jnp.log(ready / watched)
        )
        return jnp.asarray(expected - others.is_other * jnp.log(hazard + _LEAST_HAZARD))

    def _opened_by_spikes(self, history: BurstHistory) -> Array:
        silence_ms = history.past.post_interval_ms
        available, kept = _available(silence_ms), jnp.exp(-silence_ms / self.tau_burst_ms)
        return jnp.asarray(recurrence((1 - available) * kept, available))

    def _after(self, t: TState, fired: Array, dt_ms: float, age_ms: float = 0.0) -> TState:
        """The T-like state one step on, where a spike is known only when it is `age_ms` old."""
        interval_ms = t.silence_ms - age_ms
        available = _available(interval_ms)
        opened = available + (1 - available) * t.opened * jnp.exp(-interval_ms / self.tau_burst_ms)
        return TState(
            jnp.minimum(jnp.where(fired > 0, age_ms, t.silence_ms) + dt_ms, _LONG_MS),
            jnp.where(fired > 0, opened, t.opened),
        )

    def check_step(self, dt_ms: float) -> None:
        delay.check_step("bursting", FELT_AFTER_MS, dt_ms)
        require_milliseconds(self, "tau_epsp_ms", min(dt_ms, LEAST_FAST_MS), "v_epsp", "v_fast")
        require_milliseconds(self, "tau_slow_ms", LEAST_SLOW_MS, "v_inhibition", "v_excitability")
        require_milliseconds(self, "tau_burst_ms", LEAST_FAST_MS, "burst_chance", "v_t")
        require_milliseconds(self, "burst_interval_ms", 1.0, "burst_chance")

    def initial_state(self) -> State:
        zero = jnp.zeros(())
        rested, line = TState(jnp.full((), _LONG_MS), zero), delay.empty(FELT_AFTER_MS)
        traces = Traces(*[zero] * 7)
        return State(*(zero,) * 8, (zero, zero), traces, rested, rested, line)

    def dynamics(self, dt_ms: float) -> Step:
        rate = dt_ms / self.tau_epsp_ms
        keep_epsp, keep_fast, keep_depleted = (jnp.exp(-rate / x) for x in (1, _FAST, _RECOVERY))
        keep_slow = jnp.exp(-dt_ms / self.tau_slow_ms)
        keep_membrane, keep_late = (math.exp(-dt_ms / x) for x in (TAU_MEMBRANE_MS, TAU_LATE_MS))
        keep_states = [math.exp(-dt_ms / tau_ms) for tau_ms in TAU_STATES_MS]
        # What is left of a spike's effects when they begin to count.
        left_slow = jnp.exp(-FELT_AFTER_MS / self.tau_slow_ms)
        left_membrane = math.exp(-FELT_AFTER_MS / TAU_MEMBRANE_MS)
        left_states = [math.exp(-FELT_AFTER_MS / tau_ms) for tau_ms in TAU_STATES_MS]

        def step(state: State, drive: Drive) -> State:
            old = state.traces
            arrived, waiting = admitted(state.waiting, drive["excitation"])
            other = -jnp.expm1(-state.hazard * dt_ms)
            relayed = happens(state.chance, drive["noise"])
            fired = happens(state.chance + other * (1 - state.chance), drive["noise"])
            unfelt, kind = delay.shift(state.unfelt, 2 * fired - relayed, FELT_AFTER_MS, dt_ms)
            felt, felt_relay = jnp.minimum(kind, 1.0), jnp.where(kind == 1, 1.0, 0.0)
            depleted = state.depleted * keep_depleted
            released = arrived * (1 - depleted)
            traces = Traces(
                epsp=(old.epsp + old.rise * rate) * keep_epsp,
                rise=old.rise * keep_epsp + released,
                fast=old.fast * keep_fast,
                inhibition=old.inhibition * keep_slow,
                excitability=(old.excitability + felt * left_slow) * keep_slow,
                ahp=(old.ahp + felt * left_membrane) * keep_membrane,
                other_inputs=(old.other_inputs + (felt - felt_relay) * left_membrane)
                * keep_membrane,
            )
            fast, slow = (
                (surplus - state.chance + felt_relay * left) * keep
                for surplus, left, keep in zip(state.surplus, left_states, keep_states, strict=True)
            )
            inputs, late = state.inputs * keep_states[-1], state.late * keep_late + arrived
            t = self._after(state.t, fired, dt_ms)
            felt_t = self._after(state.felt_t, felt, dt_ms, FELT_AFTER_MS)
            fast_gain, slow_gain = self.state_gains(inputs)
            v = self.potential(traces, felt_t) + fast_gain * fast + slow_gain * slow
            return State(
                v=v,
                chance=(arrived > 0) * self.reliability * jax.nn.sigmoid((v - 1) / self.v_noise),
                hazard=jnp.where(t.silence_ms > REFRACTORY_MS + dt_ms / 2, self.hazard(t, late), 0),
                fired=fired,
                waiting=waiting,
                depleted=jnp.minimum(depleted + self.depression * released, 1.0),
                late=late,
                inputs=inputs + arrived,
                surplus=(fast, slow),
                traces=traces._replace(
                    fast=traces.fast + arrived, inhibition=traces.inhibition + arrived
                ),
                t=t,
                felt_t=felt_t,
                unfelt=unfelt,
            )

        return step

    def spike(self, state: State) -> Array:
        return state.fired


def _available(silence_ms: Array) -> Array:
    return 1 - jnp.exp(-((silence_ms / _SILENCE_MS) ** 2))


def _saturated(trace: Array) -> Array:
    return _SATURATION * jnp.log1p(trace / _SATURATION)
