"""Inputs and a target, cut into segments that can be simulated side by side."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lgnjax.data.intervals import intersection
from lgnjax.data.time import count_steps, to_steps
from lgnjax.data.traces import Trace
from lgnjax.data.trains import SpikeTrain, as_train, common_s, is_train, stated_s
from lgnjax.data.units import in_unit, is_a
from lgnjax.errors import InputError
from lgnjax.fitting.pauses import pauses_in
from lgnjax.fitting.simulator.scan import BLOCK
from lgnjax.models.base import Model

_BIN_MS = 1.0
_WARM_UP_MS = 250.0
_SHORTEST_MS, _LONGEST_MS = 250.0, 1000.0
_LEAST_SPIKES = 3

Series = SpikeTrain | Trace


@dataclass(frozen=True, eq=False)
class Segments:
    """Each segment starts at rest, and is scored only after a warm-up on the input before it."""

    drive: dict[str, NDArray[Any]]  # [step, segment] for each channel
    target: NDArray[np.float32]  # [bin, segment], in spikes per bin
    scored: NDArray[np.bool_]  # [bin, segment]; no moment is scored twice
    span_s: NDArray[np.float64]  # [segment, 2]: the scored time, with trials laid end to end
    dt_ms: float
    steps_per_bin: int
    has_single_spikes: bool  # False if the target is a rate, or the mean of repeats

    def __len__(self) -> int:
        return len(self.span_s)

    @property
    def bin_ms(self) -> float:
        return self.dt_ms * self.steps_per_bin

    @property
    def duration_s(self) -> NDArray[np.float64]:
        return self.span_s[:, 1] - self.span_s[:, 0]

    def count_in(self, duration_s: float) -> int:
        """How many segments make up this time."""
        return max(1, round(duration_s / self.duration_s.max()))


class _Trial(NamedTuple):
    channels: dict[str, Series]
    targets: list[Series]  # repeats, which are averaged
    start_s: float
    n_steps: int

    @property
    def trains(self) -> list[SpikeTrain]:
        return [x for x in (*self.channels.values(), *self.targets) if isinstance(x, SpikeTrain)]

    def observed(self, dt_ms: float, per_bin: int) -> list[range]:
        """The bins of each interval in which all the trains were observed."""
        start_s, stop_s = self.start_s, self.start_s + self.n_steps * dt_ms / 1000
        pieces = [
            range(
                count_steps(start_s, first_s, dt_ms * per_bin),
                count_steps(start_s, last_s, dt_ms) // per_bin,
            )
            for first_s, last_s in intersection(
                stated_s(*self.trains), np.array([[start_s, stop_s]])
            )
        ]
        return [bins for bins in pieces if bins]

    def firsts(self, bins: range, length: int, bin_ms: float) -> list[int]:
        """The first bin of each segment in an interval, but for those that lie within a pause."""
        span_s = self.start_s + np.array([bins.start, bins.stop + 1]) * bin_ms / 1000
        trains_s = [x.times_s[slice(*x.times_s.searchsorted(span_s))] for x in self.trains]
        has_signal = len(trains_s) < len(self.channels) + len(self.targets)
        pauses_s = np.empty((2, 0)) if has_signal else pauses_in(*trains_s)
        starts, stops = to_steps(pauses_s, bin_ms, self.start_s).tolist()
        spans = zip([bins.start, *stops], [*starts, bins.stop], strict=True)
        return [first for start, stop in spans for first in range(start, stop, length)]


def cut(model: Model, inputs: Any, target: Any, dt_ms: float, most_s: float) -> Segments:
    """Segments that cover the recording, or `most_s` seconds spread evenly over a longer one."""
    trials = _trials(model, inputs, target, dt_ms)
    per_bin = max(1, round(_BIN_MS / dt_ms))
    bin_ms, n_bins = per_bin * dt_ms, [trial.n_steps // per_bin for trial in trials]
    pieces = [(i, bins) for i, x in enumerate(trials) for bins in x.observed(dt_ms, per_bin)]
    n_observed = sum(len(bins) for _, bins in pieces)
    length = round(np.clip(n_observed * bin_ms / 100, _SHORTEST_MS, _LONGEST_MS) / bin_ms)
    width = min(length + round(_WARM_UP_MS / bin_ms) + BLOCK - 1, *n_bins) // BLOCK * BLOCK
    if min(width, n_observed) * bin_ms < 20:
        raise InputError(
            f"A recording or trial lasts only {min(*n_bins, n_observed) * bin_ms:g} ms, too short "
            "to fit. Check that times are in seconds."
        )
    length = min(length, width)
    places = [(i, bins, x) for i, bins in pieces for x in trials[i].firsts(bins, length, bin_ms)]
    kept = min(len(places), math.ceil(most_s * 1000 / (length * bin_ms)))
    drive: dict[str, list[NDArray[Any]]] = {name: [] for name in trials[0].channels}
    counts, scored, spans = [], [], []
    offsets = trials[0].start_s + np.cumsum([0, *n_bins]) * bin_ms / 1000
    for place in np.linspace(0, len(places) - 1, kept).round().astype(int):
        i, observed, first = places[place]
        trial, stop = trials[i], min(first + length, observed.stop)
        begin = max(0, stop - width)
        steps = range(begin * per_bin, (begin + width) * per_bin)
        known = np.arange(steps.start, steps.stop) < observed.stop * per_bin
        known[: max(0, observed.start * per_bin - steps.start)] = False
        for name, series in trial.channels.items():
            drive[name].append(_sampled(series, trial.start_s, steps, dt_ms) * known)
        spikes = known * sum(
            _sampled(each, trial.start_s, steps, dt_ms)
            * (dt_ms / 1000 if isinstance(each, Trace) else 1.0)
            for each in trial.targets
        )
        counts.append(np.reshape(spikes, (width, per_bin)).sum(axis=1) / len(trial.targets))
        bins = np.arange(begin, begin + width)
        scored.append((bins >= first) & (bins < stop))
        spans.append(offsets[i] + np.array([first, stop]) * bin_ms / 1000)
    return Segments(
        {name: np.stack(columns, axis=1) for name, columns in drive.items()},
        np.stack(counts, axis=1).astype(np.float32),
        np.stack(scored, axis=1),
        np.array(spans),
        dt_ms,
        per_bin,
        all(len(x.targets) == 1 and isinstance(x.targets[0], SpikeTrain) for x in trials),
    )


def _sampled(series: Series, start_s: float, steps: range, dt_ms: float) -> NDArray[Any]:
    """A train's spikes in each step, or a signal's latest sample."""
    if isinstance(series, Trace):
        times_s = np.arange(steps.start, steps.stop) * (dt_ms / 1000)
        samples = to_steps(times_s, 1000 / series.rate_hz)
        return series.values[0].take(samples, mode="clip").astype(np.float32)
    edges_s = start_s + np.array([steps.start - 1, steps.stop + 1]) * dt_ms / 1000
    near = to_steps(series.times_s[slice(*series.times_s.searchsorted(edges_s))], dt_ms, start_s)
    inside = near[(near >= steps.start) & (near < steps.stop)] - steps.start
    if (counts := np.bincount(inside, minlength=len(steps))).max() > 255:
        raise InputError("More than 255 spikes fall in one step. Check that times are in seconds.")
    return counts.astype(np.uint8)


def _trials(model: Model, inputs: Any, target: Any, dt_ms: float) -> list[_Trial]:
    if not _is_list(inputs):
        trials = [_trial(model, inputs, target, dt_ms)]
    elif _is_list(target) and len(target) == len(inputs):
        trials = [_trial(model, *each, dt_ms) for each in zip(inputs, target, strict=True)]
    else:
        raise InputError(f"The inputs list {len(inputs)} trials. List as many targets.")
    if len({tuple(sorted(trial.channels)) for trial in trials}) > 1:
        raise InputError("The trials feed different channels. Give each the same ones.")
    for what, every in (
        ("input", [each for trial in trials for each in trial.channels.values()]),
        ("target", [each for trial in trials for each in trial.targets]),
    ):
        trains = [each for each in every if isinstance(each, SpikeTrain)]
        if len(trains) == len(every) and (n := sum(map(len, trains))) < _LEAST_SPIKES:
            raise InputError(
                f"The {what} has {n} spike{'' if n == 1 else 's'}, too few to fit, which takes "
                "hundreds. Check that the right train is given."
            )
    return trials


def _is_list(value: Any) -> bool:
    if not (isinstance(value, Sequence) and len(value)):
        return False
    return (
        isinstance(value[0], Series | Mapping | list | tuple)
        or np.ndim(value[0]) > 0
        or is_a(value[0], "pynapple", "Ts")
    )


def _trial(model: Model, inputs: Any, target: Any, dt_ms: float) -> _Trial:
    usual = "excitation" if is_train(inputs) else "current"
    given = inputs if isinstance(inputs, Mapping) else {usual: inputs}
    open_channels = [name for name in model.inputs if name != "noise"]
    if not given or given.keys() - open_channels:
        raise InputError(
            f"The inputs feed {', '.join(given) or 'nothing'}, but the channels of "
            f"{type(model).__name__} are {', '.join(open_channels)}. A lone SpikeTrain feeds "
            "excitation, and a lone array current; name any other channel in a dict."
        )
    channels = {name: _series(each, f"input {name!r}", "", dt_ms) for name, each in given.items()}
    targets = [
        _series(each, "target", "Hz", dt_ms) for each in (target if _is_list(target) else [target])
    ]
    if any(isinstance(each, Trace) and each.values.min() < 0 for each in targets):
        raise InputError("The target has negative values. Give spike trains, or a rate in Hz.")
    every = [*channels.values(), *targets]
    trains = [each for each in every if isinstance(each, SpikeTrain)]
    signals = [each for each in every if isinstance(each, Trace)]
    start_s = min((train.start_s for train in trains), default=0.0)
    if not signals:
        common_s(*trains)  # refuses trains that were never observed together
        stop_s = max(train.stop_s for train in trains)
        return _Trial(channels, targets, start_s, count_steps(start_s, stop_s, dt_ms))
    duration_s = min(signal.duration_s for signal in signals)
    needed_s = max(
        [signal.duration_s - 1 / signal.rate_hz for signal in signals]
        + [train.times_s.max(initial=start_s) - start_s for train in trains]
    )
    if needed_s > duration_s + 2 * dt_ms / 1000:
        raise InputError(
            f"A signal lasts {duration_s:g} s, but the other data last {needed_s:g} s. An array is "
            f"read as one value per step of {dt_ms:g} ms. Give another sample rate as "
            "lgnjax.Trace(values, rate_hz), and spike times as lgnjax.SpikeTrain(times_s)."
        )
    return _Trial(channels, targets, start_s, count_steps(0, duration_s, dt_ms))


def _series(value: Any, what: str, unit: str, dt_ms: float) -> Series:
    if is_train(value):
        return as_train(value)
    rate_hz = 1000 / dt_ms
    if is_a(value, "neo", "AnalogSignal"):
        rate_hz, value = value.sampling_rate, value.magnitude.T * value.units
    if not isinstance(value, Trace):
        value = in_unit(value, unit, f"the {what}")
    try:
        signal = value if isinstance(value, Trace) else Trace(value, rate_hz)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {what} is no spike train and no signal: {error}") from None
    if len(signal.values) > 1:
        raise InputError(
            f"The {what} has shape {signal.values.shape}. Give one row, or a list of trials."
        )
    return signal
