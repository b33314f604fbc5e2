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
    RELAY_REFRACTORY_MS,
    TAU_ADP_MS,
    TAU_LATE_MS,
    TAU_MEMBRANE_MS,
    TAU_STATES_MS,
    BurstHistory,
    available,
    state_weights,
    still_open,
)
from lgnjax.models.bursting_state import State, Traces, TState
from lgnjax.models.feedback import with_feedback
from lgnjax.models.history import previous
from lgnjax.models.likelihood import Bounded, Likelihood

_RESTING_T = 0.1  # the share of v_t that the state adds before any spike has opened it
_SHUNT = 0.35  # of the EPSPs, by the open T-like state
_V_PAIRING, _TAU_PAIRING_MS = 0.35, 4.0
_FAST, _RECOVERY = 1 / 3, 2.0  # two time constants, in units of tau_epsp_ms
_SATURATION = 4.0  # spikes
_FEW_INPUTS = 20.0  # keeps the slow state small while it rests on few spikes
_SLOW_GAINS = (1.0, 12.0, 6.0)  # of the slow state's three parts, on V
_RELIABILITY_GAIN = 6.0  # of its first part, on the log-odds of reliability
_SHARPNESS = 6  # of the log-logistic distribution of intervals in a burst
_LONG_MS = 1000.0
_ROUNDING_MS = 1e-3
_LEAST_HAZARD = 1e-8  # per ms

# The starts centre the prior. They are where fits to m-sequences predicted gratings best.
_LIKELIHOOD = Likelihood(
    space={
        "v_epsp": Bounded(0.55, 0.02, 5.0),
        "tau_epsp_ms": Bounded(13.0, 1.0, 100.0),
        "v_fast": Bounded(0.8, -3.0, 3.0, scale=0.3),
        "depression": Bounded(0.75, 0.0, 1.0, scale=0.3),
        "v_inhibition": Bounded(0.03, 0.0, 5.0, scale=0.01),
        "v_excitability": Bounded(0.04, -2.0, 2.0, scale=0.02),
        "tau_slow_ms": Bounded(350.0, 15.0, 3000.0),
        "v_reset": Bounded(0.7, 0.0, 20.0, scale=0.05),
        "v_adp": Bounded(0.2, 0.0, 20.0, scale=0.1),
        "v_other": Bounded(0.25, -3.0, 3.0, scale=0.2),
        "v_t": Bounded(0.17, 0.0, 5.0, scale=0.1),
        "v_state_fast": Bounded(0.2, 0.0, 3.0, scale=0.03),
        "v_state_slow": Bounded(4.0, 0.0, 10.0, scale=0.1),
        "v_noise": Bounded(0.13, 0.005, 10.0),
        "reliability": Bounded(0.97, 0.01, 1.0),
        "burst_chance": Bounded(0.2, 0.0, 1.0, scale=0.01),
        "burst_interval_ms": Bounded(2.8, 1.5, 10.0),
        "burst_exponent": Bounded(2.0, 0.05, 50.0),
        "late_spikes": Bounded(0.04, 0.0, 3.0, scale=0.005),
        "background_hz": Bounded(0.5, 0.0, 500.0, scale=0.05),
    },
    features=BurstHistory.of,
    prior_precision=1.0,
    answers_at_once=True,
)


class Terms(NamedTuple):
    """What sets a retinal spike's chance, apart from the chances of the earlier spikes."""

    log_odds: Array
    gains: tuple[Array, ...]  # of each state, on those log-odds
    reliability: Array
    lift: Array  # of the log-odds of reliability
    lift_gain: Array
    ready: Array  # the chance that no spike that relays nothing has left the cell refractory


class Bursting(Model):
    """A cell that relays retinal spikes by chance, and after a silence adds spikes in a burst.

    A T-like state builds up with the silence s since the last spike (Alitto et al. 2019). Each
    spike opens what has built up, and the open part B inactivates::

        T = 1 − exp(−(s / 70 ms)²),      at a spike  B ← T + (1 − T) B exp(−s / 30 ms)

    Burst spikes, late spikes and the background relay nothing, and none comes within 1.5 ms of a
    spike. A retinal spike is relayed one step later, but never within 1 ms of a spike, with the
    probability ``reliability × sigmoid((V − 1) / V_noise)``. The threshold of V is 1::

        V = (V_EPSP × the coming peak of the depressing EPSPs        as in Adaptive
             + V_fast Σ_j exp(−3 s_j / τ_EPSP)) (1 − 0.35 b)         their fast part; shunting
            − V_inhibition f(Σ_j exp(−s_j / τ_slow))                 feedforward inhibition
            + V_excitability f(Σ_k exp(−s_k / τ_slow))               slow excitability
            − (V_reset − 0.35 exp(−a / 4 ms)) Σ_k exp(−s_k / 15 ms)  after-hyperpolarisation
            + V_ADP exp(−s / 3 ms)                                   after-depolarisation
            + V_other Σ_m exp(−s_m / 15 ms)                          the drive behind other spikes
            + V_T (0.1 T + b),   with b = B exp(−s / 15 ms)          the T-like state
            + V_state_fast Σ_j (y_j − p_j) exp(−s_j / 40 ms)         the fast state
            + V_state_slow (S[1] + 12 u S[u] + 6 w S[w])             the slow state

        f(x) = 4 log(1 + x / 4),    u = exp(−s / 30 ms) − 0.3,    w = exp(−a / 30 ms) − 0.4
        S[x] = Σ_j x_j (y_j − p_j) exp(−s_j / 10 s) / (20 + Σ_j exp(−s_j / 10 s))

    Here j counts the earlier retinal spikes, k the output spikes, m those that relay nothing, and
    a is the last retinal interval. Spike j had the chance p_j, and y_j is 1 if it was relayed.
    The two states stand for inputs that were not recorded. The slow state follows the cell's
    excitability, its recovery from a spike (u) and its summation (w), and adds
    ``6 V_state_slow S[1]`` to the log-odds of `reliability`.

    An output spike enters V only once it is 2.5 ms old: in a recording, a younger spike would come
    after the retinal spike that is to be predicted. So p_j includes the chance that such an unseen
    spike has left the cell refractory. The numbers without a name were chosen on recorded pairs,
    and are fixed to keep the model at 20 parameters. The defaults are typical of pairs in the cat.

    Attributes:
        v_epsp: The peak of one EPSP. Like every ``v_`` parameter, it is in units of the threshold.
        tau_epsp_ms: The time to an EPSP's peak. Depression recovers with twice this time constant.
        v_fast: The size of the fast part of each earlier EPSP.
        depression: The share of the remaining synaptic resources that a retinal spike uses up.
        v_inhibition: The inhibition that follows each retinal spike.
        v_excitability: The slow excitability after each output spike; negative for adaptation.
        tau_slow_ms: The time constant of the inhibition and of the slow excitability.
        v_reset: The after-hyperpolarisation of each output spike.
        v_adp: The after-depolarisation of the last output spike.
        v_other: The drive that outlasts a spike that relayed nothing.
        v_t: The depolarisation by the fully open T-like state.
        v_state_fast: The gain of the fast state, which makes runs of relays and failures.
        v_state_slow: The gain of the slow state.
        v_noise: The width of the sigmoid that turns V into a probability.
        reliability: The probability of relay far above the threshold.
        burst_chance: The probability that a spike with B = 1 is followed by a burst spike.
        burst_interval_ms: The median interval before a burst spike, log-logistic with shape 6.
        burst_exponent: `burst_chance` is scaled by B to this power, so more means shorter bursts.
        late_spikes: The mean number of late spikes per retinal spike, which decay with 7 ms.
        background_hz: The rate of Poisson spikes from other inputs.
    """

    v_epsp: NonNegative = 0.7
    tau_epsp_ms: Positive = 12.0
    v_fast: float = 0.4
    depression: Fraction = 0.6
    v_inhibition: NonNegative = 0.05
    v_excitability: float = 0.03
    tau_slow_ms: Positive = 200.0
    v_reset: NonNegative = 0.6
    v_adp: NonNegative = 0.5
    v_other: float = 0.45
    v_t: NonNegative = 0.25
    v_state_fast: NonNegative = 0.2
    v_state_slow: NonNegative = 1.5
    v_noise: Positive = 0.12
    reliability: Fraction = 0.92
    burst_chance: Fraction = 0.2
    burst_interval_ms: Positive = 2.8
    burst_exponent: Positive = 2.0
    late_spikes: NonNegative = 0.04
    background_hz: NonNegative = 0.0

    inputs = ("excitation", "noise")
    likelihood = _LIKELIHOOD
    excitability_parameters = ("v_epsp", "v_reset")

    def _potential(self, traces: Traces, t: TState, interval_ms: Array) -> Array:
        """V without the two states."""
        t_current = t.opened * jnp.exp(-t.silence_ms / TAU_MEMBRANE_MS)
        epsps = self.v_epsp * coming_peak(traces.epsp, traces.rise) + self.v_fast * traces.fast
        return (
            epsps * (1 - _SHUNT * t_current)
            - self.v_inhibition * _saturated(traces.inhibition)
            + self.v_excitability * _saturated(traces.excitability)
            - (self.v_reset - _V_PAIRING * jnp.exp(-interval_ms / _TAU_PAIRING_MS)) * traces.ahp
            + self.v_adp * jnp.exp(-t.silence_ms / TAU_ADP_MS)
            + self.v_other * traces.other_inputs
            + self.v_t * (_RESTING_T * available(t.silence_ms) + t_current)
        )

    def _terms(
        self,
        v: Array,
        t: TState,
        weights: tuple[Array, ...],
        sums: tuple[Array, ...],
        inputs: Array,
        late_trace: Array,
    ) -> Terms:
        """Add to `v` the two states, each part of which has one of `weights` and one of `sums`."""
        slow = self.v_state_slow / (_FEW_INPUTS + inputs)
        sizes = [jnp.asarray(self.v_state_fast), *(slow * gain for gain in _SLOW_GAINS)]
        gains = tuple(size * x / self.v_noise for size, x in zip(sizes, weights, strict=True))
        unseen, earliest, now = (
            self._burst_survival(t._replace(silence_ms=t.silence_ms - ago_ms))[0]
            for ago_ms in (FELT_AFTER_MS, RELAY_REFRACTORY_MS, 0.0)
        )
        no_steady_spike = jnp.exp(-self._steady_hazard(late_trace) * RELAY_REFRACTORY_MS)
        return Terms(
            log_odds=(v - 1) / self.v_noise + sum(g * x for g, x in zip(gains, sums, strict=True)),
            gains=gains,
            reliability=self.reliability * jnp.ones_like(v),
            lift=_RELIABILITY_GAIN * slow * sums[1],
            lift_gain=_RELIABILITY_GAIN * slow,
            ready=(1 - (earliest - now) / unseen) * no_steady_spike,
        )

    def _burst_survival(self, t: TState) -> tuple[Array, Array]:
        """The chance that no burst spike has come yet, and the hazard of one, per ms."""
        age = jnp.clip(t.silence_ms / self.burst_interval_ms, 1e-3, 30.0)
        to_come = 1 / (1 + age**_SHARPNESS)
        chance = self.burst_chance * jnp.exp(self.burst_exponent * jnp.log(t.opened + 1e-30))
        survival = jnp.maximum(1 - chance * (1 - to_come), 1e-6)
        density = _SHARPNESS * to_come * (1 - to_come) / (age * self.burst_interval_ms)
        return survival, chance * density / survival

    def _steady_hazard(self, late_trace: Array) -> Array:
        return self.background_hz / 1000 + self.late_spikes * late_trace / TAU_LATE_MS

    def _hazard(self, t: TState, late_trace: Array) -> Array:
        """The hazard of a spike that relays nothing, per ms."""
        return self._steady_hazard(late_trace) + self._burst_survival(t)[1]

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
        t = TState(past.since_post_ms, history.opened[past.last_post])
        interval_ms = past.pre_interval_ms
        v, weights = (
            self._potential(traces, t, interval_ms),
            state_weights(t.silence_ms, interval_ms),
        )
        terms = self._terms(v, t, weights, history.relays, history.inputs, history.late_trace)
        decays = (jnp.exp(-interval_ms / tau_ms) for tau_ms in TAU_STATES_MS)
        is_close = jnp.where(interval_ms < RELAY_REFRACTORY_MS + _ROUNDING_MS, 1.0, 0.0)
        return with_feedback(_expected, terms, (*decays, is_close), (*weights, weights[0]))

    def other_spikes_surprise(self, history: BurstHistory) -> Array:  # type: ignore[override]
        others, opened = history.others, previous(history.opened)
        hazard = self._hazard(TState(history.past.post_interval_ms, opened), others.late_trace)
        ready, watched = (
            self._burst_survival(TState(silence_ms, opened))[0]
            for silence_ms in (jnp.minimum(others.watched_ms, REFRACTORY_MS), others.watched_ms)
        )
        expected = (
            self.background_hz * others.exposure_ms / 1000
            + self.late_spikes * others.late_exposure
            + jnp.log(ready / watched)
        )
        return jnp.asarray(expected - others.is_other * jnp.log(hazard + _LEAST_HAZARD))

    def check_step(self, dt_ms: float) -> None:
        delay.check_step("bursting", FELT_AFTER_MS, dt_ms)
        require_milliseconds(self, "tau_epsp_ms", min(dt_ms, LEAST_FAST_MS), "v_epsp", "v_fast")
        require_milliseconds(self, "tau_slow_ms", LEAST_SLOW_MS, "v_inhibition", "v_excitability")
        require_milliseconds(self, "burst_interval_ms", 1.0, "burst_chance")

    def initial_state(self) -> State:
        zero = jnp.zeros(())
        rested, line = TState(jnp.full((), _LONG_MS), zero), delay.empty(FELT_AFTER_MS)
        traces = Traces(*[zero] * 7)
        by_state = (zero,) * len(TAU_STATES_MS)
        scalars = (*(zero,) * 10, rested.silence_ms)
        return State(*scalars, by_state, by_state, by_state, traces, rested, rested, line)  # type: ignore[arg-type, call-arg]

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
            pending = [x + relayed * w for x, w in zip(state.pending, state.weights, strict=True)]
            share = felt_relay / jnp.maximum(pending[0], 1.0)  # the first weight counts the spikes
            surplus = tuple(
                (state.surplus[k] - state.expected * state.weights[k] + share * x * left_states[k])
                * keep_states[k]
                for k, x in enumerate(pending)
            )
            inputs, late = state.inputs * keep_states[-1], state.late * keep_late
            t = _after(state.t, fired, dt_ms)
            felt_t = _after(state.felt_t, felt, dt_ms, FELT_AFTER_MS)
            interval_ms = jnp.minimum(state.since_input_ms + dt_ms, _LONG_MS)
            v = self._potential(traces, felt_t, interval_ms)
            weights = state_weights(felt_t.silence_ms, interval_ms)
            terms = self._terms(v, felt_t, weights, surplus, inputs, late)
            chance = (arrived > 0) * _chance(terms.log_odds, terms.reliability, terms.lift)
            longest_ms = RELAY_REFRACTORY_MS + _ROUNDING_MS
            recent = jnp.where(interval_ms < longest_ms, state.recent + state.expected, 0.0)
            hazard = self._hazard(t, late + arrived)
            return State(
                v=1 + self.v_noise * terms.log_odds,
                chance=jnp.where(t.silence_ms < longest_ms, 0.0, chance),
                expected=chance * terms.ready * (1 - recent),
                recent=recent,
                hazard=jnp.where(t.silence_ms > REFRACTORY_MS + dt_ms / 2, hazard, 0.0),
                fired=fired,
                waiting=waiting,
                depleted=jnp.minimum(depleted + self.depression * released, 1.0),
                late=late + arrived,
                inputs=inputs + arrived,
                since_input_ms=jnp.where(arrived > 0, 0.0, interval_ms),
                weights=weights,
                surplus=surplus,
                pending=tuple(x * (1 - share) for x in pending),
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


def _after(t: TState, fired: Array, dt_ms: float, age_ms: float = 0.0) -> TState:
    """The T-like state one step on, where a spike is known only when it is `age_ms` old."""
    interval_ms = t.silence_ms - age_ms
    return TState(
        jnp.minimum(jnp.where(fired > 0, age_ms, t.silence_ms) + dt_ms, _LONG_MS),
        jnp.where(fired > 0, available(interval_ms) + still_open(interval_ms) * t.opened, t.opened),
    )


def _chance(log_odds: Array, reliability: Array, lift: Array) -> Array:
    """The chance of relay in a cell that is not refractory."""
    against = (1 - reliability) * jnp.exp(-jnp.clip(lift, -15.0, 15.0))
    return reliability / (reliability + against) * jax.nn.sigmoid(log_odds)


def _expected(terms: Terms, earlier: tuple[Array, ...]) -> Array:
    """A spike's chance, given sums of `earlier` chances: one per state, then the recent ones."""
    *sums, recent = earlier
    log_odds = terms.log_odds - sum(g * x for g, x in zip(terms.gains, sums, strict=True))
    chance = _chance(log_odds, terms.reliability, terms.lift - terms.lift_gain * sums[1])
    return chance * terms.ready * (1 - recent)


def _saturated(trace: Array) -> Array:
    return _SATURATION * jnp.log1p(trace / _SATURATION)
