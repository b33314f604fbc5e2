"""Gaussian white noise on a checkerboard or on rings, and a ganglion cell that watches it."""

import math
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from lgnjax.data.parameters import NonNegative, Parameters, Positive
from lgnjax.data.stimulus import Stimulus
from lgnjax.data.trains import SpikeTrain
from lgnjax.stimuli.naturalistic import retinal_filter
from lgnjax.stimuli.trains import poisson_times

Pattern = Literal["checkerboard", "rings"]

_SIDE, _N_RINGS, _RING_WIDTH = 5, 6, 0.5  # lengths are in checks
_LIMIT = 3.0  # SDs from grey to black, and to white
_SIGMAS, _MASSES = (0.7, 1.8), (1.0, -0.8)  # of the centre and the surround
_BURST_MS, _ADAPTATION_MS = 5.0, 40.0
_MOST_HZ = 1000.0
_ROUNDS = 12


def white_noise(
    pattern: Pattern, n_frames: int, frame_rate_hz: float, rng: np.random.Generator
) -> Stimulus:
    """Independent unit Gaussians, clipped at 3 SD for black and white (Wang et al. 2010).

    A checkerboard is 5 x 5. Rings are one row of six, from the central disc outwards.
    """
    frames = rng.standard_normal((n_frames, *spatial_field(pattern).shape), np.float32)
    return Stimulus(frames.clip(-_LIMIT, _LIMIT), np.arange(n_frames) / frame_rate_hz)


def spatial_field(pattern: Pattern) -> NDArray[np.float64]:
    """``[row, col]``: the mass of a difference of Gaussians in each check or ring."""
    if pattern == "rings":
        radii = np.arange(_N_RINGS + 1)[None] * _RING_WIDTH
        parts = [-np.diff(np.exp(-((radii / sigma) ** 2) / 2)) for sigma in _SIGMAS]
    else:
        edges = np.arange(_SIDE + 1) - _SIDE / 2
        strips = [np.diff([math.erf(x / s / 2**0.5) / 2 for x in edges]) for s in _SIGMAS]
        parts = [np.outer(strip, strip) for strip in strips]
    return np.tensordot(_MASSES, parts, 1)


class Ganglion(Parameters):
    """A linear filter, an exponential, and the effects of the cell's own spikes.

        hazard(t) ∝ exp(gain × drive(t)) × (1 + burst × exp(−s / 5 ms))
                    × exp(−adaptation × Σ_k exp(−(t − t_k) / 40 ms))

    The drive has unit variance, and s is the time since the dead time after the last spike ended.
    With no dead time, burst or adaptation, the cell is Poisson and a spike has gain² / (2 ln 2)
    bits. The hazard is scaled to give a mean of `rate_hz`, unless it reaches its upper limit.
    """

    rate_hz: Positive
    gain: float
    tau_ms: Positive
    dead_time_ms: NonNegative = 0.0
    burst: NonNegative = 0.0
    adaptation: NonNegative = 0.0

    def feature(self, pattern: Pattern, frame_ms: float) -> NDArray[np.float64]:
        """``[lag, row, col]``, of unit length: `retinal_filter`, averaged over each frame."""
        fine, n_lags = 16, math.ceil(80 * self.tau_ms / frame_ms)
        frequency_hz = fft.rfftfreq(fine * n_lags, frame_ms / fine / 1000)
        course = fft.irfft(retinal_filter(frequency_hz, self.tau_ms))
        feature = np.multiply.outer(course.reshape(-1, fine).mean(axis=1), spatial_field(pattern))
        return feature / np.linalg.norm(feature)

    def respond(self, stimulus: Stimulus, pattern: Pattern, rng: np.random.Generator) -> SpikeTrain:
        frame_s = 1 / stimulus.frame_rate_hz
        feature = self.feature(pattern, 1000 * frame_s)
        drive = signal.oaconvolve(stimulus.frames, feature, axes=0)[: len(stimulus)].sum((1, 2))
        free_hz = np.exp(self.gain * drive - self.gain**2 / 2) * self.rate_hz
        edges_s = stimulus.onsets_s[0] + np.arange(len(stimulus) + 1) * frame_s
        wanted, seed = self.rate_hz * frame_s * len(stimulus), rng.integers(2**63)
        for _ in range(_ROUNDS):
            times_s = self._spikes(free_hz, edges_s, np.random.default_rng(seed))
            if abs(len(times_s) - wanted) < max(0.01 * wanted, 2 * wanted**0.5):
                break
            free_hz = free_hz * (wanted / max(len(times_s), 1))
        return SpikeTrain(times_s, edges_s[0], edges_s[-1])

    def _spikes(self, free_hz: NDArray, edges_s: NDArray, rng: np.random.Generator) -> list[float]:
        """Draw candidates at the highest possible hazard, and keep each with its actual share."""
        most = 1 + self.burst
        expected = np.r_[0, np.cumsum(most * np.minimum(free_hz, _MOST_HZ) * np.diff(edges_s))]
        candidates_s = poisson_times(expected, edges_s, rng)
        needs = most * rng.random(candidates_s.size)
        times_s, last_s, trace = [], -math.inf, 0.0
        for time_s, need in zip(candidates_s.tolist(), needs.tolist(), strict=True):
            since_ms = 1000 * (time_s - last_s)
            if since_ms >= self.dead_time_ms:
                left = trace * math.exp(-since_ms / _ADAPTATION_MS)
                eager = 1 + self.burst * math.exp((self.dead_time_ms - since_ms) / _BURST_MS)
                if need < eager * math.exp(-self.adaptation * left):
                    times_s.append(time_s)
                    last_s, trace = time_s, left + 1
        return times_s
