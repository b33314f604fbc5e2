"""What an extracellular electrode would show of a membrane potential (Carandini et al. 2007)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.signal import butter, lfilter

from lgnjax.data.units import converting_units, in_unit
from lgnjax.errors import InputError


@converting_units
def extracellular_trace(
    voltage: ArrayLike, dt_ms: float, low_cut_hz: float = 300.0
) -> NDArray[np.float64]:
    """What an extracellular electrode would show of a membrane potential (Carandini et al. 2007).

    The voltage passes through a causal first-order high-pass filter, as in an amplifier. The
    voltage is taken to have been at its first value for ever, so the trace starts at zero.

    Args:
        voltage: The potential in mV, with time as the last axis.
        dt_ms: The time between two samples.
        low_cut_hz: The filter's corner frequency, which must be below half the sample rate.

    Returns:
        The filtered voltage, with the same shape and unit.

    Example:
        >>> import lgnjax
        >>> step_mv = [-65, -55, -55, -55]
        >>> lgnjax.extracellular_trace(step_mv, dt_ms=0.1).round(1).tolist()
        [0.0, 9.1, 7.6, 6.3]
    """
    if not (dt_ms > 0 and 0 < low_cut_hz < 500 / dt_ms):
        raise InputError(
            f"A voltage in steps of {dt_ms:g} ms cannot be high-passed at {low_cut_hz:g} Hz. "
            "The cut must lie between zero and half the sample rate: lower dt_ms."
        )
    values = np.array(in_unit(voltage, "mV", "the voltage"), np.float64, ndmin=1)
    return lfilter(*butter(1, low_cut_hz, "highpass", fs=1000 / dt_ms), values - values[..., :1])
