"""Sampled currents and voltages."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lgnjax.data.units import converting_units, converts_to, in_unit, is_a
from lgnjax.errors import InputError


@dataclass(frozen=True, eq=False, init=False)
class Trace:
    """A sampled current or voltage, in sweeps of equal length.

    Values that state their own unit, such as a Neo signal, are converted.

    Attributes:
        values: The samples, as ``[sweep, sample]``. A flat array is taken as one sweep.
        rate_hz: The number of samples per second.
        unit: The unit of the values. The readers give currents in ``"pA"`` and voltages in
            ``"mV"``.
        name: The series or channel that a reader took the values from.
        starts_s: The start of each sweep on the session's clock, or empty if that is not known.

    Example:
        >>> import lgnjax
        >>> lgnjax.Trace([[-5, -40, -20], [-5, -6, -4]], rate_hz=10_000)
        Trace(2 sweeps of 3 samples, 10000 Hz, pA)
    """

    values: NDArray[np.float64]
    rate_hz: float
    unit: str
    name: str = ""
    starts_s: tuple[float, ...] = ()

    @converting_units
    def __init__(
        self,
        values: ArrayLike,
        rate_hz: float,
        unit: str = "pA",
        *,
        name: str = "",
        starts_s: ArrayLike = (),
    ) -> None:
        if is_a(values, "neo", "AnalogSignal"):
            values = _one_channel(values, rate_hz)
        if unit == "pA" and converts_to(values, "mV"):
            unit = "mV"
        samples = np.array(in_unit(values, unit, "the trace"), np.float64, ndmin=2)
        if samples.ndim != 2 or not samples.size:
            raise InputError(f"The trace has shape {samples.shape}. Give [sweep, sample].")
        if not np.isfinite(samples).all():
            sweep, sample = np.argwhere(~np.isfinite(samples))[0] + 1
            raise InputError(
                f"Sample {sample} of sweep {sweep} is missing or infinite. "
                "Fill the gap, or cut every sweep to the part without it."
            )
        if not 0 < rate_hz < np.inf:
            raise InputError(f"The trace's sample rate is {rate_hz} Hz. It must be above zero.")
        samples.flags.writeable = False
        object.__setattr__(self, "values", samples)
        object.__setattr__(self, "rate_hz", float(rate_hz))
        object.__setattr__(self, "unit", unit)
        object.__setattr__(self, "name", name)
        starts = np.ravel(np.asarray(starts_s, np.float64))
        if starts.size not in (0, len(samples)):
            raise InputError(f"There are {len(samples)} sweeps but {starts.size} starts_s.")
        object.__setattr__(self, "starts_s", tuple(starts.tolist()))

    def __repr__(self) -> str:
        sweeps, samples = self.values.shape
        return f"Trace({sweeps} sweeps of {samples} samples, {self.rate_hz:g} Hz, {self.unit})"

    @property
    def duration_s(self) -> float:
        """The length of one sweep."""
        return self.values.shape[1] / self.rate_hz


def through_sweeps(times_s: NDArray[np.float64], trace: Trace) -> NDArray[np.float64] | None:
    """Times on the session's clock, as times through the sweeps laid end to end.

    A time that falls in no sweep becomes NaN. The result is None where the two clocks are the
    same, or where the sweeps overlap and so have no place on one clock.
    """
    starts, sample_s = np.array(trace.starts_s), 1 / trace.rate_hz
    order, own = np.argsort(starts), trace.duration_s * np.arange(starts.size)
    overlap = (np.diff(starts[order]) < trace.duration_s - 2 * sample_s).any()
    if overlap or np.allclose(starts, own, rtol=0, atol=sample_s / 2):
        return None
    sweep = order[np.searchsorted(starts[order], times_s, side="right") - 1]
    since_s = times_s - starts[sweep]
    return np.where((since_s >= 0) & (since_s < trace.duration_s), own[sweep] + since_s, np.nan)


def _one_channel(signal: Any, rate_hz: float) -> Any:
    """Neo holds a signal as ``[sample, channel]``, with a sample rate of its own."""
    if signal.shape[1] != 1:
        raise InputError(
            f"The Neo signal has {signal.shape[1]} channels. Give one, as in signal[:, 0]."
        )
    own_hz = in_unit(signal.sampling_rate, "Hz", "the sample rate")
    if not np.isclose(own_hz, rate_hz, rtol=1e-4):
        raise InputError(
            f"The Neo signal is sampled at {own_hz:g} Hz, but rate_hz is {rate_hz:g}. "
            "Give signal.sampling_rate."
        )
    return signal.magnitude[:, 0] * signal.units
