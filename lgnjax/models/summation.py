"""The postsynaptic summation model of Carandini, Horton & Sincich 2007."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lgnjax.data.parameters import Fraction, NonNegative, Positive
from lgnjax.models.base import (
    LEAST_FAST_MS,
    LEAST_SLOW_MS,
    Drive,
    Model,
    Step,
    admitted,
    fires,
    require_milliseconds,
)
from lgnjax.models.history import History
from lgnjax.models.likelihood import Bounded, Likelihood

_COLUMNS = ("tau_epsp_ms", "v_epsp", "tau_reset_ms", "v_reset", "v_noise")
_TABLE_1 = {
    "120L15-1": (7.4, 0.77, 6.3, 4.39, 0.15),
    "121R11-1": (14.2, 0.86, 20.9, 2.37, 0.35),
    "121R13-4": (8.4, 0.62, 9.5, 6.64, 0.30),
    "121R14-4": (17.2, 0.57, 33.4, 0.78, 0.00),
    "121R15-5": (5.8, 0.93, 7.5, 1.34, 0.10),
    "121R7-1": (5.8, 0.97, 6.3, 2.54, 0.05),
    "122R4-2": (6.3, 0.91, 29.9, 0.85, 0.20),
    "122R4-3": (5.6, 0.73, 12.3, 1.04, 0.20),
    "122R4-5": (6.0, 0.56, 12.0, 0.82, 0.25),
}
_PRESETS = {cell: dict(zip(_COLUMNS, row, strict=True)) for cell, row in _TABLE_1.items()}
_FITTED = {
    "v_epsp": (0.05, 5.0),
    "tau_epsp_ms": (0.5, 100.0),
    "v_reset": (0.05, 30.0),
    "tau_reset_ms": (1.0, 300.0),
    "v_noise": (0.0, 1.0),
}
_DEPRESSION = {"depression": 0.3, "tau_recovery_ms": 100.0}
# The likelihood's noise is drawn once for each EPSP, so its values lie in other ranges.
_LIKELIHOOD = Likelihood(
    space={
        "v_epsp": Bounded(0.7, 0.02, 5.0),
        "tau_epsp_ms": Bounded(10.0, 1.0, 100.0),
        "v_reset": Bounded(0.3, 0.0, 20.0, scale=0.05),
        "tau_reset_ms": Bounded(15.0, 1.0, 500.0),
        "v_noise": Bounded(0.2, 0.005, 10.0),
        "depression": Bounded(0.4, 0.0, 1.0, scale=0.1),
        "tau_recovery_ms": Bounded(25.0, 2.0, 2000.0),
    },
    starts=({}, {"v_epsp": 0.4, "tau_epsp_ms": 4.0, "v_reset": 1.0, "tau_reset_ms": 60.0}),
    is_default_for_cells=False,
    note="These are the likelihood's parameters, not the engine's: it draws noise once for each "
    "EPSP, which gives one spike at most. -o saves a cell with the same efficacy curve; "
    "--loss rate fits the engine's own parameters, and recovers a simulated cell's.",
)
_PEAK_SEARCH = np.linspace(0, 2, 21).tolist()  # times after the spike, in units of tau_epsp_ms


class State(NamedTuple):
    epsp: Array  # in units of one EPSP's peak
    rise: Array  # the exponential that, integrated once more, is the alpha function
    ahp: Array
    depleted: Array  # the share of the synapse's resources that is used up
    noise: Array
    waiting: Array  # input spikes that have yet to act


class Summation(Model):
    """The postsynaptic summation model of Carandini, Horton & Sincich 2007, named ``summation``.

    Excitatory postsynaptic potentials (EPSPs) and after-hyperpolarisations add linearly. The cell
    fires in each step in which V is above 1, and there is no reset::

        V(t) = Σ_j V_EPSP R_j (s_j / τ_EPSP) exp(1 − s_j / τ_EPSP)
               − Σ_k V_reset exp(−s_k / τ_reset) + V_noise n(t)

    Here s_j is the time since spike j of the channel ``"excitation"``, s_k is the time since
    output spike k, and n(t) is a unit Gaussian. Both sums are exact at every step. V is in units
    of the distance from rest to threshold.

    R_j is the share of the synapse's resources that spike j finds, which is 1 without
    `depression` (Varela et al. 1997). With depression, the second spike in a step is depressed by
    the first, and any more wait for the next step.

    The first five defaults are the means of the paper's Table 1. The presets are the nine cells of
    that table: ``120L15-1``, ``121R11-1``, ``121R13-4``, ``121R14-4``, ``121R15-5``, ``121R7-1``,
    ``122R4-2``, ``122R4-3`` and ``122R4-5``. A fit moves these five parameters.

    Attributes:
        v_epsp: V_EPSP, the peak of one EPSP, in units of the threshold.
        tau_epsp_ms: τ_EPSP, the time to that peak, in ms. The least value is half of `dt_ms`.
        v_reset: V_reset, the size of the after-hyperpolarisation, in units of the threshold.
        tau_reset_ms: τ_reset, its time constant, in ms. The least value is 0.1 ms, or `dt_ms` if
            that is shorter.
        v_noise: V_noise, the standard deviation of the noise, in units of the threshold.
        noise_hold_ms: How long each draw of n lasts, in ms. The default is our choice: the paper
            calls its noise white and gives no rate, and a new draw in every step would make the
            model depend on `dt_ms`.
        depression: The share of the remaining resources that each input spike uses up, from 0 to
            1. The default is 0, since the paper only discusses depression.
        tau_recovery_ms: The time constant with which the resources recover, in ms. The default is
            our choice, and the least value is 0.5 ms.
    """

    v_epsp: NonNegative = 0.77
    tau_epsp_ms: Positive = 8.5
    v_reset: NonNegative = 2.31
    tau_reset_ms: Positive = 15.4
    v_noise: NonNegative = 0.18
    noise_hold_ms: Positive = 1.0
    depression: Fraction = 0.0
    tau_recovery_ms: Positive = 100.0

    inputs = ("excitation", "noise")
    presets = _PRESETS
    fitted = _FITTED
    likelihood = _LIKELIHOOD
    excitability_parameters = ("v_epsp", "v_noise")
    depression_parameters = _DEPRESSION

    def check_step(self, dt_ms: float) -> None:
        require_milliseconds(self, "tau_epsp_ms", dt_ms / 2, "v_epsp")
        require_milliseconds(self, "tau_reset_ms", min(dt_ms, LEAST_FAST_MS), "v_reset")
        require_milliseconds(self, "tau_recovery_ms", LEAST_SLOW_MS, "depression")

    def initial_state(self) -> State:
        return State(*[jnp.zeros(())] * 6)

    def dynamics(self, dt_ms: float) -> Step:
        rate = dt_ms / self.tau_epsp_ms
        keep_epsp = jnp.exp(-rate)
        keep_ahp = jnp.exp(-dt_ms / self.tau_reset_ms)
        keep_depleted = jnp.exp(-dt_ms / self.tau_recovery_ms)
        most = jnp.where(self.depression > 0, 2.0, jnp.inf)

        def step(state: State, drive: Drive) -> State:
            depleted = state.depleted * keep_depleted
            arrived, waiting = admitted(state.waiting, drive["excitation"], most)
            released = jnp.where(arrived > 1, arrived - self.depression, arrived) * (1 - depleted)
            return State(
                epsp=(state.epsp + state.rise * rate) * keep_epsp,
                rise=state.rise * keep_epsp + math.e * released,
                ahp=(state.ahp + self.v_reset * self.spike(state)) * keep_ahp,
                depleted=jnp.minimum(depleted + self.depression * released, 1.0),
                noise=drive["noise"],
                waiting=waiting,
            )

        return step

    def voltage(self, state: State) -> Array:
        """V, in units of the threshold."""
        return self.v_epsp * state.epsp - state.ahp + self.v_noise * state.noise

    def spike(self, state: State) -> Array:
        return fires((self.voltage(state) - 1) * 10)

    def relay_probability(self, history: History) -> Array:
        """``sigmoid((peak - 1) / v_noise)``, for the peak that V reaches if nothing else comes."""
        sizes = self.v_epsp
        if not (isinstance(self.depression, float) and self.depression == 0):
            sizes *= history.resources(self.depression, self.tau_recovery_ms)
        a, b = history.alpha_sum(self.tau_epsp_ms, sizes)
        ahp = self.v_reset * history.thalamic_trace(self.tau_reset_ms)
        ratio = self.tau_epsp_ms / self.tau_reset_ms

        def potential(u: Array | float) -> Array:
            return jnp.asarray((a + b * u) * jnp.exp(1 - u) - ahp * jnp.exp(-ratio * u))

        # The time of a peak adds nothing to its gradient, so the search is not differentiated.
        when, highest = jnp.zeros_like(a), potential(0.0)
        for u in _PEAK_SEARCH[1:]:
            v = potential(u)
            when, highest = jnp.where(v > highest, u, when), jnp.maximum(v, highest)
        return jax.nn.sigmoid((potential(when) - 1) / self.v_noise)

    def calibration_ranges(self) -> dict[str, tuple[float, float]]:
        """Bounds for the search that turns the likelihood's parameters into the step's.

        The likelihood draws one logistic number for each EPSP, and allows each EPSP one spike. The
        step draws a Gaussian every millisecond, and fires until the after-hyperpolarisation stops
        it. No formula converts between the two.
        """
        return {
            "v_epsp": (self.v_epsp / 2, max(2 * self.v_epsp, 1.2)),
            "v_noise": (min(self.v_noise, 0.3) / 5, min(2 * self.v_noise, 0.4)),
            "tau_epsp_ms": (self.tau_epsp_ms / 3, self.tau_epsp_ms * 2),
            "v_reset": (0.3, 20.0),
            "tau_reset_ms": (1.0, 100.0),
        }
