"""Events against a stimulus, and against the event before."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.currents.cleaning import Cleaned
from lgnjax.analysis.currents.events import KINDS, Events
from lgnjax.data.time import count_steps

BIN_MS = 5.0
_INTERVALS_MS = np.array([2, 5, 10, 20, 50, 100, 200, np.inf])
_EVOKED_MS = 15.0


def mean_and_sd(values: NDArray) -> tuple[float, float]:
    """The mean of the finite values, and its standard error."""
    values = values[np.isfinite(values)]
    sd = values.std(ddof=1) / np.sqrt(values.size) if values.size > 1 else np.nan
    return float(values.mean()) if values.size else np.nan, float(sd)


def rates_around(
    events: Events, cleaned: Cleaned, onsets_s: NDArray, window_ms: tuple[float, float]
) -> dict[str, Any]:
    """Each kind's rate in bins of 5 ms, over the time that was observed in the onset's sweep."""
    n_bins = count_steps(window_ms[0] / 1000, window_ms[1] / 1000, BIN_MS)
    edges_ms = window_ms[0] + BIN_MS * np.arange(n_bins + 1)
    length, rate_hz = cleaned.values.shape[1], cleaned.rate_hz
    first = np.floor(onsets_s * rate_hz + 1e-6)[:, None] // length * length
    edges = np.clip((onsets_s[:, None] + edges_ms / 1000) * rate_hz, first, first + length) - 1e-3
    missing = np.flatnonzero(cleaned.left_out).searchsorted(edges)
    observed_s = np.diff(np.ceil(edges) - missing).sum(axis=0) / rate_hz
    observed_s[observed_s == 0] = np.nan
    rates: dict[str, Any] = {"n_stimuli": onsets_s.size, "bin_start_ms": edges_ms[:-1]}
    for kind in KINDS:
        counts = np.diff((events.of_kind(kind).time_s * rate_hz).searchsorted(edges)).sum(axis=0)
        rates[f"{kind}_hz"], rates[f"{kind}_hz_sd"] = counts / observed_s, counts**0.5 / observed_s
    return rates


def recurring(times_s: NDArray, n_sweeps: int, sweep_s: float) -> NDArray[np.float64]:
    """The times within a sweep that recur, to 1 ms, in more than half of the sweeps."""
    within_s = np.sort(times_s % sweep_s)
    groups = np.split(within_s, np.flatnonzero(np.diff(within_s) > 0.001) + 1)
    return np.array([np.median(group) for group in groups if group.size > n_sweeps / 2]).round(6)


def evoked(events: Events, stimuli_s: NDArray, sweeps_s: NDArray) -> list[dict[str, Any]]:
    """For each stimulus of a sweep, the largest event within 15 ms, averaged over the sweeps.

    A sweep without an event is a failure, with an amplitude of zero.
    """
    rows = []
    for start_s, gap_s in zip(stimuli_s, np.diff(stimuli_s, append=np.inf), strict=True):
        starts_s = sweeps_s + start_s
        bounds = events.time_s.searchsorted([starts_s, starts_s + min(gap_s, _EVOKED_MS / 1000)])
        found = bounds[1] > bounds[0]
        best = [first + events.amplitude[first:last].argmax() for first, last in bounds.T[found]]
        row = {"stimulus_s": float(start_s), "n_found": len(best)}
        amplitudes = np.pad(events.amplitude[best], (0, sweeps_s.size - len(best)))
        row["amplitude"], row["amplitude_sd"] = mean_and_sd(amplitudes)
        latencies_ms = 1000 * (events.time_s[best] - starts_s[found])
        row["latency_ms"], row["latency_ms_sd"] = mean_and_sd(latencies_ms)
        rows.append(row)
    return rows


def strength_by_interval(events: Events, cleaned: Cleaned) -> dict[str, Any]:
    """The rising slope against the time since the last event (Carandini et al. 2007, figure 2).

    Slopes are relative to their mean. An interval counts if all of it was observed, and a slope
    if no spike cut into it.
    """
    at = np.round(events.time_s * cleaned.rate_hz).astype(np.int64)
    whole = np.diff(at // cleaned.values.shape[1]) == 0
    whole &= np.diff(np.flatnonzero(cleaned.left_out).searchsorted(at)) == 0
    near = cleaned.spikes_s.searchsorted([events.time_s[1:] - 0.003, events.time_s[1:] + 0.002])
    whole &= near[0] == near[1]
    slopes = events.slope_per_ms[1:][whole]
    slopes = slopes / mean_and_sd(slopes)[0]
    bins = _INTERVALS_MS.searchsorted(1000 * np.diff(events.time_s)[whole], "right") - 1
    groups = [slopes[bins == k] for k in range(_INTERVALS_MS.size - 1)]
    means, sds = np.transpose([mean_and_sd(group) for group in groups])
    return {
        "interval_start_ms": _INTERVALS_MS[:-1],
        "n_events": [group.size for group in groups],
        "relative_slope": means,
        "relative_slope_sd": sds,
    }
