"""Which retinal spikes a thalamic cell relays, and how that depends on the interval before them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lgnjax.analysis.correlogram import REACH_MS, Correlogram, cross_correlogram
from lgnjax.data.intervals import total_s
from lgnjax.data.trains import SpikeTrain, as_train, common_s, intervals_ms, together
from lgnjax.data.units import converting_units
from lgnjax.errors import InputError, warn

INTERVAL_EDGES_MS = np.array([0, 3, 4, 6, 8, 11, 15, 20, 30, 45, 70, 100, 150, 250, 500, 1000.0])
_PAIRED_EDGES_MS = np.array([0, 4, 6, 8, 11, 15, 20, 30.0])
_LEAST_SPIKES = 3
_ROUNDING_MS = 1e-4
_MOST_UNCOVERED = 0.1  # of the retinal spikes: by chance, that is rare with this many thalamic ones
_LEAST_FOR_COVER = 100


def wilson_interval(hits: ArrayLike, n: ArrayLike) -> NDArray[np.float64]:
    """The low and high ends of a proportion's 95% interval (Wilson 1927); 0 to 1 without data."""
    hits, n, z = np.asarray(hits), np.asarray(n), 1.959964
    spread = z * np.sqrt(hits * (n - hits) / np.maximum(n, 1) + z**2 / 4)
    return np.clip(
        np.array([hits + z**2 / 2 - spread, hits + z**2 / 2 + spread]) / (n + z**2), 0, 1
    )


@dataclass(frozen=True, eq=False)
class IntervalCurve:
    """Efficacy in bins of the preceding interval."""

    edges_ms: NDArray[np.float64]
    n_spikes: NDArray[np.int64]
    n_relayed: NDArray[Any]

    @classmethod
    def of(
        cls, intervals_ms: NDArray, relayed: NDArray, edges_ms: NDArray = INTERVAL_EDGES_MS
    ) -> "IntervalCurve":
        """`relayed` may hold probabilities. Intervals past the last edge, or NaN, are left out."""
        bins, n = np.digitize(intervals_ms + _ROUNDING_MS, edges_ms[1:]), edges_ms.size - 1
        return cls(edges_ms, np.bincount(bins, None, n)[:n], np.bincount(bins, relayed, n)[:n])

    @property
    def efficacy(self) -> NDArray[np.float64]:
        """NaN in a bin that holds no spike."""
        return self.n_relayed / np.where(self.n_spikes, self.n_spikes, np.nan)

    def summary(self) -> dict[str, Any]:
        return {
            "edges_ms": self.edges_ms,
            "n_spikes": self.n_spikes,
            "efficacy": self.efficacy,
            "efficacy_interval": wilson_interval(self.n_relayed, self.n_spikes).T,
        }


@dataclass(frozen=True, eq=False)
class PairedSpikes:
    """Pairs of retinal spikes less than 30 ms apart that follow a silence (Usrey et al. 1998)."""

    silence_ms: float
    first: IntervalCurve  # both by the interval within the pair
    second: IntervalCurve

    def summary(self) -> dict[str, Any]:
        n_pairs = int(self.first.n_spikes.sum())
        result: dict[str, Any] = {"silence_ms": self.silence_ms, "n_pairs": n_pairs}
        for name, curve in (("first", self.first), ("second", self.second)):
            hits = curve.n_relayed.sum()
            result[f"{name}_efficacy"] = float(hits / n_pairs) if n_pairs else None
            result[f"{name}_efficacy_interval"] = wilson_interval(hits, n_pairs)
        return result | {"second_by_interval": self.second.summary()}


@dataclass(frozen=True, eq=False, repr=False)
class RelayAnalysis:
    """What `analyze_relay` found. Without a monosynaptic window, the measures are None.

    Attributes:
        pre: The retinal train, in the time in which both trains were observed.
        post: The thalamic train, in that same time.
        correlogram: The `counts` of thalamic spikes by their lag after a retinal spike, between
            `edges_ms`, and the `threshold` count that bounds the window.
        connected: Whether the correlogram has a sharp, significant peak at a lag of zero or more.
        verdict: A sentence that says so, or that gives the reason why not.
        lag_ms: The lag of the correlogram's peak.
        window_ms: The first lag of the monosynaptic window, and its end.
        relayed: For each retinal spike, whether a thalamic spike falls in its window.
        caused: For each thalamic spike, whether it falls in a retinal spike's window.
        by_interval: The `efficacy`, `n_spikes` and `n_relayed` in bins of the interval since the
            last retinal spike, between `edges_ms`.
        paired: The same curve for the `first` and the `second` spike of retinal pairs, by the
            interval within the pair.
        n_left_out: The number of spikes of one train while the other train was not observed.
    """

    pre: SpikeTrain
    post: SpikeTrain
    correlogram: Correlogram
    connected: bool
    verdict: str
    lag_ms: float | None = None
    window_ms: tuple[float, float] | None = None
    relayed: NDArray[np.bool_] | None = None
    caused: NDArray[np.bool_] | None = None
    by_interval: IntervalCurve | None = None
    paired: PairedSpikes | None = None
    n_left_out: int = 0

    def __repr__(self) -> str:
        if self.relayed is None:
            return "RelayAnalysis(unconnected)"
        return f"RelayAnalysis(lag {self.lag_ms:g} ms, efficacy {self.efficacy:.3f})"

    @property
    def efficacy(self) -> float | None:
        """The share of retinal spikes that were relayed."""
        return None if self.relayed is None else float(self.relayed.mean())

    @property
    def contribution(self) -> float | None:
        """The share of thalamic spikes that fall in a retinal spike's window."""
        return None if self.caused is None else float(self.caused.mean())

    def summary(self) -> dict[str, Any]:
        """The object that ``lgnjax analyze relay --json`` prints.

        ``efficacy_interval`` and ``contribution_interval`` are 95% intervals (Wilson 1927), which
        take the spikes as independent.
        """

        def interval(status: NDArray[np.bool_] | None) -> Any:
            return None if status is None else wilson_interval(status.sum(), status.size)

        observed = common_s(self.pre, self.post)
        return {
            "connected": self.connected,
            "verdict": self.verdict,
            "n_pre": len(self.pre),
            "n_post": len(self.post),
            "n_left_out": self.n_left_out,
            "observed_duration_s": total_s(observed),
            "n_observed_intervals": len(observed),
            "n_relayed": None if self.relayed is None else int(self.relayed.sum()),
            "lag_ms": self.lag_ms,
            "window_ms": self.window_ms,
            "efficacy": self.efficacy,
            "efficacy_interval": interval(self.relayed),
            "contribution": self.contribution,
            "contribution_interval": interval(self.caused),
            "by_interval": self.by_interval and self.by_interval.summary(),
            "paired": self.paired and self.paired.summary(),
            "correlogram": {
                "start_ms": self.correlogram.edges_ms[0],
                "bin_ms": self.correlogram.bin_ms,
                "threshold": self.correlogram.threshold,
                "counts": self.correlogram.counts,
            },
        }


@converting_units
def analyze_relay(
    pre: SpikeTrain | ArrayLike,
    post: SpikeTrain | ArrayLike,
    *,
    window_ms: tuple[float, float] | None = None,
    silence_ms: float = 20.0,
) -> RelayAnalysis:
    """Find a pair's monosynaptic window, and measure its relay as Alexander et al. 2022 did.

    The correlogram counts thalamic spikes by their lag after a retinal spike, within 25 ms either
    way. Its bins are 0.1 ms wide, or one tick where the recording's clock is coarser. The
    monosynaptic window runs from the peak outward, up to and including the first bin on each side
    that is below a threshold. That threshold is the mean plus 3 SD of the outer 10 ms.

    A retinal spike is *relayed* if a thalamic spike follows it at a lag within the window::

        efficacy     = relayed retinal spikes / all retinal spikes
        contribution = thalamic spikes in a window / all thalamic spikes

    A shared stimulus raises a broad hill in the correlogram without any synapse. So a pair counts
    as connected only if the millisecond around the peak is over 1.3 times as high as its flanks, 1
    to 4 ms away, with p < 0.001. Only the time in which both trains were observed is used.

    Args:
        pre: The retinal train, or its spike times in seconds.
        post: The thalamic train, or its spike times in seconds.
        window_ms: The window's first lag and its end, in place of those from the correlogram.
        silence_ms: Two retinal spikes count as a pair if they follow this much silence, and are
            under 30 ms apart (Usrey et al. 1998).

    Returns:
        The window, the status of each spike, and the efficacy by interval.

    Example:
        >>> import lgnjax
        >>> pair = lgnjax.example_pair(duration_s=60)
        >>> relay = lgnjax.analyze_relay(pair.train("retina"), pair.train("lgn"))
        >>> relay.connected, 2.3 < relay.lag_ms < 2.7
        (True, True)
        >>> efficacy = relay.by_interval.efficacy
        >>> bool(efficacy[2] > efficacy[8])  # after 4 to 6 ms, and after 30 to 45 ms
        True
    """
    pre, post = _train(pre, "retinal"), _train(post, "thalamic")
    n_spikes = len(pre) + len(post)
    pre, post = together(pre, post)
    for train, which in ((pre, "retinal"), (post, "thalamic")):
        _train(train, which, " while both were observed")
    n_left_out = n_spikes - len(pre) - len(post)
    if np.array_equal(pre.times_s, post.times_s):
        raise InputError("The retinal and the thalamic train are the same. Name two trains.")
    if not 0 <= silence_ms < np.inf:
        raise InputError(f"silence_ms is {silence_ms:g}, but it must be zero or more.")
    correlogram = cross_correlogram(pre.times_s, post.times_s)
    connected, verdict = _verdict(correlogram)
    if window_ms is not None:
        lag_ms = _peak_within(correlogram, window_ms)
    elif connected:
        window_ms, lag_ms = correlogram.window_ms(), correlogram.peak_ms
    else:
        return RelayAnalysis(pre, post, correlogram, connected, verdict, n_left_out=n_left_out)

    _check_cover(pre.times_s, post.times_s)
    low_ms, high_ms = map(float, window_ms)
    edges_s = pre.times_s + (np.array([[low_ms], [high_ms]]) - _ROUNDING_MS) / 1000
    first, stop = np.searchsorted(post.times_s, edges_s)
    relayed = stop > first
    opened, closed = (np.bincount(edge, minlength=len(post) + 1) for edge in (first, stop))
    before_ms = intervals_ms(pre)
    leads = 1 + np.flatnonzero(before_ms[:-1] + _ROUNDING_MS >= silence_ms)
    return RelayAnalysis(
        pre,
        post,
        correlogram,
        connected,
        verdict,
        lag_ms,
        (low_ms, high_ms),
        relayed,
        caused=np.cumsum(opened - closed)[:-1] > 0,
        by_interval=IntervalCurve.of(before_ms, relayed[1:]),
        paired=PairedSpikes(
            silence_ms,
            IntervalCurve.of(before_ms[leads], relayed[leads], _PAIRED_EDGES_MS),
            IntervalCurve.of(before_ms[leads], relayed[leads + 1], _PAIRED_EDGES_MS),
        ),
        n_left_out=n_left_out,
    )


def _train(train: SpikeTrain | ArrayLike, which: str, when: str = "") -> SpikeTrain:
    train = as_train(train)
    if len(train) < _LEAST_SPIKES:
        raise InputError(
            f"The {which} train has {len(train)} spike{'' if len(train) == 1 else 's'}{when}, too "
            "few to measure a relay, which takes hundreds. Check that the right train is named."
        )
    return train


def _check_cover(pre_s: NDArray[np.float64], post_s: NDArray[np.float64]) -> None:
    share = max(np.mean(pre_s < post_s[0]), np.mean(pre_s > post_s[-1]))
    if share > _MOST_UNCOVERED and post_s.size >= _LEAST_FOR_COVER:
        warn(
            f"The thalamic train runs only from {post_s[0]:g} to {post_s[-1]:g} s, so "
            f"{share:.0%} of the retinal spikes or more count as failures. If the cell was not "
            "held throughout, give that time: --start-s and --stop-s, or in Python train.during."
        )


def _verdict(correlogram: Correlogram) -> tuple[bool, str]:
    if not correlogram.counts.any():
        return False, (
            "The pair is unconnected: no two of its spikes are within 25 ms. "
            "Check that both trains have the same clock and unit."
        )
    if not correlogram.has_sharp_peak():
        return False, "The pair is unconnected: its correlogram has no sharp, significant peak."
    if correlogram.peak_ms < -correlogram.bin_ms / 2 - _ROUNDING_MS:
        return False, (
            f"The pair is unconnected in this direction: the peak is at {correlogram.peak_ms:g} "
            "ms, before the retinal spike. The two trains may be swapped."
        )
    return True, "The pair is connected."


def _peak_within(correlogram: Correlogram, window_ms: tuple[float, float]) -> float:
    if len(window_ms) != 2 or not -REACH_MS <= window_ms[0] < window_ms[1] <= REACH_MS:
        raise InputError(
            f"window_ms is {window_ms}, but it must be two rising lags within {REACH_MS:g} ms."
        )
    middles_ms = correlogram.edges_ms[:-2] + correlogram.bin_ms / 2
    first, stop = np.searchsorted(middles_ms, np.array(window_ms) - _ROUNDING_MS)
    return correlogram.lag_of(first + correlogram.counts[first : max(stop, first + 1)].argmax())
