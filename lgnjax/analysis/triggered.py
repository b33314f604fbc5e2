"""The mean light around events, its spectral normalisation and its E/I ratio."""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from lgnjax.analysis.estimate import Estimate
from lgnjax.analysis.jackknife import all_then_without_each, with_sd
from lgnjax.analysis.ratio import ratio
from lgnjax.data.intervals import Intervals, Relaid, covers, endless
from lgnjax.data.time import to_steps

_LAG_MS = 8
LAGS_MS = np.arange(-384, 65, _LAG_MS)
STRETCHES = 16
"""Standard errors come from a jackknife over this many stretches of time."""
_RIDGE = 0.01  # of the variance: what the stimulus hardly holds is not amplified without end


class Triggered(NamedTuple):
    """All is NaN if no event had its whole window within the stimulus."""

    n_events: int
    estimates: dict[str, Estimate]
    """``bta`` and ``ei_ratio``, each also as ``normalized_``."""


class Light:
    """Time courses, ``levels[row, frame]`` from ``edges_s[frame]`` to the next edge.

    Only the time from `start_s` to `stop_s` is used, without the gaps of `observed_s`, and each
    row is taken about its mean there.
    """

    def __init__(
        self,
        levels: NDArray,
        edges_s: NDArray,
        start_s: float,
        stop_s: float,
        observed_s: Intervals | None = None,
    ) -> None:
        self.start_s, self.stop_s = start_s, stop_s
        self._observed_s = endless(np.empty((0, 2)) if observed_s is None else observed_s)
        ticks_s = start_s + np.arange(int(to_steps(stop_s, 1, start_s)) + 1) / 1000
        exposure = np.cumsum((levels - levels[:, :1]) * np.diff(edges_s), axis=1)
        exposure = np.array([np.interp(ticks_s, edges_s, np.r_[0, row]) for row in exposure])
        means = (exposure[:, _LAG_MS:] - exposure[:, :-_LAG_MS]) * (1000 / _LAG_MS)
        seen = covers(self._observed_s, ticks_s[:-_LAG_MS], ticks_s[_LAG_MS:])
        means *= seen
        self._means = (means - means.sum(axis=1, keepdims=True) / max(1, seen.sum())) * seen

        n = means.shape[1]
        products = [
            np.einsum("ij,ij", self._means[:, lag:], self._means[:, : max(0, n - lag)])
            for lag in LAGS_MS - LAGS_MS[0]
        ]
        correlation = (
            scipy.linalg.toeplitz(products) / products[0] if products[0] else np.eye(len(LAGS_MS))
        )
        self._whiten = np.linalg.inv(correlation + _RIDGE * np.eye(len(LAGS_MS))) * (1 + _RIDGE)

    def average(self, times_s: NDArray, row: ArrayLike = 0, sign: float = 1.0) -> Triggered:
        """The average at `LAGS_MS` around events, each in its `row`, times `sign`.

        Normalising divides it by the light's autocorrelation matrix (Theunissen et al. 2001).
        """
        first = to_steps(times_s, 1, self.start_s) - _LAG_MS // 2
        inside = (first + LAGS_MS[0] >= 0) & (first + LAGS_MS[-1] < self._means.shape[1])
        reach_ms = first + LAGS_MS[0], first + LAGS_MS[-1] + _LAG_MS
        inside &= covers(self._observed_s, *(self.start_s + x / 1000 for x in reach_ms))
        first, rows = first[inside], np.broadcast_to(row, inside.shape)[inside]
        closed = Relaid(self._observed_s)
        stretch = stretch_of(closed(times_s[inside]), *closed([self.start_s, self.stop_s]))
        sums = [np.bincount(stretch, self._means[rows, first + lag], STRETCHES) for lag in LAGS_MS]
        counts = np.bincount(stretch, minlength=STRETCHES)
        totals = all_then_without_each(np.column_stack([counts, *sums]))
        raw = sign * ratio(totals[:, 1:], totals[:, :1])
        estimates = {}
        for prefix, average in (("", raw), ("normalized_", raw @ self._whiten)):
            estimates[f"{prefix}bta"] = with_sd(average)
            estimates[f"{prefix}ei_ratio"] = with_sd(ei_ratio(average))
        return Triggered(len(first), estimates)


def ei_ratio(average: NDArray) -> NDArray[np.float64]:
    """The area above the mean over the area below it, along the last axis; NaN if none is below."""
    return ratio(np.maximum(average, 0).sum(axis=-1), np.maximum(-average, 0).sum(axis=-1))


def stretch_of(times_s: NDArray, start_s: float, stop_s: float) -> NDArray[np.intp]:
    return np.linspace(start_s, stop_s, STRETCHES + 1)[1:-1].searchsorted(times_s, side="right")
