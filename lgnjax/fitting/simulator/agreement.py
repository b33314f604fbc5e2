"""The `Agreement` of a simulated cell, from the segments on which the cell was scored."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lgnjax.fitting.agreement import (
    N_GROUPS,
    Agreement,
    ByInterval,
    Calibration,
    Stretch,
    busy,
    by_interval,
    calibration,
    listed,
)
from lgnjax.fitting.efficacy import RELAY_WINDOW_MS, Windows
from lgnjax.fitting.estimates import Z_95
from lgnjax.fitting.simulator.segments import Segments
from lgnjax.fitting.variance import ratio_of_sums

_BINS_PER_SAMPLE = 2  # of the stretch's rates, which are smoothed over 5 ms
_LEAST_SEGMENTS = 5  # that must reach a predicted rate, for its mean to have an error


class Responses(NamedTuple):
    """The recorded and the simulated cell in the segments `rows`."""

    rows: NDArray[np.int64]
    counts: NDArray[Any]  # [bin, row, draw]: the simulated spikes, before any conduction
    delay_ms: NDArray[Any]  # [row]
    recorded_hz: NDArray[Any]  # [bin, row], smoothed
    simulated_hz: NDArray[Any]


def simulated_agreement(segments: Segments, responses: Responses) -> Agreement:
    return Agreement(
        by_interval=_by_interval(segments, responses),
        calibration=_calibration(segments.scored[:, responses.rows], responses),
        stretch=_stretch(segments, responses),
    )


def _input_steps(segments: Segments, row: int) -> NDArray[np.int64] | None:
    """The retinal spikes of a segment and its warm-up. None if the input is a signal."""
    drive = segments.drive.get("excitation")
    return None if drive is None or drive.dtype.kind == "f" else _places(drive[:, row])


def _places(counts: NDArray[Any]) -> NDArray[np.int64]:
    (filled,) = np.nonzero(counts)
    return np.repeat(filled, counts[filled].astype(int))


def _by_interval(segments: Segments, responses: Responses) -> ByInterval | None:
    """One rule serves both cells: a spike must follow within 30 ms, and before the next input."""
    if not segments.has_single_spikes:
        return None
    n_bins, most = len(segments.target), round(RELAY_WINDOW_MS / segments.bin_ms)
    found = []
    for i, row in enumerate(responses.rows):
        if (steps := _input_steps(segments, row)) is None:
            return None
        bins = steps // segments.steps_per_bin
        windows = Windows.until_next(bins, most)
        delay = round(responses.delay_ms[i] / segments.bin_ms)
        simulated = [windows.relayed(_places(x) + delay) for x in responses.counts[:, i].T]
        recorded = windows.relayed(_places(segments.target[:, row]))
        before_ms = np.diff(steps, prepend=np.nan) * segments.dt_ms
        kept = segments.scored[bins, row] & (bins + most < n_bins)
        found.append(np.array([before_ms, recorded, np.mean(simulated, axis=0)])[:, kept])
    curve = by_interval(*np.hstack(found))
    return curve if any(curve["n_spikes"]) else None


def _calibration(scored: NDArray[np.bool_], responses: Responses) -> Calibration:
    """In even steps of the simulated rate, with errors from the spread over the segments."""
    _, row = np.nonzero(scored)
    simulated_hz, recorded_hz = responses.simulated_hz[scored], responses.recorded_hz[scored]
    step_hz = max(np.quantile(simulated_hz, 0.999), 1.0) / N_GROUPS
    group = np.clip(simulated_hz // step_hz, 0, N_GROUPS - 1)
    points = []
    for each in (group == k for k in range(N_GROUPS)):
        sums, n_bins = (
            np.bincount(row[each], x, scored.shape[1]) for x in (recorded_hz[each], None)
        )
        if np.count_nonzero(n_bins) >= _LEAST_SEGMENTS:
            mean, error = ratio_of_sums(sums, n_bins)
            reach = Z_95 * error
            points.append([simulated_hz[each].mean(), mean, max(0, mean - reach), mean + reach])
    return calibration(*np.reshape(points, (-1, 4)).T)


def _stretch(segments: Segments, responses: Responses) -> Stretch:
    i = busy((segments.target * segments.scored)[:, responses.rows].sum(axis=0))
    row, bin_ms = responses.rows[i], segments.bin_ms
    (shown,) = np.nonzero(segments.scored[:, row])
    duration_ms = len(shown) * bin_ms

    def within(times_ms: NDArray[Any]) -> list[float]:
        times_ms = times_ms - shown[0] * bin_ms
        return listed(times_ms[(times_ms >= 0) & (times_ms < duration_ms)], 2)

    simulated_ms = (_places(responses.counts[:, i, 0]) + 0.5) * bin_ms + responses.delay_ms[i]
    stretch = Stretch(
        start_s=round(float(segments.span_s[row, 0]), 6),
        duration_ms=round(duration_ms, 6),
        simulated_ms=within(simulated_ms),
        step_ms=round(_BINS_PER_SAMPLE * bin_ms, 6),
        recorded_hz=listed(responses.recorded_hz[shown[::_BINS_PER_SAMPLE], i], 1),
        simulated_hz=listed(responses.simulated_hz[shown[::_BINS_PER_SAMPLE], i], 1),
    )
    if (steps := _input_steps(segments, row)) is not None:
        stretch["input_ms"] = within(steps * segments.dt_ms)
    if segments.has_single_spikes:
        stretch["recorded_ms"] = within((_places(segments.target[:, row]) + 0.5) * bin_ms)
    return stretch
