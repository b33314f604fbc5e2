"""The cross-correlogram of a pair, and the monosynaptic peak in it (Alexander et al. 2022)."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from lgnjax.data.time import to_steps

REACH_MS = 25.0
_BASELINE_MS = 10.0
_BIN_MS = 0.1
_COARSE_CLOCKS_HZ = np.arange(190, 9900)
_LONGEST_INTERVAL_S = 0.25  # of those that a clock is sought in: it sets the step above
_LEAST_INTERVALS, _MOST_INTERVALS = 30, 100
_LEAST_LOCKING = 0.7  # five SD above chance, with the least intervals
_WIDEST_MARGIN_MS = 1.5
_FLANK_MS = (1.0, 4.0)
_LEAST_RATIO = 1.3
_SIGNIFICANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Correlogram:
    """Counts of postsynaptic spikes by their lag after a presynaptic one."""

    edges_ms: NDArray[np.float64]
    counts: NDArray[np.int64]

    @property
    def bin_ms(self) -> float:
        return round(float(self.edges_ms[1] - self.edges_ms[0]), 6)

    @property
    def threshold(self) -> float:
        """The mean plus three standard deviations of the outer 10 ms on each side."""
        n = round(_BASELINE_MS / self.bin_ms)
        baseline = np.r_[self.counts[:n], self.counts[-n:]]
        return float(baseline.mean() + 3 * baseline.std())

    @property
    def peak_ms(self) -> float:
        return self.lag_of(int(self.counts.argmax()))

    def lag_of(self, index: int) -> float:
        """The middle of a bin, which on a coarse clock is the one lag that the bin can hold."""
        return round(float(self.edges_ms[index : index + 2].mean()), 4)

    def window_ms(self) -> tuple[float, float]:
        """From the peak outward, up to and including the first bin below the threshold.

        A bin of several milliseconds is not included: it would hold other spikes' answers.
        """
        peak = self.counts.argmax()
        low = np.flatnonzero((self.counts < self.threshold) | (self.counts == 0))
        first = low[low < peak].max(initial=0)
        last = low[low > peak].min(initial=self.counts.size - 1)
        if self.bin_ms > _WIDEST_MARGIN_MS:
            first, last = min(first + 1, peak), max(last - 1, peak)
        return float(self.edges_ms[first]), float(self.edges_ms[last + 1])

    def has_sharp_peak(self) -> bool:
        """Whether the millisecond around the peak stands clear of its flanks, 1 to 4 ms away.

        A shared stimulus raises a broad hill above the outer baseline without any synapse, so the
        comparison is with the peak's own surroundings: a binomial test, corrected for having
        chosen the highest bin.
        """
        distance_ms = (np.arange(self.counts.size) - self.counts.argmax()) * self.bin_ms
        centre = np.abs(distance_ms + 1e-6) < 0.5
        farthest_ms = max(_FLANK_MS[1], 1.5 * self.bin_ms)
        flanks = (np.abs(distance_ms) >= _FLANK_MS[0]) & (np.abs(distance_ms) < farthest_ms)
        inside, outside = self.counts[centre], self.counts[flanks]
        share = inside.size / (inside.size + outside.size)
        chance = (
            scipy.special.bdtrc(inside.sum() - 1, inside.sum() + outside.sum(), share)
            * self.counts.size
        )
        return bool(
            chance < _SIGNIFICANCE
            and inside.mean() > _LEAST_RATIO * outside.mean()
            and self.counts.max() > self.threshold
        )


def cross_correlogram(pre_s: NDArray[np.float64], post_s: NDArray[np.float64]) -> Correlogram:
    """Lags within 25 ms, in bins of 0.1 ms, or of one tick where the clock is coarser."""
    bin_ms, shift_ms = _bins_for(pre_s, post_s)
    half = round(REACH_MS / bin_ms)
    counts = np.zeros(2 * half, np.int64)
    zero_s, reach_s = pre_s + shift_ms / 1000, (REACH_MS + bin_ms) / 1000
    first, stop = np.searchsorted(post_s, [zero_s - reach_s, zero_s + reach_s])
    for nth in range((stop - first).max(initial=0)):  # each spike's nth neighbour
        has = first + nth < stop
        bins = to_steps(post_s[first[has] + nth], bin_ms, zero_s[has]) + half
        counts += np.bincount(bins[(bins >= 0) & (bins < 2 * half)], minlength=2 * half)
    return Correlogram((np.arange(-half, half + 1) * bin_ms + shift_ms).round(6), counts)


def _bins_for(pre_s: NDArray[np.float64], post_s: NDArray[np.float64]) -> tuple[float, float]:
    """The bins' width, and the lag of one edge, in ms.

    Bins finer than the clock would be a comb, whose gaps cut the window short. Edges lie midway
    between the lags that can occur, as times may have been rounded, or one train shifted.
    """
    if not (clock_hz := _coarse_clock_hz(np.r_[np.diff(pre_s), np.diff(post_s)])):
        return _BIN_MS, 0.0
    lags_s = post_s - pre_s[np.maximum(np.searchsorted(pre_s, post_s) - 1, 0)]
    turns = lags_s[np.abs(lags_s) < REACH_MS / 1000] * clock_hz
    tick_ms, phase = 1000 / clock_hz, np.angle(np.exp(2j * np.pi * turns).sum()) / (2 * np.pi)
    return tick_ms, round(float(phase) * tick_ms, 2) + tick_ms / 2


def _coarse_clock_hz(intervals_s: NDArray[np.float64]) -> int | None:
    """The slowest clock under 10 kHz on which the intervals are close to whole numbers of ticks."""
    distinct_s = np.unique(intervals_s[intervals_s < _LONGEST_INTERVAL_S].round(5))
    if distinct_s.size < _LEAST_INTERVALS:
        return None
    some_s = np.random.default_rng(0).permutation(distinct_s)[:_MOST_INTERVALS]
    locking = np.cos(np.outer(2 * np.pi * _COARSE_CLOCKS_HZ, some_s).astype(np.float32)).mean(1)
    if locking.max() < _LEAST_LOCKING:
        return None
    slowest_hz = _COARSE_CLOCKS_HZ[locking >= _LEAST_LOCKING][0]
    clock_hz = int(_COARSE_CLOCKS_HZ[locking[1.5 * slowest_hz > _COARSE_CLOCKS_HZ].argmax()])
    # A rhythmic train is locked too, but leaves most ticks unused.
    steps = np.diff(np.unique(np.round(distinct_s * clock_hz)))
    return clock_hz if np.count_nonzero(steps == 1) >= 3 else None
