"""Push-pull currents to flashed disks and annuli, and their deflection index (Wang et al. 2011)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from lgnjax.analysis.currents.deflection import SCALES_MS, UNITARY, Deflection, power_sums
from lgnjax.analysis.currents.samples import binned, samples_in
from lgnjax.data.parameters import Count, Fraction, NonNegative, Positive
from lgnjax.deferred import xr
from lgnjax.engine.streams import Stream
from lgnjax.errors import InputError
from lgnjax.experiments.base import Arrays, Batch, Experiment, Size, split_evenly, variable
from lgnjax.models.base import Model
from lgnjax.models.eif import EIF

STIMULI = ("bright_disk", "dark_disk", "bright_annulus", "dark_annulus")
_SYNAPTIC = ("g_exc_us_cm2", "tau_e_ms", "e_exc_mv", "g_inh_us_cm2", "tau_i_ms", "e_inh_mv")
_BEFORE_S, _AFTER_S = 0.1, 0.2
_LATENCY_S, _ONSET_S = 0.025, 0.01
_KEPT_MS = 0.5
_TRIALS_A_PART = 256
_PA = 1e-5  # in one µS/cm² × µm² × mV


class Currents(Experiment):
    """Push-pull currents in a clamped cell, and their deflection index (Wang et al. 2011).

    A trial shows an ON-centre cell four flashes: a bright and a dark disk, and a bright and a dark
    annulus. They drive its excitation and inhibition in opposition. One of the two is a single
    Poisson input, and so is jagged. The other is shared among `n_pooled` inputs at the same mean
    conductance, and so is smooth.

    The paper has no such simulation. The synapses are those of its relay-cell model `eif`, and the
    other values are our choices. Only the model's synaptic parameters can be set. The experiment
    takes no ``[input]``.

    The result has these variables. The first two have a standard error in a variable that ends in
    ``_sd``.

    - `deflection_index`: the index of `analyze_currents`, at a time scale of 2 ms. It is negative
      where inward events dominate.
    - `deflection_curve`: the index along `scale_ms`.
    - `mean_current_pa`, `current_pa`: the mean current and that of one trial, along `stimulus` and
      `time_s`.

    Attributes:
        seed: The seed of all random draws.
        dt_ms: The time step, in ms.
        trials: The number of trials.
        cell: "relay" has jagged excitation, and "interneuron" has jagged inhibition.
        n_pooled: The number of inputs that share the smooth side.
        tau_pooled_ms: The decay time of those inputs, in ms.
        input_rate_hz: The rate of each input on a grey screen, in Hz.
        gain: A disk multiplies the rates by exp(±gain); negative for an OFF cell.
        surround: The drive of an annulus, as a share of that of a disk.
        flash_s: The length of a flash, in s.
        holding_mv: The holding potential, in mV.
        area_um2: The area of the membrane, in µm².
        noise_pa: The SD of the recording noise, in pA.
    """

    trials: Count = 32
    cell: Literal["relay", "interneuron"] = "relay"
    n_pooled: Count = 4
    tau_pooled_ms: Positive = 10.0
    input_rate_hz: Positive = 15.0
    gain: float = 1.3
    surround: Fraction = 0.8
    flash_s: Positive = 0.3
    holding_mv: float = -55.0
    area_um2: Positive = 10_000.0
    noise_pa: NonNegative = 10.0

    default_model = "eif"
    headline = ("deflection_index",)

    def check(self) -> None:
        limits = {"dt_ms": _KEPT_MS, "flash_s": 60, "input_rate_hz": 1000, "n_pooled": 10**6}
        for name, most in (limits | {"gain": 5}).items():
            if abs(value := getattr(self, name)) > most:
                raise InputError(f"{name} is {value:g}, but its size must be at most {most:g}.")

    def check_model(self, model: Model) -> None:
        if not isinstance(model, EIF):
            raise InputError('The currents come from the synapses of model.name = "eif". Use that.')
        for name, default in EIF.defaults().items():
            if name not in _SYNAPTIC and getattr(model, name) != default:
                raise InputError(
                    f"model.{name} has no effect on a clamped cell. Remove it; the keys that "
                    f"count are {', '.join(_SYNAPTIC)}."
                )

    def size(self, recording: Any) -> Size:
        n_steps = len(STIMULI) * self._n_steps
        kept_bytes = 8 * n_steps // samples_in(_KEPT_MS, 1000 / self.dt_ms)
        return Size(self.trials, n_steps, kept_bytes, 2 * kept_bytes + 480 * _TRIALS_A_PART)

    def parts(self, n_trials: int) -> list[range]:
        return split_evenly(n_trials, -(-n_trials // _TRIALS_A_PART))

    def simulate(self, batch: Batch) -> Arrays:
        rate_hz, width = 1000 / self.dt_ms, samples_in(_KEPT_MS, 1000 / self.dt_ms)
        sums = np.zeros((len(batch.models), len(batch.trials), SCALES_MS.size, 4))
        total, first = np.zeros((2, len(batch.models), len(STIMULI), self._n_steps // width))
        usable, drive = np.ones(self._n_steps, bool), self._drive()
        for k, trial in enumerate(batch.trials):
            inputs = self._inputs(drive, trial)
            for point, model in enumerate(batch.models):
                current = self._current(model, *inputs)
                for sweep in current:
                    sums[point, k] += power_sums(sweep, usable, rate_hz, sweep.size)[0]
                kept = binned(current, width).mean(axis=2)
                total[point] += kept
                if k == 0:
                    first[point] = kept
            batch.execution.on_progress(len(batch.models) * drive.size)
        batch.finite &= np.isfinite(sums).all(axis=(1, 2, 3))
        return {"sums": sums, "total": total, "first": first.astype(np.float32)}

    def analyze(self, parts: Sequence[Arrays], recording: Any) -> xr.Dataset:
        indices = [Deflection.of(each) for each in np.concatenate([p["sums"] for p in parts], 1)]
        curve, sd = np.array([x.curve for x in indices]), np.array([x.curve_sd for x in indices])
        mean = (np.sum([part["total"] for part in parts], axis=0) / self.trials).astype(np.float32)
        bin_s = samples_in(_KEPT_MS, 1000 / self.dt_ms) * self.dt_ms / 1000
        traces = ("stimulus", "time_s")
        results = {
            "deflection_index": variable(curve[:, UNITARY], "1", "deflection index at 2 ms"),
            "deflection_index_sd": variable(
                sd[:, UNITARY], "1", "standard error of deflection index"
            ),
            "deflection_curve": variable(curve, "1", "deflection index", "scale_ms"),
            "deflection_curve_sd": variable(
                sd, "1", "standard error of deflection index", "scale_ms"
            ),
            "mean_current_pa": variable(mean, "pA", "mean current", *traces),
            "current_pa": variable(parts[0]["first"], "pA", "current in one trial", *traces),
        }
        times_s = (np.arange(mean.shape[-1]) * bin_s - _BEFORE_S).round(9)
        labels = {"scale_ms": SCALES_MS, "stimulus": list(STIMULI), "time_s": times_s}
        return xr.Dataset(results, labels)

    @property
    def _n_steps(self) -> int:
        return self.steps_in(_BEFORE_S + self.flash_s + _AFTER_S)

    def _drive(self) -> NDArray[np.float64]:
        """``[stimulus, step]``: the log of what a flash multiplies the excitatory rate by."""
        times_s = np.arange(self._n_steps) * self.dt_ms / 1000 - _BEFORE_S - _LATENCY_S
        on, off = (np.exp(-np.maximum(times_s - at_s, 0) / _ONSET_S) for at_s in (0, self.flash_s))
        return self.gain * np.outer([1, -1, -self.surround, self.surround], off - on)

    def _inputs(self, drive: NDArray, trial: int) -> tuple[NDArray, NDArray, NDArray]:
        """Each step's spikes of the jagged input and of the pool, and its noise."""
        jagged, pool, noise = (
            Stream(self.seed, name).generator(trial) for name in ("jagged", "pool", "noise")
        )
        mean = self.input_rate_hz * self.dt_ms / 1000
        push = np.exp(drive if self.cell == "relay" else -drive)
        return (
            jagged.poisson(mean * push),
            pool.poisson(self.n_pooled * mean / push),
            noise.normal(0, self.noise_pa, drive.shape),
        )

    def _current(self, model: Any, jagged: NDArray, pool: NDArray, noise: NDArray) -> NDArray:
        sides = [
            (model.g_exc_us_cm2, model.tau_e_ms, model.e_exc_mv),
            (model.g_inh_us_cm2, model.tau_i_ms, model.e_inh_mv),
        ]
        single, shared = sides if self.cell == "relay" else sides[::-1]
        current = noise
        for (g, tau_ms, reversal_mv), spikes, n_inputs, decay_ms in (
            (single, jagged, 1, single[1]),
            (shared, pool, self.n_pooled, self.tau_pooled_ms),
        ):
            keep = np.exp(-self.dt_ms / decay_ms)
            at_rest = np.full((len(spikes), 1), keep * self.input_rate_hz / 1000)
            arrivals = spikes / (n_inputs * self.dt_ms)  # per ms and per input
            activity, _ = signal.lfilter([1 - keep], [1, -keep], arrivals, zi=at_rest)
            scale = g * tau_ms * self.area_um2 * (self.holding_mv - reversal_mv) * _PA
            current = current + scale * activity
        return current
