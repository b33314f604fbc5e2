"""Which spikes of a retinal train get through (Carandini et al. 2007)."""

from __future__ import annotations

import threading
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lgnjax.data.once import made_once
from lgnjax.data.parameters import NonNegative, Positive
from lgnjax.data.time import count_steps, to_steps
from lgnjax.data.trains import SpikeTrain, at_rest_between, intervals_ms, with_gaps_of
from lgnjax.deferred import xr
from lgnjax.engine.recorders import Activity, Recorder, Region
from lgnjax.engine.sources import Spikes
from lgnjax.engine.streams import Stream
from lgnjax.engine.words import count_between
from lgnjax.errors import warn
from lgnjax.experiments.base import Arrays, Batch, Experiment, Size, variable
from lgnjax.experiments.input_files import InputFiles
from lgnjax.experiments.observed import observed_counts
from lgnjax.experiments.spontaneous import spontaneous_counts
from lgnjax.fitting.efficacy import RELAY_WINDOW_MS, Windows, beyond_chance, silent_steps
from lgnjax.models.base import Model
from lgnjax.stimuli.trains import check_dead_time, poisson_train

_EDGES_MS = np.array([0, 2, 4, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 70, 100, 150, np.inf])
_GENERATED_S = 60.0


class Transmission(Experiment):
    """Which spikes of a retinal train get through (Carandini et al. 2007).

    One retinal train excites the cell in every trial, so only the model's noise differs between
    trials. The train is `input.train` of `input.file`, or else a generated Poisson train with a
    dead time. A trial continues for one relay window after its input ends. The cell comes to rest
    in each gap of a recording, and its spikes there are not counted. The default model is
    `summation`.

    An input spike is relayed if the cell fires in its window, which lasts until the next input
    spike and at most `relay_window_ms`. A model that decides as each spike arrives is credited only
    for that answer. Spikes that noise alone fires also land in the windows, so a model with noise
    is run again without input, for a tenth of the time. If the rate there would give a share c of
    the input spikes a hit, and a share h has one, the efficacy is (h − c) / (1 − c).

    The result has these variables. Each estimate has its standard error in a variable that ends in
    ``_sd``.

    - `spike_count`, `rate_hz`: output spikes per trial, and per second of input. The standard error
      is over trials.
    - `transfer_ratio`: output spikes per input spike; NaN for an empty train.
    - `efficacy`: the share of input spikes that are relayed. The standard error is binomial, and
      includes the error of c.
    - `efficacy_by_interval`: the same by the preceding interval, along `interval_ms`, which is each
      bin's lower edge.
    - `input_count`, `input_count_by_interval`: the input spikes behind those shares.

    Attributes:
        seed: The seed of all random draws.
        dt_ms: The time step, in ms.
        trials: The number of trials.
        duration_s: How much of the input to use, in s. By default the whole recording, or 60 s of
            generated input.
        relay_window_ms: The longest relay window, in ms.
        input_rate_hz: The rate of the generated train, in Hz.
        dead_time_ms: The dead time of the generated train, in ms. It does not lower the rate.
    """

    duration_s: Positive | None = None
    relay_window_ms: Positive = RELAY_WINDOW_MS
    input_rate_hz: NonNegative = 30.0
    dead_time_ms: NonNegative = 2.0

    headline = ("spike_count", "rate_hz", "transfer_ratio", "efficacy")
    generated_only = ("input_rate_hz", "dead_time_ms")

    def check(self) -> None:
        check_dead_time(self.input_rate_hz, self.dead_time_ms)

    @classmethod
    def read(cls, files: InputFiles) -> SpikeTrain:
        files.allow_only("train")
        return files.read_train()

    def fed_channels(self, model: Model, recording: SpikeTrain | None) -> Sequence[str]:
        return ["excitation"]

    def size(self, recording: SpikeTrain | None) -> Size:
        # The trial runs on for one window, so that the last input spike can have its effect.
        duration_s = self._duration_s(recording)
        if recording is not None and len(recording.observed_s) > 1:
            duration_s = _train(self, recording).duration_s
        n_steps = self.steps_in(duration_s + self.relay_window_ms / 1000)
        return Size(self.trials, n_steps, result_bytes=512, working_bytes=16 * self.trials)

    def reusable(self, trials: range, arrays: Arrays) -> list[tuple[range, Arrays]]:
        return [(trials, arrays)] if "has_background" in arrays else []

    def simulate(self, batch: Batch) -> Arrays:
        train, cell = _train(self, batch.recording), batch.models[0]
        source = Spikes([train], self.dt_ms)
        counts = observed_counts(train, self.dt_ms)
        windows = Windows.of(cell, source.steps[0], self._window_steps())
        relayed = _Relayed(windows, _interval_bins(train))
        batch.integrate({"excitation": source}, [counts, relayed])
        n_silent = silent_steps(cell, self.size(batch.recording).n_steps)
        spontaneous = spontaneous_counts(batch, n_silent).sum(axis=1)
        has_background = spontaneous > 0
        if cell.likelihood.answers_at_once:
            has_background = counts.counts.sum(axis=1) > relayed.counts.sum(axis=1)
        return {
            "spike_count": counts.counts,
            "relayed": relayed.counts,
            "spontaneous": spontaneous,
            "silent_steps": np.full(len(spontaneous), n_silent * len(batch.trials)),
            "has_background": has_background,
        }

    def _window_steps(self) -> int:
        return count_steps(0, self.relay_window_ms / 1000, self.dt_ms)

    def _chance(self, parts: Sequence[Arrays], train: SpikeTrain) -> NDArray[np.float64]:
        """``[2, point, bin]``: the hits per trial by spontaneous spikes, and their error."""
        chance = np.zeros((2, len(parts[0]["relayed"]), len(_EDGES_MS)))
        n_spikes, n_steps = (
            np.sum([part[name] for part in parts if name in part], axis=0)
            for name in ("spontaneous", "silent_steps")
        )
        if not np.any(n_spikes):
            return chance
        steps, bins = to_steps(train.times_s, self.dt_ms, train.start_s), _interval_bins(train)
        windows = Windows.until_next(steps, self._window_steps())
        for count in np.unique(n_spikes[n_spikes > 0]):
            hits = np.bincount(bins, windows.chance(count / n_steps[0]), len(_EDGES_MS))
            chance[:, n_spikes == count] = np.array([hits, hits / np.sqrt(count)])[:, None]
        return chance

    def analyze(self, parts: Sequence[Arrays], recording: SpikeTrain | None) -> xr.Dataset:
        train = _train(self, recording)
        if not len(train):
            warn("The input train has no spikes, so transfer_ratio and efficacy are NaN.")
        if (self.duration_s or 0) > self._duration_s(recording) + 1e-6:
            warn(
                f"duration_s is {self.duration_s:g}, but the recording lasts only "
                f"{self._duration_s(recording):g} s. The trial ends with the recording."
            )
        counts = np.concatenate([part["spike_count"] for part in parts], axis=1)
        mean = counts.mean(axis=1)
        sem = (
            counts.std(axis=1, ddof=1) / np.sqrt(self.trials) if self.trials > 1 else mean * np.nan
        )
        duration_s = train.observed_duration_s or self.relay_window_ms / 1000
        n_inputs = len(train) or np.nan
        relayed, chance = _relayed_per_trial(parts), self._chance(parts, train)
        efficacy = _efficacy(relayed.sum(axis=1), chance.sum(axis=2), n_inputs)
        in_bin = np.bincount(_interval_bins(train), minlength=len(_EDGES_MS))[:-1]
        curve = _efficacy(relayed[:, :-1], chance[..., :-1], np.where(in_bin > 0, in_bin, np.nan))

        estimates = {
            "spike_count": (mean, sem, "spikes", "output spikes per trial"),
            "rate_hz": (mean / duration_s, sem / duration_s, "Hz", "firing rate"),
            "transfer_ratio": (mean / n_inputs, sem / n_inputs, "1", "transfer ratio"),
            "efficacy": (*efficacy, "1", "efficacy"),
            "efficacy_by_interval": (*curve, "1", "efficacy"),
        }
        results = {}
        for name, (value, error, units, description) in estimates.items():
            dimensions = ["interval_ms"] * (value.ndim - 1)
            results[name] = variable(value, units, description, *dimensions)
            results[f"{name}_sd"] = variable(
                error, units, f"standard error of {description}", *dimensions
            )
        results["input_count"] = variable(np.full(len(mean), len(train)), "spikes", "input spikes")
        results["input_count_by_interval"] = variable(
            np.broadcast_to(in_bin, curve[0].shape), "spikes", "input spikes", "interval_ms"
        )
        edges = ("interval_ms", _EDGES_MS[:-1], {"long_name": "preceding interval, lower edge"})
        return xr.Dataset(results, {"interval_ms": edges})

    def _duration_s(self, recording: SpikeTrain | None) -> float:
        if recording is None:
            return self.duration_s or _GENERATED_S
        return min(self.duration_s or np.inf, recording.duration_s)


@made_once(4)
def _train(settings: Transmission, recording: SpikeTrain | None) -> SpikeTrain:
    duration_s = settings._duration_s(recording)
    if recording is None:
        rng = Stream(settings.seed, "retina").generator()
        return poisson_train(settings.input_rate_hz, duration_s, settings.dead_time_ms, rng)
    if duration_s < recording.duration_s:
        start_s, stop_s = recording.start_s, recording.start_s + duration_s
        part = SpikeTrain(recording.times_s[recording.times_s < stop_s], start_s, stop_s)
        recording = with_gaps_of(recording.observed_s, part)
    return at_rest_between(recording)[0]


def _interval_bins(train: SpikeTrain) -> NDArray[np.intp]:
    """Each spike's bin of preceding interval. The first, and each after a gap, gets an extra."""
    whole_ms = to_steps(train.times_s[1:], 1.0, train.times_s[:-1])
    bins = _EDGES_MS.searchsorted(whole_ms, side="right") - 1
    bins[np.isnan(intervals_ms(train))] = len(_EDGES_MS) - 1
    return np.concatenate([[len(_EDGES_MS) - 1], bins])[: len(train)]


def _relayed_per_trial(parts: Sequence[Arrays]) -> NDArray[np.float64]:
    """``[point, bin]``. The first release took background spikes for answers, so a cell that has
    any does without the trials in a checkpoint of that release."""
    has_background = np.any([x["has_background"] for x in parts if "has_background" in x], axis=0)
    total, n_trials = np.zeros(parts[0]["relayed"].shape), np.zeros(len(parts[0]["relayed"]))
    for part in parts:
        is_sound = ("has_background" in part) | ~has_background
        total += part["relayed"] * np.reshape(is_sound, (-1, 1))
        n_trials += part["spike_count"].shape[1] * is_sound
    return total / n_trials[:, None]


def _efficacy(
    hits: NDArray[np.float64], chance: NDArray[np.float64], n: NDArray[np.float64] | float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The efficacy of `n` spikes and its standard error. `chance` is as `_chance` returns it."""
    share, (by_chance, its_sd) = hits / n, chance / n
    sd = np.hypot(_binomial_se(share, n), its_sd) / np.maximum(1 - by_chance, 1e-9)
    return beyond_chance(share, by_chance), np.minimum(sd, 1)


def _binomial_se(share: NDArray[np.float64], n: NDArray[np.float64] | float) -> NDArray[np.float64]:
    """Trials repeat the same input spikes, so only those count as independent samples.

    Half a success and half a failure are added, so that a share of 0 or 1 is not called certain.
    """
    share = (share * n + 0.5) / (n + 1)
    return np.sqrt(share * (1 - share) / n)


class _Relayed(Recorder):
    """``counts[point, bin]``: the input spikes that have an output spike in their window."""

    def __init__(self, windows: Windows, bins: NDArray[np.intp]) -> None:
        self._starts, self._stops = windows.starts, windows.stops
        self._needed = windows.needed.astype(np.uint8)
        self._bins = bins
        self._lock = threading.Lock()

    def start(self, n_points: int, n_trials: int, n_steps: int) -> None:
        self.counts = np.zeros((n_points, len(_EDGES_MS)), np.int64)
        self._in_last_span = np.zeros((n_points, n_trials), np.int64)

    def add(self, region: Region, activity: Activity) -> None:
        n_points, n_trials, n_steps = region.shape
        first = self._stops.searchsorted(region.steps.start, side="right")
        spans = slice(first, self._starts.searchsorted(region.steps.stop))
        starts, stops = (
            np.clip(steps[spans] - region.steps.start, 0, n_steps)
            for steps in (self._starts, self._stops)
        )
        if not len(starts):
            return
        found = count_between(activity.words, starts, stops)[:, :n_points, :n_trials]
        needed = self._needed[spans, None, None]
        credited = found >= needed
        # A span that began in an earlier chunk continues from the spikes that it had there.
        n_begun = np.count_nonzero(self._starts[spans] < region.steps.start)
        before = self._in_last_span[region.points, region.trials]
        missing = needed[:n_begun] - before
        credited[:n_begun] = (missing > 0) & (found[:n_begun] >= missing)
        before[...] = found[-1] + (before if n_begun == len(found) else 0)
        bins, by_bin = self._bins[spans], np.zeros((len(_EDGES_MS), n_points), np.int64)
        for index in np.unique(bins):
            by_bin[index] = credited[bins == index].sum(axis=0, dtype=np.uint32).sum(axis=1)
        with self._lock:
            self.counts[region.points] += by_bin.T
