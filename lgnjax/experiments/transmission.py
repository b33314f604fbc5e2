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
from lgnjax.models.base import Model
from lgnjax.stimuli.trains import check_dead_time, poisson_train

_EDGES_MS = np.array([0, 2, 4, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 70, 100, 150, np.inf])
_GENERATED_S = 60.0


class Transmission(Experiment):
    """One retinal train, recorded or generated, excites the cell in every trial.

    An output spike is credited to the latest input spike up to its own step, if that came within
    `relay_window_ms`. Efficacy is the share of input spikes credited with at least one. Input
    spikes that share a step share its output spikes, one each. The cell comes to rest in each gap
    of a recording, and its spikes there are not counted.
    """

    duration_s: Positive | None = None
    """By default the whole recording, or 60 s of generated input."""
    relay_window_ms: Positive = 30.0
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
        return [(trials, arrays)]

    def simulate(self, batch: Batch) -> Arrays:
        train = _train(self, batch.recording)
        source = Spikes([train], self.dt_ms)
        window = count_steps(0, self.relay_window_ms / 1000, self.dt_ms)
        counts = observed_counts(train, self.dt_ms)
        relayed = _Relayed(source.steps[0], _interval_bins(train), window)
        batch.integrate({"excitation": source}, [counts, relayed])
        return {"spike_count": counts.counts, "relayed": relayed.counts}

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
        relayed = np.sum([part["relayed"] for part in parts], axis=0) / self.trials
        efficacy = relayed.sum(axis=1) / n_inputs
        in_bin = np.bincount(_interval_bins(train), minlength=len(_EDGES_MS))[:-1]
        n_in_bin = np.where(in_bin > 0, in_bin, np.nan)
        curve = relayed[:, :-1] / n_in_bin

        estimates = {
            "spike_count": (mean, sem, "spikes", "output spikes a trial"),
            "rate_hz": (mean / duration_s, sem / duration_s, "Hz", "firing rate"),
            "transfer_ratio": (mean / n_inputs, sem / n_inputs, "1", "transfer ratio"),
            "efficacy": (efficacy, _binomial_se(efficacy, n_inputs), "1", "efficacy"),
            "efficacy_by_interval": (curve, _binomial_se(curve, n_in_bin), "1", "efficacy"),
        }
        results = {}
        for name, (value, error, units, description) in estimates.items():
            dimensions = ["interval_ms"] * (value.ndim - 1)
            results[name] = variable(value, units, description, *dimensions)
            results[f"{name}_sd"] = variable(error, units, f"SD of {description}", *dimensions)
        results["input_count"] = variable(np.full(len(mean), len(train)), "spikes", "input spikes")
        results["input_count_by_interval"] = variable(
            np.broadcast_to(in_bin, curve.shape), "spikes", "input spikes", "interval_ms"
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


def _binomial_se(share: NDArray[np.float64], n: NDArray[np.float64] | float) -> NDArray[np.float64]:
    """Trials repeat the same input spikes, so only those count as independent samples.

    Half a success and half a failure are added, so that a share of 0 or 1 is not called certain.
    """
    share = (share * n + 0.5) / (n + 1)
    return np.sqrt(share * (1 - share) / n)


class _Relayed(Recorder):
    """``counts[point, bin]``: the input spikes that were credited with an output spike.

    Each input spike owns a span of steps, the same for all cells. Of those that share a span, the
    last needs one output spike in it, the one before that two, and so on.
    """

    def __init__(self, input_steps: NDArray[np.int64], bins: NDArray[np.intp], window: int) -> None:
        following = input_steps.searchsorted(input_steps, side="right")
        self._starts = input_steps
        self._stops = np.minimum(
            input_steps + window + 1, np.append(input_steps, np.iinfo(np.int64).max)[following]
        )
        self._needed = (following - np.arange(following.size)).astype(np.uint8)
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
        # A span that began in an earlier chunk goes on from the spikes that it had there.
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
