"""Mains hum, of any waveform."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lgnjax.analysis.currents.samples import binned, noise_sd, samples_in

_MAINS_HZ = (50.0, 60.0)
_TOLERANCE_HZ = 0.5
_HARMONICS = np.arange(1, 8)
_CYCLES = 40  # over which the waveform is taken as constant
_LEAST_CYCLES = 15
_LEAST_PEAK = 8.0  # times the power at nearby frequencies
_LEAST_GAIN = 0.97
_PROBE_S = 20.0


def remove_hum(values: NDArray, rate_hz: float) -> float | None:
    """Subtract the median cycle of each stretch in place, if that lowers the noise.

    A median leaves a train of events alone, which a notch filter would set ringing. Returns the
    frequency of the hum that was removed.
    """
    length = min(values.shape[1], int(_PROBE_S * rate_hz))
    if length < (_LEAST_CYCLES + 1) * rate_hz / min(_MAINS_HZ):
        return None
    start = (values.shape[1] - length) // 2
    probe = values[: int(_PROBE_S * rate_hz) // length, start : start + length]
    gains = {}
    for frequency_hz in _peaks(probe, rate_hz):
        quieter = probe - np.array([_hum(row, rate_hz / frequency_hz) for row in probe])
        gains[frequency_hz] = _roughness(quieter, rate_hz) / (_roughness(probe, rate_hz) or np.nan)
    best = min(gains, key=gains.__getitem__, default=None)
    if best is None or not gains[best] < _LEAST_GAIN:
        return None
    for row in values:
        row -= _hum(row, rate_hz / best)
    return round(best, 2)


def _peaks(values: NDArray, rate_hz: float) -> list[float]:
    """The frequencies near those of the mains at which some harmonic stands out."""
    width = max(1, int(rate_hz / 2000))
    slopes = np.diff(binned(values, width).mean(axis=2))
    n_fft = fft.next_fast_len(int(100 * rate_hz / width))
    power = sum(np.abs(fft.rfft(row * np.hanning(row.size), n_fft)) ** 2 for row in slopes[:8])
    axis_hz = fft.rfftfreq(n_fft, width / rate_hz)
    found = []
    for mains_hz in _MAINS_HZ:
        tried_hz = mains_hz + np.linspace(-_TOLERANCE_HZ, _TOLERANCE_HZ, 401)
        floors = [
            np.median(np.compress(abs(axis_hz - k * mains_hz) < 15, power)) for k in _HARMONICS
        ]
        heights = np.interp(np.outer(tried_hz, _HARMONICS), axis_hz, power) / np.add(floors, 1e-30)
        if heights.max() > _LEAST_PEAK:
            found.append(float(tried_hz[heights.sum(axis=1).argmax()]))
    return found


def _hum(row: NDArray, period: float) -> NDArray[np.float32]:
    n_cycles, n_phases = int((row.size - 1) / period), int(np.ceil(period))
    phases = np.arange(n_phases) * (period / n_phases)
    edges = np.linspace(0, n_cycles, max(1, round(n_cycles / _CYCLES)) + 1).astype(int)
    hum = np.empty(row.size, np.float32)
    for first, last in zip(edges[:-1], edges[1:], strict=True):  # noqa: RUF007
        at = np.arange(int(first * period), row.size if last == n_cycles else int(last * period))
        cycles = np.interp(np.arange(first, last)[:, None] * period + phases, at, row[at])
        shape = np.median(cycles - cycles.mean(axis=1, keepdims=True), axis=0)
        shape = np.median(cycles - np.median(cycles - shape, axis=1, keepdims=True), axis=0)
        shape -= np.median(np.diff(cycles, axis=0)) * phases / period  # drift is no part of it
        hum[at] = (
            np.interp(at % period, np.r_[phases, period], np.r_[shape, shape[0]]) - shape.mean()
        )
    return hum


def _roughness(values: NDArray, rate_hz: float) -> float:
    """The noise at the time scale of synaptic events."""
    means = binned(values, samples_in(1.0, rate_hz)).mean(axis=2)
    return noise_sd(means[:, 3:] - means[:, :-3])
