"""Spikes, EPSCs and IPSCs in a trace, with their sizes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from lgnjax.analysis.currents.cleaning import Cleaned
from lgnjax.analysis.currents.onsets import Shape, find_onsets
from lgnjax.analysis.currents.samples import binned, samples_in, snippets

KINDS = ("epsc", "ipsc", "spike")
_SAMPLES_A_FILTER_SD = 2.5
_AFTER_SPIKE_MS = 8.0
_ROUNDING = 1e-3  # pA or mV


@dataclass(frozen=True, eq=False)
class Events:
    """One entry per event, in order of time. Sweeps count as if laid end to end.

    An EPSC (inward) or IPSC (outward) is timed at its onset, and a spike at its peak. Sizes are
    positive, in the trace's unit. `slope_per_ms` is that of the filtered trace between 10% and
    50% of the amplitude, and NaN for a spike.
    """

    time_s: NDArray[np.float64]
    kind: NDArray[np.str_]
    amplitude: NDArray[np.float64]
    slope_per_ms: NDArray[np.float64]

    def __len__(self) -> int:
        return self.time_s.size

    def of_kind(self, kind: str) -> "Events":
        return Events(*(values[self.kind == kind] for values in vars(self).values()))


def find_events(cleaned: Cleaned, filter_ms: float, threshold_sd: float) -> tuple[Events, Shape]:
    """The events, and the shape of the typical synaptic one."""
    width = max(1, int(cleaned.rate_hz * filter_ms / 1000 / _SAMPLES_A_FILTER_SD))
    rate_hz, values = cleaned.rate_hz / width, binned(cleaned.values, width).mean(axis=2)
    left_out = binned(cleaned.left_out, width).max(axis=2)
    margin = samples_in(2 * filter_ms, rate_hz)
    clear = binned(cleaned.usable, width).min(axis=2)
    clear[:, [0, -1]] = False
    at, score, shape = find_onsets(values, ~left_out, clear, rate_hz, filter_ms, threshold_sd)
    left_out[:, :margin] = left_out[:, -margin:] = True
    kept = ~snippets(left_out, at, np.arange(-margin, margin + 1)).any(axis=1)
    sweep, sample = np.divmod(at, values.shape[1])
    times_s = (sweep * cleaned.values.shape[1] + sample * width + (width - 1) / 2) / cleaned.rate_hz
    kept &= ~_is_rebound(times_s, np.sign(score), cleaned)
    at, signs, times_s = at[kept], np.sign(score[kept]), times_s[kept]
    amplitude, slope = _measure(values, rate_hz, at, signs, shape, filter_ms)
    real = amplitude > _ROUNDING
    n_spikes = cleaned.spikes_s.size
    columns = (
        np.r_[times_s[real], cleaned.spikes_s].round(9),
        np.array(KINDS)[np.r_[signs[real] > 0, np.full(n_spikes, 2)]],
        np.r_[amplitude[real], np.abs(cleaned.spike_heights)],
        np.r_[slope[real], np.full(n_spikes, np.nan)],
    )
    order = np.argsort(columns[0], kind="stable")
    return Events(*(column[order] for column in columns)), shape


def _is_rebound(times_s: NDArray, signs: NDArray, cleaned: Cleaned) -> NDArray[np.bool_]:
    """What swings back just after a spike belongs to the spike."""
    last = cleaned.spikes_s.searchsorted(times_s + 0.001)
    since_s = times_s - np.r_[-np.inf, cleaned.spikes_s][last]
    opposed = signs * np.r_[0, cleaned.spike_heights][last] < 0
    return opposed & (since_s < _AFTER_SPIKE_MS / 1000)  # type: ignore[no-any-return]


def _measure(
    values: NDArray, rate_hz: float, at: NDArray, signs: NDArray, shape: Shape, filter_ms: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The amplitude and slope of each event, once its neighbours have been subtracted.

    Without that, an event on the tail of another would look weak, as if the synapse depressed.
    """
    sd = filter_ms * rate_hz / 1000
    smooth = ndimage.gaussian_filter1d(values, sd)
    lead = samples_in(4 * filter_ms + shape.rise_ms, rate_hz)
    offsets = np.arange(-lead, samples_in(7 * shape.decay_ms + 8 * filter_ms, rate_hz))
    unit = ndimage.gaussian_filter1d(shape.at(offsets * 1000 / rate_hz), sd, mode="nearest")
    top, n_base = int(unit.argmax()), max(1, lead // 2)
    n_seen = min(unit.size, 2 * top - lead + 2)
    gain = unit[top] - unit[:n_base].mean()  # what the filter leaves of a peak

    def rises(trace: NDArray) -> NDArray:
        seen = signs[:, None] * snippets(trace, at, offsets[:n_seen])
        return seen - seen[:, :n_base].mean(axis=1, keepdims=True)  # type: ignore[no-any-return]

    own = rises(smooth)
    for _ in range(3 if at.size else 0):
        sizes = np.maximum(own[:, top], 0) / gain
        impulses = np.zeros_like(smooth)
        impulses.flat[at] = signs * sizes
        model = signal.oaconvolve(impulses, unit[None].astype(np.float32), axes=1)
        rest = rises(smooth - model[:, lead : lead + smooth.shape[1]])
        own = (own + 2 * (rest + np.outer(sizes, unit[:n_seen] - unit[:n_base].mean()))) / 3
    peak = lead + own[:, lead:].argmax(axis=1)  # where the first derivative crosses zero
    height = np.where(own[:, top] > 0, own[np.arange(at.size), peak], 0)
    early, late = (_crossing(own, peak, share * height) for share in (0.1, 0.5))
    with np.errstate(divide="ignore", invalid="ignore"):
        return height / gain, 0.4 * height / (late - early) * rate_hz / 1000


def _crossing(rises: NDArray, peak: NDArray, level: NDArray) -> NDArray[np.float64]:
    """Where each row last passes `level` before its peak, in samples."""
    index, rows = np.arange(rises.shape[1]), np.arange(len(rises))
    last = np.where((rises < level[:, None]) & (index < peak[:, None]), index, 0).max(axis=1)
    below, above = rises[rows, last], rises[rows, last + 1]
    with np.errstate(divide="ignore", invalid="ignore"):
        return last + (level - below) / (above - below)  # type: ignore[no-any-return]
