"""Pink noise."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lgnjax.errors import InputError
from lgnjax.stimuli.rates import stable_mean


def pink_noise(
    n_steps: int, dt_ms: float, corner_hz: float, cutoff_hz: float, rng: np.random.Generator
) -> NDArray[np.float32]:
    """Gaussian noise of zero mean and unit variance, with power 1/f above `corner_hz`.

    The power is flat below the corner, and zero from `cutoff_hz` on. Components are drawn from
    the lowest frequency up, so a smaller step samples the same signal more finely.
    """
    resolution_hz = 1000 / (n_steps * dt_ms)
    n_components = min((n_steps - 1) // 2, int(np.ceil(cutoff_hz / resolution_hz - 1e-6)) - 1)
    if n_components < 1:
        raise InputError(
            f"A signal of {n_steps * dt_ms / 1000:g} s in steps of {dt_ms:g} ms has no frequency "
            f"below {cutoff_hz:g} Hz. Raise duration_s or the cut-off."
        )
    spectrum = np.zeros(n_steps // 2 + 1, np.complex64)
    band = spectrum[1 : n_components + 1]
    rng.standard_normal(dtype=np.float32, out=band.view(np.float32))
    frequency_hz = np.arange(1, n_components + 1, dtype=np.float32) * resolution_hz
    band /= np.sqrt(np.maximum(frequency_hz, corner_hz))
    signal: NDArray[np.float32] = fft.irfft(spectrum, n_steps)
    signal /= np.sqrt(stable_mean(np.square(signal - stable_mean(signal))))
    return signal
