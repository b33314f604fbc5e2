"""The linear filter from a stimulus to a firing rate, by frequency (Carandini et al. 2007)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from lgnjax.analysis.jackknife import jackknife_sd
from lgnjax.data.intervals import Intervals, covers, endless
from lgnjax.data.time import to_steps
from lgnjax.data.trains import SpikeTrain
from lgnjax.errors import InputError

BIN_MS = 1.0
BAND_HZ = (0.2, 80.0)
LEAST_S = 30.0
N_GROUPS = 10
_SEGMENT = 5000  # bins: the paper's 5 s, whose lowest frequency is the band's
_BANDS_AN_OCTAVE = 4
_LEAST_POWER = 1e-6  # of the strongest frequency's: below it, the stimulus has no such frequency
_LONGEST_LATENCY_MS = 250


@dataclass(frozen=True, eq=False)
class Gain:
    """The filter's magnitude in bands, in spikes per second per unit of the stimulus."""

    frequency_hz: NDArray[np.float64]
    value: NDArray[np.float64]
    sd: NDArray[np.float64]
    left_out: NDArray[np.float64]  # [group, band]: the value without each stretch of the recording
    power: NDArray[np.float64]  # of the stimulus in each band
    surprise: float  # −log p of no response, summed over the bands


class Deconvolution:
    """``F = Σ S* R / Σ S* S``, summed over half-overlapping, Hann-windowed segments of 5 s.

    Sums are kept for `N_GROUPS` successive stretches of the recording, for a jackknife. `signal`
    is the stimulus in bins of `BIN_MS` from `start_s`. No segment reaches into a gap of
    `observed_s`, and `duration_s` leaves the gaps out.
    """

    def __init__(
        self,
        signal: NDArray,
        start_s: float = 0.0,
        highest_hz: float = np.inf,
        observed_s: Intervals | None = None,
    ) -> None:
        self.signal, self.start_s, self.highest_hz = signal, start_s, highest_hz
        self.observed_s = endless(np.empty((0, 2)) if observed_s is None else observed_s)
        edges_s = start_s + np.arange(signal.size + 1) * (BIN_MS / 1000)
        self._observed = covers(self.observed_s, edges_s[:-1], edges_s[1:])
        self.span_s = signal.size * BIN_MS / 1000
        self.duration_s = int(self._observed.sum()) * BIN_MS / 1000
        if self.duration_s < LEAST_S:
            raise InputError(
                f"There are {self.duration_s:g} s of stimulus and spikes, but frequency tuning "
                f"takes at least {LEAST_S:g} s. Use a longer stretch."
            )
        runs = np.flatnonzero(np.diff(self._observed, prepend=False, append=False)).reshape(-1, 2)
        self._firsts = np.hstack([np.arange(a, b - _SEGMENT + 1, _SEGMENT // 2) for a, b in runs])
        if self._firsts.size < N_GROUPS:
            raise InputError(
                f"Frequency tuning takes {N_GROUPS} segments of {_SEGMENT * BIN_MS / 1000:g} s "
                f"without a gap, but the observed intervals hold only {self._firsts.size}. "
                "Use a recording with longer intervals."
            )
        frequency_hz = scipy.fft.rfftfreq(_SEGMENT, BIN_MS / 1000).round(9)
        self._kept = np.flatnonzero(
            (frequency_hz >= BAND_HZ[0]) & (frequency_hz < min(BAND_HZ[1], highest_hz))
        )
        spectra = self._spectra(signal)
        power = (np.abs(spectra) ** 2).sum(axis=0)
        present = power > _LEAST_POWER * max(power.max(initial=0), 1e-12 * (signal @ signal))
        self._kept, self._conjugate = self._kept[present], spectra[:, present].conj()
        self._frequency_hz = frequency_hz[self._kept]
        self._power = self._by_group(np.abs(self._conjugate) ** 2)
        band = np.floor(_BANDS_AN_OCTAVE * np.log2(self._frequency_hz / BAND_HZ[0]) + 1e-9)
        self._band_starts = np.flatnonzero(np.diff(band, prepend=-1))
        if self._band_starts.size < 8 or not self._without_each(self._power).all():
            raise InputError(
                "The stimulus is constant, too brief, or holds too few frequencies between 0.2 and "
                "80 Hz. Deconvolution takes a broadband one, such as noise or an m-sequence."
            )

    def counts(self, train: SpikeTrain) -> NDArray[np.int64]:
        """The spikes in each bin of the stimulus, and none in a bin that was not observed."""
        bins = to_steps(train.times_s, BIN_MS, self.start_s)
        inside = bins[(bins >= 0) & (bins < self.signal.size)]
        return np.bincount(inside, None, self.signal.size) * self._observed

    def cross(self, counts: NDArray) -> NDArray[np.complex128]:
        """``Σ S* R`` as ``[group, frequency]``. It is linear in `counts`, so trials average."""
        return self._by_group(self._conjugate * self._spectra(counts)) * (1000 / BIN_MS)

    def gain(self, cross: NDArray[np.complex128]) -> Gain:
        """Pool into bands a quarter of an octave wide, and take out what noise adds to a magnitude.

        The response's latency is undone first, or its phase would turn within a band and cancel.
        """
        delays_s = np.arange(_LONGEST_LATENCY_MS) / 1000
        turns = np.exp(2j * np.pi * np.outer(delays_s, self._frequency_hz))
        whitened = cross.sum(axis=0) / np.sqrt(self._power.sum(axis=0))
        aligned = self._by_band(cross * turns[np.abs(turns @ whitened).argmax()])
        power = self._by_band(self._power)
        whole = aligned.sum(axis=0) / power.sum(axis=0)
        left_out = self._without_each(aligned) / self._without_each(power)
        variance = jackknife_sd(left_out) ** 2

        def magnitude(filters: NDArray) -> NDArray[np.float64]:
            return np.sqrt(np.maximum(np.abs(filters) ** 2 - variance, 0))

        ratio = np.abs(whole) ** 2 / np.maximum(variance, np.finfo(float).tiny)  # F(2, 2 (n − 1))
        log_hz = self._by_band(np.log(self._frequency_hz)) / self._by_band(self._frequency_hz**0)
        return Gain(
            np.exp(log_hz).round(3),
            magnitude(whole),
            np.sqrt(variance / 2),
            magnitude(left_out),
            power.sum(axis=0),
            float((N_GROUPS - 1) * np.log1p(ratio / (N_GROUPS - 1)).sum()),
        )

    def _spectra(self, values: NDArray) -> NDArray[np.complex128]:
        segments = sliding_window_view(values, _SEGMENT)[self._firsts]
        centred = segments - segments.mean(axis=1, keepdims=True)
        return scipy.fft.rfft(centred * np.hanning(_SEGMENT + 1)[:-1])[:, self._kept]

    def _by_band(self, values: NDArray) -> NDArray[Any]:
        return np.add.reduceat(values, self._band_starts, axis=-1)

    @staticmethod
    def _by_group(values: NDArray) -> NDArray[Any]:
        return np.add.reduceat(values, np.arange(N_GROUPS) * len(values) // N_GROUPS)

    @staticmethod
    def _without_each(values: NDArray) -> NDArray[Any]:
        return values.sum(axis=0) - values
