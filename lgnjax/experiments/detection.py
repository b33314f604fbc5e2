"""Whether bursts help to detect a luminance sequence in noise (Lesica et al. 2006)."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from lgnjax.analysis.roc import FALSE_ALARM_RATES, held_out_roc
from lgnjax.data.once import made_once
from lgnjax.data.parameters import NonNegative, Positive
from lgnjax.data.time import to_steps
from lgnjax.deferred import xr
from lgnjax.engine.binned import BinnedCounts
from lgnjax.engine.recorders import Voltage
from lgnjax.engine.signal import Signal
from lgnjax.engine.streams import Stream
from lgnjax.errors import InputError
from lgnjax.experiments.base import Arrays, Batch, Size, variable
from lgnjax.experiments.current_driven import CurrentDriven
from lgnjax.models.base import Model
from lgnjax.stimuli.receptive_field import SAMPLE_MS, ReceptiveField

BIN_MS = 16  # of the counts, and of the noise's frames
_SLIDE_MS = 4  # from one latency to the next
_SLIDES = BIN_MS // _SLIDE_MS
_SETTLE_MS, _NOISE_MS, _BEFORE_MS, _AFTER_MS = 512, 256, 144, 160  # the stretches of a trial
_TRANSIENT_MS = _SETTLE_MS + _NOISE_MS + _BEFORE_MS
_TRIAL_MS = _TRANSIENT_MS + _AFTER_MS
_LATENCIES_MS = np.arange(0, _AFTER_MS - BIN_MS + 1, _SLIDE_MS)
_SHOWN_MS = np.arange(-256, _AFTER_MS)
_SHOWN_FRAMES = (_TRANSIENT_MS + _SHOWN_MS) // BIN_MS
_PHASES = {  # the level for 128 ms before the transient, and for 32 ms after it
    "excitatory": (0.0, 1.0),
    "inhibitory": (-1.0, 0.0),
    "biphasic": (-0.5, 0.5),
}
_INTENSITY_WIDTH = 0.2
_MOST_GROUPS = 32
_COUNTS = 32  # the last stands for that many spikes or more


class Detection(CurrentDriven):
    """Whether bursts help to detect a luminance sequence in noise (Lesica et al. 2006).

    A trial is uniform noise, redrawn every 16 ms, with one sequence near its end. The light injects
    a current into the cell, which is `ifb` by default. The experiment takes no ``[input]``.

    The response to the sequence (S1) is the spike count in one bin of 16 ms, which starts 0 to 144
    ms after the light rises. The responses to noise (S0) are the counts in 16 bins before the
    sequence, once the cell has had 512 ms to settle. Those bins have the same phase as S1's against
    the noise's frames. The paper takes all other bins.

    Half of the trials choose the latency and rank the counts by likelihood ratio. The other half
    are scored, and then the halves swap, so noise alone gives an ROC area of 0.5. A missing spike
    can be evidence too.

    The receptive field is a centre Gaussian minus a surround Gaussian. Each has a delay and a
    biphasic time course of its own::

        field(x, y, t) = G_c(x, y) g_c(t − δ_c) − G_s(x, y) g_s(t − δ_s)
        g(t) = aⁿ t exp(−a t) − β bⁿ t exp(−b t)

    The integral of the field's absolute value is 1. With n = 2, the area of g is zero at β = 1. The
    paper prints n = 1, whose area has the sign of an OFF cell. The field is used only with
    ``front_end = "field"``.

    The result has these variables:

    - `roc_area`: the held-out area under the ROC curve. `roc_area_sd` is its standard error, from a
      jackknife over up to 32 groups of trials. `roc_area_low` and `roc_area_high` are the ends of
      its 95% interval.
    - `rate_hz`, `rate_hz_sd`: the rate over the 560 ms after settling, and its standard error.
    - `latency_ms`: the start of the best bin; NaN where the 95% interval reaches down to 0.5.
    - `hit_rate`: the ROC curve, along `false_alarm_rate`.
    - `s1_probability`, `s0_probability`: the distributions along `count`. The last count, 31,
      includes all higher counts.
    - `stimulus`, `stimulus_without_noise`, `voltage_mv`, `spikes`: one trial with a typical
      stimulus, along `time_ms`.

    Attributes:
        seed: The seed of all random draws.
        dt_ms: The time step, in ms.
        trials: The number of sequences per point; at least 4.
        sequence: "excitatory" is 32 ms of light, and "inhibitory" is 128 ms of dark. "biphasic" is
            dark and then light, each at half the intensity. Unless it is set, all three are swept.
        intensities: The intensities of the sequence. Each trial draws one.
        snr: The signal-to-noise ratio. The noise is 0.2 / `snr` wide, since 0.2 is the range of the
            paper's intensities.
        gain_ua_cm2: The current for an intensity of 1, in µA/cm².
        front_end: With "direct" the current follows the light. "field" puts the receptive field
            between them.
        time_course: The form of the field's time course, "balanced" (n = 2) or "printed" (n = 1).
        centre_sigma_deg: The SD of the centre's Gaussian, in degrees.
        centre_tau_ms: The centre's 1 / a, in ms.
        centre_rebound_ms: The centre's 1 / b, in ms.
        centre_delay_ms: The centre's delay, in ms.
        surround_sigma_deg: The SD of the surround's Gaussian, in degrees.
        surround_tau_ms: The surround's 1 / a, in ms.
        surround_rebound_ms: The surround's 1 / b, in ms.
        surround_delay_ms: The surround's delay, in ms.
        rebound_weight: β, the weight of the second lobe of each time course.
    """

    trials: Annotated[int, Field(ge=4)] = 4096
    sequence: Literal["excitatory", "inhibitory", "biphasic"] = "excitatory"
    intensities: Annotated[tuple[NonNegative, ...], Field(min_length=1)] = (0.2, 0.3, 0.4)
    snr: Positive = 0.5
    gain_ua_cm2: NonNegative = 3.0
    front_end: Literal["direct", "field"] = "direct"

    headline = ("roc_area", "rate_hz", "latency_ms")
    default_grid: ClassVar[Mapping[str, Sequence[Any]]] = {"sequence": tuple(_PHASES)}

    def check(self) -> None:
        super().check()
        for name, default in ReceptiveField.defaults().items():
            if self.front_end == "direct" and getattr(self, name) != default:
                raise InputError(
                    f'{name} describes the receptive field, which front_end = "direct" leaves out. '
                    'Set front_end = "field", or remove it.'
                )

    def fed_channels(self, model: Model, recording: None) -> Sequence[str]:
        return ["current"]

    def size(self, recording: None) -> Size:
        n_steps = self.steps_in(_TRIAL_MS / 1000)
        working_bytes = 2 * len(self.parts(self.trials)[-1]) * _TRIAL_MS // _SLIDE_MS + 10**6
        return Size(self.trials, n_steps, 8000, working_bytes + 4 * n_steps)

    def reusable(self, trials: range, arrays: Arrays) -> list[tuple[range, Arrays]]:
        """The light is drawn part by part, so only a part of this run will do."""
        fits = trials in self.parts(self.trials) and arrays["signal"].shape[1] == self._n_groups()
        return [(trials, arrays)] if fits else []

    def simulate(self, batch: Batch) -> Arrays:
        sources = {"current": _current(self, batch.trials)}
        slides = self._counts_in(_SLIDE_MS, _SETTLE_MS)
        batch.integrate(sources, [slides])
        n_groups = self._n_groups()
        group = np.array(batch.trials) % n_groups
        by_point = slides.by_bin[:-1].swapaxes(0, 1)
        signal, noise = zip(*(_histograms(x, group, n_groups) for x in by_point), strict=True)
        settled = by_point.sum(axis=1, dtype=np.uint32).astype(np.float64)
        arrays = {
            "signal": np.array(signal),
            "noise": np.array(noise),
            "moments": np.column_stack([settled.sum(axis=1), (settled**2).sum(axis=1)]),
        }
        return arrays | (self._example(batch, sources) if batch.trials.start == 0 else {})

    def analyze(self, parts: Sequence[Arrays], recording: None) -> xr.Dataset:
        signal, noise, moments = (
            np.sum([part[name] for part in parts], axis=0, dtype=dtype)
            for name, dtype in (("signal", "u4"), ("noise", "u4"), ("moments", "f8"))
        )
        roc = held_out_roc(signal, noise[:, :, _LATENCIES_MS // _SLIDE_MS % _SLIDES])
        mean, square = moments.T / self.trials
        sem = np.sqrt(np.maximum(square - mean**2, 0) / (self.trials - 1))
        settled_s = (_TRIAL_MS - _SETTLE_MS) / 1000
        first, trial = parts[0], self._typical_trial()
        latency_ms = np.where(roc.low > 0.5, _LATENCIES_MS[roc.window], np.nan)
        stimulus, sequence = (
            np.broadcast_to(x[trial, _SHOWN_FRAMES], first["voltage"].shape)
            for x in self._stimulus(range(self._n_groups()))
        )
        results = {
            "roc_area": variable(roc.area, "1", "ROC area"),
            "roc_area_sd": variable(roc.sd, "1", "standard error of ROC area"),
            "roc_area_low": variable(roc.low, "1", "ROC area, lower end of the 95% interval"),
            "roc_area_high": variable(roc.high, "1", "ROC area, upper end of the 95% interval"),
            "rate_hz": variable(mean / settled_s, "Hz", "firing rate"),
            "rate_hz_sd": variable(sem / settled_s, "Hz", "standard error of firing rate"),
            "latency_ms": variable(latency_ms, "ms", "start of the best bin"),
            "hit_rate": variable(roc.hit_rate, "1", "probability of detection", "false_alarm_rate"),
            "s1_probability": variable(roc.signal, "1", "probability after a sequence", "count"),
            "s0_probability": variable(roc.noise, "1", "probability in noise", "count"),
            "stimulus": variable(stimulus, "1", "intensity", "time_ms"),
            "stimulus_without_noise": variable(sequence, "1", "intensity", "time_ms"),
            "voltage_mv": variable(first["voltage"], "mV", "membrane potential", "time_ms"),
            "spikes": variable(first["spikes"], "spikes", "spikes", "time_ms"),
        }
        coordinates = {
            "false_alarm_rate": FALSE_ALARM_RATES,
            "count": np.arange(_COUNTS),
            "time_ms": _SHOWN_MS,
        }
        return xr.Dataset(results, coordinates)

    def _counts_in(self, bin_ms: int, first_ms: int) -> BinnedCounts:
        """The bins from `first_ms` on, and a last one for what comes before them."""
        bins = self.bins_of(np.arange(self.size(None).n_steps), bin_ms)
        wanted = np.arange(first_ms // bin_ms, _TRIAL_MS // bin_ms + 1)
        return BinnedCounts(bins.searchsorted(wanted), np.uint16)

    def _n_groups(self) -> int:
        """Of trials, for the two folds and the standard errors."""
        return min(_MOST_GROUPS, self.trials // 2 * 2)

    def _stimulus(self, trials: range) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """``[trial, frame]``, with and without the noise. All settings share the same draws."""
        rng = Stream(self.seed, "sequences").generator(trials.start)
        draws = rng.random((len(trials), 1 + _TRIAL_MS // BIN_MS))
        intensity = np.array(self.intensities)[(draws[:, :1] * len(self.intensities)).astype(int)]
        time_ms = np.arange(0, _TRIAL_MS, BIN_MS) - _TRANSIENT_MS
        shape = np.select(
            [time_ms < -128, time_ms < 0, time_ms < 32], [0, *_PHASES[self.sequence]], 0
        )
        noise = (draws[:, 1:] - 0.5) * (_INTENSITY_WIDTH / self.snr)
        sequence = intensity * shape
        return (sequence + noise).astype(np.float32), sequence.astype(np.float32)

    def _typical_trial(self) -> int:
        """Of the first few, the one whose light strays least from the mean sequence."""
        first = range(self._n_groups())
        stimulus, sequence = (x[:, _SHOWN_FRAMES] for x in self._stimulus(first))
        return int((stimulus - sequence.mean(axis=0)).cumsum(axis=1).var(axis=1).argmin())

    def _example(self, batch: Batch, sources: dict[str, Signal]) -> Arrays:
        """The typical trial's voltage and spikes, for the figure."""
        trial = self._typical_trial()
        quiet = dataclasses.replace(batch.execution, on_progress=lambda _: None)
        voltage, spikes = Voltage(), self._counts_in(1, 0)
        alone = Batch(self, batch.models, range(trial, trial + 1), None, quiet)
        alone.integrate(sources, [voltage, spikes])
        shown_ms = _TRANSIENT_MS + _SHOWN_MS
        return {
            "voltage": voltage.values[:, 0, to_steps(shown_ms / 1000, self.dt_ms)],
            "spikes": spikes.counts[:, 0, shown_ms],
        }


@made_once(2)
def _current(settings: Detection, trials: range) -> Signal:
    current = settings.gain_ua_cm2 * settings._stimulus(trials)[0]
    if settings.front_end == "direct":
        return Signal(current, settings.dt_ms, BIN_MS, trials.start)
    frames = np.eye(current.shape[1]).repeat(round(BIN_MS / SAMPLE_MS), axis=1)
    filtered = (current @ settings.respond(frames, frames)).astype(np.float32)
    return Signal(filtered, settings.dt_ms, SAMPLE_MS, trials.start)


def _histograms(slides: NDArray, group: NDArray, n_groups: int) -> tuple[NDArray, NDArray]:
    """From one point's settled ``[slide, trial]``: S1 as ``[group, latency, count]``, and S0 as
    ``[group, phase, count]``."""
    n_bins = len(slides) - _SLIDES + 1
    counts = sum((slides[k : k + n_bins] for k in range(1, _SLIDES)), slides[:n_bins])
    signal = counts[None, (_TRANSIENT_MS - _SETTLE_MS + _LATENCIES_MS) // _SLIDE_MS]
    noise = counts[: _NOISE_MS // _SLIDE_MS].reshape(-1, _SLIDES, len(group))

    def tally(values: NDArray) -> NDArray[np.uint16]:
        """From ``[repeat, window, trial]``. Most counts are zero, and those are what is left."""
        n_repeats, n_windows, _ = values.shape
        zeros = (group * n_windows + np.arange(n_windows)[:, None]).ravel() * _COUNTS
        fired = np.flatnonzero(values > 0)
        cells = zeros.take(fired, mode="wrap") + np.minimum(values.take(fired), _COUNTS - 1)
        found = np.bincount(cells, minlength=n_groups * n_windows * _COUNTS)
        found = found.reshape(n_groups, n_windows, _COUNTS)
        found[..., 0] = n_repeats * np.bincount(group, minlength=n_groups)[:, None] - found.sum(2)
        return found.astype(np.uint16)

    return tally(signal), tally(noise)
