"""Sampled currents and voltages."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lgnjax.errors import InputError


@dataclass(frozen=True, eq=False, init=False)
class Trace:
    """Sweeps of equal length, as ``values[sweep, sample]``. A flat array is one sweep.

    The readers convert currents to ``"pA"`` and voltages to ``"mV"``, and give as `name` the
    series or channel that they read.
    """

    values: NDArray[np.float64]
    rate_hz: float
    unit: str
    name: str = ""

    def __init__(
        self, values: ArrayLike, rate_hz: float, unit: str = "pA", *, name: str = ""
    ) -> None:
        samples = np.array(values, np.float64, ndmin=2)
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

    def __repr__(self) -> str:
        sweeps, samples = self.values.shape
        return f"Trace({sweeps} sweeps of {samples} samples, {self.rate_hz:g} Hz, {self.unit})"

    @property
    def duration_s(self) -> float:
        """The length of one sweep."""
        return self.values.shape[1] / self.rate_hz
