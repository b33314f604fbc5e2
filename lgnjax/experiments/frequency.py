"""How the relay changes temporal-frequency tuning (Carandini et al. 2007)."""

from __future__ import annotations

import dataclasses
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.deconvolution import BIN_MS, LEAST_S, N_GROUPS, Deconvolution
from lgnjax.analysis.extracellular import extracellular_trace
from lgnjax.analysis.frequency import MEASURES, GainCurve
from lgnjax.analysis.spot import from_first_frame, spot_of
from lgnjax.data.once import made_once
from lgnjax.data.parameters import NonNegative, Positive
from lgnjax.data.time import to_steps
from lgnjax.data.trains import SpikeTrain, with_gaps_of
from lgnjax.deferred import xr
from lgnjax.engine.integrate import integrate
from lgnjax.engine.recorders import Psth, SpikeEvents, Voltage
from lgnjax.engine.sources import Spikes
from lgnjax.engine.streams import Stream
from lgnjax.errors import InputError, warn
from lgnjax.experiments.base import Arrays, Batch, Experiment, Size, variable
from lgnjax.experiments.input_files import InputFiles
from lgnjax.experiments.observed import observed_counts
from lgnjax.models.base import Model
from lgnjax.stimuli.naturalistic import modulated_train, naturalistic_stimulus, retinal_rate
from lgnjax.stimuli.trains import check_dead_time

Input = tuple[Deconvolution, SpikeTrain]
"""The stimulus, and the retinal train over the same time."""

_GENERATED_S = 300.0
_MOST_S = 14400.0
_DESCRIPTIONS = ("peak gain", "preferred frequency", "low cut-off", "high cut-off")


class Frequency(Experiment):
    """How the relay changes temporal-frequency tuning (Carandini et al. 2007).

    A flickering spot drives a ganglion cell, whose one train excites the cell in every trial. The
    tuning is measured as in `analyze_frequency`. The default model is `summation`.

    A recorded train is `input.train` of `input.file`. Its stimulus is in that file or in
    `input.stimulus_file`, with `input.frame_rate_hz` if the file has no times. Otherwise both are
    generated. The generated stimulus is Gaussian with unit variance, and has power 1/f from 0.2 to
    80 Hz. The generated cell filters it into a drive, and fires Poisson spikes with a dead time::

        filter = (1 − 0.9 / (1 + 10 iωτ)) / (1 + iωτ)⁸
        rate ∝ max(0, 1 + gain × drive)

    The fitted tuning curve is empirical: by default this filter peaks at 9.3 Hz, and the fit puts
    the peak higher.

    The result has these variables. Each estimate has its standard error in a variable that ends in
    ``_sd``.

    - `rate_hz`: the firing rate, which is the paper's responsivity. The standard error is over
      trials.
    - `gain_hz`, `fitted_gain_hz`: the tuning curve and its fit, along `frequency_hz`.
    - `peak_gain_hz`, `preferred_hz`: the height of the fit, and where it peaks.
    - `low_cutoff_hz`, `high_cutoff_hz`: where the fit falls to 1/e of its height.
    - `pre_rate_hz`, `pre_gain_hz` and so on: all of the above for the retinal train.
    - `signal`, `pre_spikes`, `voltage`: the first `trace_s`, along `time_s`.
    - `extracellular`: `voltage` through a causal first-order high-pass filter at 300 Hz.

    A frequency outside the measured band is NaN, and so is the whole fit for a train with no
    significant linear response.

    Attributes:
        seed: The seed of all random draws.
        dt_ms: The time step, in ms.
        trials: The number of trials.
        duration_s: At least 30 s. By default the whole recorded stimulus, or 300 s of a generated
            one.
        input_rate_hz: The mean rate of the generated train, in Hz.
        dead_time_ms: The dead time of the generated train, in ms.
        input_gain: The gain on a drive of unit variance; negative for an OFF cell.
        input_tau_ms: τ of the generated cell's filter, in ms.
        trace_s: How much of the voltage to keep, in s from the start of the stimulus.
        trace_noise: Whether that stretch has the model's noise, which buries the extracellular
            EPSPs.
        spike_height: What is added to that voltage for the one step of each spike, in the model's
            unit.
    """

    duration_s: Positive | None = None
    input_rate_hz: Positive = 30.0
    dead_time_ms: NonNegative = 2.0
    input_gain: float = 2.0
    input_tau_ms: Positive = 3.0
    trace_s: Positive = 0.5
    trace_noise: bool = False
    spike_height: NonNegative = 3.0

    headline = ("rate_hz", "preferred_hz", "low_cutoff_hz", "high_cutoff_hz", "peak_gain_hz")
    generated_only = ("input_rate_hz", "dead_time_ms", "input_gain", "input_tau_ms")

    def check(self) -> None:
        if self.duration_s is not None and not LEAST_S <= self.duration_s <= _MOST_S:
            raise InputError(
                f"duration_s is {self.duration_s:g}, but it must be {LEAST_S:g} to {_MOST_S:g}."
            )
        if self.dt_ms > BIN_MS:
            raise InputError(f"dt_ms is {self.dt_ms:g}, above the bin of {BIN_MS:g} ms. Lower it.")
        if self.input_rate_hz > 1000:
            raise InputError(f"input_rate_hz is {self.input_rate_hz:g}. Lower it to 1000 or less.")
        check_dead_time(self.input_rate_hz, self.dead_time_ms)

    @classmethod
    def read(cls, files: InputFiles) -> Input:
        files.allow_only("train", "stimulus_file", "frame_rate_hz")
        train, stimulus = files.read_train(), files.read_stimulus()
        train = from_first_frame(train, stimulus)
        deconvolution = spot_of(stimulus, train).deconvolution
        return deconvolution, _during(train, deconvolution)

    def fed_channels(self, model: Model, recording: Input | None) -> Sequence[str]:
        return ["excitation"]

    def size(self, recording: Input | None) -> Size:
        duration_s = self._duration_s(recording)
        n_bins, n_kept = int(duration_s * 1000 / BIN_MS), self._trace_steps(recording)
        result_bytes = 17 * n_kept + 6400 * N_GROUPS
        return Size(self.trials, self.steps_in(duration_s), result_bytes, 4 * n_bins + 40 * n_kept)

    def simulate(self, batch: Batch) -> Arrays:
        deconvolution, train = _input(self, batch.recording)
        source = Spikes([train], self.dt_ms)
        counts = observed_counts(train, self.dt_ms)
        binned = _Binned(deconvolution.signal.size, self.dt_ms)
        batch.integrate({"excitation": source}, [counts, binned])
        cross = np.array([deconvolution.cross(row) for row in binned.counts])
        part = {"spike_count": counts.counts, "cross": np.stack([cross.real, cross.imag], axis=-1)}
        return part | (self._first_stretch(batch, source) if batch.trials.start == 0 else {})

    def analyze(self, parts: Sequence[Arrays], recording: Input | None) -> xr.Dataset:
        deconvolution, train = _input(self, recording)
        cross = np.sum([part["cross"] for part in parts], axis=0) @ [1, 1j] / self.trials
        outputs = [GainCurve.of(deconvolution.gain(each)) for each in cross]
        retina = GainCurve.of(deconvolution.gain(deconvolution.cross(deconvolution.counts(train))))
        if not retina.responds:
            warn(
                "The retinal train does not follow the stimulus, so its tuning is NaN. Raise "
                "input_gain or duration_s; for a recording, check that both have one clock."
            )
        if (self.duration_s or 0) > deconvolution.span_s + BIN_MS / 1000:
            warn(
                f"duration_s is {self.duration_s:g}, but the recorded stimulus lasts only "
                f"{deconvolution.span_s:g} s. The trial ends with it."
            )
        counts = np.concatenate([part["spike_count"] for part in parts], axis=1)
        rates_hz = counts / train.observed_duration_s
        mean = rates_hz.mean(axis=1)
        sd = rates_hz.std(axis=1, ddof=1) / self.trials**0.5 if self.trials > 1 else mean * np.nan
        voltage = next(part["voltage"] for part in parts if "voltage" in part)
        n_kept = voltage.shape[1]
        times_s = (np.arange(n_kept) * (self.dt_ms / 1000)).round(12)
        arrivals = to_steps(train.times_s, self.dt_ms, train.start_s)
        signal = deconvolution.signal.take(to_steps(times_s, BIN_MS), mode="clip")

        def trace(values: Any, units: str, description: str, dtype: Any = np.float32) -> Any:
            rows = np.broadcast_to(np.asarray(values, dtype), voltage.shape)
            return variable(rows, units, description, "time_s")

        results = {
            "rate_hz": variable(mean, "Hz", "firing rate"),
            "rate_hz_sd": variable(sd, "Hz", "standard error of firing rate"),
            **_variables(outputs, "", ""),
            "pre_rate_hz": variable(np.full(len(mean), train.rate_hz), "Hz", "retinal firing rate"),
            **_variables([retina] * len(outputs), "pre_", "retinal "),
            "signal": trace(signal, "1", "stimulus"),
            "pre_spikes": trace(
                np.bincount(arrivals[arrivals < n_kept], None, n_kept), "spikes", "input", np.uint8
            ),
            "voltage": trace(voltage, "1", "voltage"),
            "extracellular": trace(extracellular_trace(voltage, self.dt_ms), "1", "above 300 Hz"),
        }
        return xr.Dataset(results, {"frequency_hz": retina.gain.frequency_hz, "time_s": times_s})

    def _first_stretch(self, batch: Batch, source: Spikes) -> Arrays:
        sources = {"excitation": source}
        if not self.trace_noise and "noise" in batch.models[0].inputs:
            sources["noise"] = Spikes([SpikeTrain([])], self.dt_ms)
        voltage, spikes = Voltage(), Psth()
        integrate(
            batch.models,
            sources,
            [voltage, spikes],
            trials=range(1),
            n_steps=self._trace_steps(batch.recording),
            dt_ms=self.dt_ms,
            seed=self.seed,
            execution=dataclasses.replace(batch.execution, on_progress=lambda _: None),
        )
        return {"voltage": voltage.values[:, 0] + np.float32(self.spike_height) * spikes.counts}

    def _duration_s(self, recording: Input | None) -> float:
        if recording is None:
            return self.duration_s or _GENERATED_S
        return min(self.duration_s or np.inf, recording[0].span_s)

    def _trace_steps(self, recording: Input | None) -> int:
        return max(1, self.steps_in(min(self.trace_s, self._duration_s(recording))))


@made_once(2)
def _input(settings: Frequency, recording: Input | None) -> Input:
    n_bins = int(to_steps(settings._duration_s(recording), BIN_MS))
    if recording is not None:
        whole, train = recording
        if n_bins == whole.signal.size:
            return recording
        part = Deconvolution(
            whole.signal[:n_bins], whole.start_s, whole.highest_hz, whole.observed_s
        )
        return part, _during(train, part)
    signal = naturalistic_stimulus(n_bins, BIN_MS, Stream(settings.seed, "signal").generator())
    rate_hz = retinal_rate(
        signal, BIN_MS, settings.input_tau_ms, settings.input_gain, settings.input_rate_hz
    )
    rng = Stream(settings.seed, "retina").generator()
    return Deconvolution(signal), modulated_train(rate_hz, BIN_MS, settings.dead_time_ms, rng)


def _during(train: SpikeTrain, stimulus: Deconvolution) -> SpikeTrain:
    times_s, start_s = train.times_s, stimulus.start_s
    stop_s = start_s + stimulus.span_s
    part = SpikeTrain(times_s[(times_s >= start_s) & (times_s < stop_s)], start_s, stop_s)
    return with_gaps_of(stimulus.observed_s, part)


def _variables(tunings: Sequence[GainCurve], prefix: str, whose: str) -> dict[str, xr.Variable]:
    results = {}
    for measure, description in zip(MEASURES, _DESCRIPTIONS, strict=True):
        for name, text in ((measure, ""), (f"{measure}_sd", "standard error of ")):
            values = [tuning.measures[name] for tuning in tunings]
            results[prefix + name] = variable(values, "Hz", text + whose + description)
    curves = {
        "gain_hz": ([tuning.gain.value for tuning in tunings], f"{whose}gain"),
        "gain_hz_sd": ([tuning.gain.sd for tuning in tunings], f"standard error of {whose}gain"),
        "fitted_gain_hz": ([tuning.fitted for tuning in tunings], f"fitted {whose}gain"),
    }
    for name, (rows, description) in curves.items():
        results[prefix + name] = variable(rows, "Hz", description, "frequency_hz")
    return results


class _Binned(SpikeEvents):
    """``counts[point, bin]``: the spikes in each bin of the stimulus, summed over trials."""

    def __init__(self, n_bins: int, dt_ms: float) -> None:
        self._n_bins, self._dt_s = n_bins, dt_ms / 1000
        self._lock = threading.Lock()

    def start(self, n_points: int, n_trials: int, n_steps: int) -> None:
        self.counts = np.zeros((n_points, self._n_bins), np.int32)

    def add_spikes(
        self, point: NDArray[np.int64], trial: NDArray[np.int64], step: NDArray[np.int64]
    ) -> None:
        bins = np.minimum(to_steps(step * self._dt_s, BIN_MS), self._n_bins - 1)
        with self._lock:
            np.add.at(self.counts, (point, bins), np.int32(1))
