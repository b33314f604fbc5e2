"""Synthetic direction-selective ganglion cells under a grating that drifts at 1 Hz.

They stand in for the rabbit cells of Martiniuc & Knoll 2010. The constants are calibrated to that
paper's burst rates at a peak rate of 25 Hz, and to ON-OFF bursts that are better tuned than spikes.
"""

from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import NDArray

from lgnjax.stimuli.trains import delayed_by_dead_time, gamma_times

_DEAD_S = 0.002
_VOLLEY_SPIKES = 4.0  # on average, in the preferred direction
_VOLLEY_GAP_S = 0.0027  # on average, beyond the dead time
_REGULARITY = 2.4  # the shape of an ON cell's gamma intervals


def relative_rates(offsets_deg: NDArray[np.float64], dsi: float) -> NDArray[np.float64]:
    """A von Mises tuning curve with this DSi, which is 1 at an offset of zero."""
    kappa = scipy.optimize.brentq(
        lambda kappa: scipy.special.i1e(kappa) / scipy.special.i0e(kappa) - dsi, 0, 1e4
    )
    return np.exp(kappa * (np.cos(np.radians(offsets_deg)) - 1))  # type: ignore[no-any-return]


def on_off_spikes(
    peak_hz: float, relative: float, duration_s: float, rngs: Sequence[np.random.Generator]
) -> NDArray[np.float64]:
    """Volleys of spikes, most frequent as either edge of a bar passes.

    The rate is `relative` × `peak_hz`. As it falls, volleys become rarer, smaller and slower.
    Each of the `rngs` draws an equal share of the volleys, so cells that share a generator fire
    partly in synchrony.
    """
    extra, gap_s = (_VOLLEY_SPIKES - 1) * np.sqrt(relative), _VOLLEY_GAP_S / max(relative, 0.2)
    most_hz = 2 * peak_hz / _VOLLEY_SPIKES
    times_s = []
    for rng in rngs:
        onsets_s = rng.uniform(0, duration_s, rng.poisson(most_hz * duration_s / len(rngs)))
        volley_hz = peak_hz * relative / (1 + extra) * (1 - np.cos(4 * np.pi * onsets_s))
        onsets_s = onsets_s[rng.uniform(0, most_hz, onsets_s.size) < volley_hz]
        sizes = 1 + rng.poisson(extra, onsets_s.size)
        elapsed_s = np.cumsum(_DEAD_S + rng.exponential(gap_s, sizes.sum()))
        times_s.append(elapsed_s + np.repeat(onsets_s - elapsed_s[sizes.cumsum() - sizes], sizes))
    return delayed_by_dead_time(np.sort(np.concatenate(times_s)), _DEAD_S, duration_s)


def on_spikes(rate_hz: float, duration_s: float, rng: np.random.Generator) -> NDArray[np.float64]:
    """Regular firing that swells and fades once per cycle: a gamma process in rescaled time."""
    grid_s = np.linspace(0, duration_s, int(200 * duration_s) + 2, dtype=np.float64)
    expected = rate_hz * (grid_s - np.sin(2 * np.pi * grid_s) / (2 * np.pi))
    return delayed_by_dead_time(
        gamma_times(expected, grid_s, _REGULARITY, rng), _DEAD_S, duration_s
    )
