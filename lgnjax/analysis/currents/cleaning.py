"""A trace with nothing left in it but synaptic currents and noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.currents import transients
from lgnjax.analysis.currents.hum import remove_hum
from lgnjax.analysis.currents.samples import bridge, samples_in, spans
from lgnjax.data.traces import Trace
from lgnjax.errors import InputError

Windows = Sequence[tuple[float, float]]

_LEAST_RATE_HZ = 1000.0
_LEAST_MS = 50.0
_SETTLING_MS = (10.0, 50.0)  # after a pulse: its own length, within these
_ARTEFACT_MS = (0.5, 1.5)


@dataclass(frozen=True, eq=False)
class Cleaned:
    """Inward is negative, in a voltage too. Times count through the sweeps, laid end to end."""

    values: NDArray[np.float32]  # [sweep, sample], with straight lines across what was removed
    rate_hz: float
    left_out: NDArray[np.bool_]  # windows, test pulses and artefacts
    in_spike: NDArray[np.bool_]
    spikes_s: NDArray[np.float64]
    spike_heights: NDArray[np.float64]
    pulses_s: NDArray[np.float64]  # [pulse, (on, off)]
    artefacts_s: NDArray[np.float64]
    hum_hz: float | None

    @property
    def usable(self) -> NDArray[np.bool_]:
        return ~(self.left_out | self.in_spike)

    @property
    def analysed_s(self) -> float:
        return (self.left_out.size - np.count_nonzero(self.left_out)) / self.rate_hz


def inward_sign(trace: Trace) -> int:
    """What an inward current does to the trace: it raises a voltage."""
    return 1 if trace.unit == "mV" else -1


def clean(trace: Trace, exclude_s: Windows = (), find_artefacts: bool = True) -> Cleaned:
    """Take out `exclude_s` of each sweep, action currents, and any pulses, artefacts and hum."""
    _check(trace)
    rate_hz, shape = trace.rate_hz, trace.values.shape
    values = np.empty(shape, np.float32)
    np.subtract(trace.values, trace.values.flat[0], out=values, casting="same_kind")
    values *= -inward_sign(trace)
    left_out = np.tile(_excluded(trace, exclude_s), (shape[0], 1))
    hum_hz = remove_hum(values, rate_hz) if find_artefacts else None
    edges = transients.find_edges(values, rate_hz)
    pulses: NDArray = np.empty((0, 2), np.int64)
    artefacts: NDArray = np.empty(0, np.int64)
    if find_artefacts:
        pulses = transients.find_pulses(values, rate_hz, edges)
        lengths = pulses[:, 1] - pulses[:, 0]
        least, most = (samples_in(ms, rate_hz) for ms in _SETTLING_MS)
        settling = lengths.clip(least, most)
        in_pulse = spans(shape, pulses[:, 0], samples_in(2.0, rate_hz), lengths + settling)
        artefacts = transients.find_artefacts(edges, shape, rate_hz).peak
        artefacts = artefacts[~in_pulse.ravel()[artefacts]]
        left_out |= in_pulse
        left_out |= spans(shape, artefacts, *(samples_in(ms, rate_hz) for ms in _ARTEFACT_MS))
    if np.count_nonzero(~left_out) < samples_in(_LEAST_MS, rate_hz):
        raise InputError(
            f"Less than {_LEAST_MS:g} ms of the trace lies outside the excluded windows and test "
            "pulses. Narrow the windows, or pass --keep-artefacts."
        )
    spikes = transients.find_spikes(edges.where(~left_out.ravel()[edges.peak]))
    before, after = transients.spike_extent(values, rate_hz, spikes)
    transients.subtract_after_currents(values, rate_hz, spikes, after)
    in_spike = spans(shape, spikes.peak, before, after)
    bridge(values, left_out | in_spike, rate_hz)
    return Cleaned(
        values,
        rate_hz,
        left_out,
        in_spike,
        spikes.peak / rate_hz,
        spikes.height,
        pulses / rate_hz,
        artefacts / rate_hz,
        hum_hz,
    )


def _check(trace: Trace) -> None:
    if not isinstance(trace, Trace):
        raise InputError(
            f"The trace is a {type(trace).__name__}. Use lgnjax.read_trace(path) or "
            "lgnjax.Trace(values, rate_hz)."
        )
    if trace.unit not in ("pA", "mV"):
        raise InputError(
            f"The trace is in {trace.unit!r}. Give a current in pA or a voltage in mV; in a file, "
            "pick such a channel with --channel."
        )
    if trace.rate_hz < _LEAST_RATE_HZ:
        raise InputError(
            f"The trace is sampled at {trace.rate_hz:g} Hz, but synaptic events take at least "
            f"{_LEAST_RATE_HZ:g} Hz. Check the unit of its times (--time-unit)."
        )
    if trace.duration_s < _LEAST_MS / 1000:
        sweeps, samples = trace.values.shape
        swapped = " If sweeps and samples are swapped, transpose them." * (sweeps > samples)
        raise InputError(
            f"A sweep lasts {1000 * trace.duration_s:g} ms ({samples} samples at "
            f"{trace.rate_hz:g} Hz), but finding events takes at least {_LEAST_MS:g} ms. "
            f"Give a longer recording.{swapped}"
        )


def _excluded(trace: Trace, windows: Windows) -> NDArray[np.bool_]:
    mask = np.zeros(trace.values.shape[1], bool)
    for window in windows:
        if np.shape(window) != (2,):
            raise InputError(f"exclude_s holds {window!r}. Give pairs, as in [(0.15, 0.4)].")
        start_s, stop_s = window
        if not (start_s < stop_s and start_s < trace.duration_s and stop_s > 0):
            raise InputError(
                f"The window {start_s:g} to {stop_s:g} s is no part of a sweep, which lasts "
                f"{trace.duration_s:g} s. Give a start and a later stop, in seconds."
            )
        start, stop = np.clip(np.multiply(window, trace.rate_hz), 0, mask.size).round().astype(int)
        mask[start : stop + 1] = True
    return mask
