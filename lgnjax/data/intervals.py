"""Sets of times, held as sorted, disjoint intervals ``[n, 2]`` that include both their ends."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lgnjax.data.units import in_unit, is_a
from lgnjax.errors import InputError

Intervals = NDArray[np.float64]

_ROUNDING_S = 1e-9


def as_intervals(intervals_s: Any) -> Intervals:
    """Pairs of a start and a stop, sorted, and joined where they touch or overlap."""
    if is_a(intervals_s, "pynapple", "IntervalSet"):
        intervals_s = np.column_stack([intervals_s.start, intervals_s.end])
    elif is_a(intervals_s, "neo", "Epoch"):
        starts, lengths = (
            in_unit(x, "s", "the epoch") for x in (intervals_s.times, intervals_s.durations)
        )
        intervals_s = np.column_stack([starts, starts + lengths])
    intervals_s = in_unit(intervals_s, "s", "the intervals")
    try:
        pairs = np.array(intervals_s, np.float64, ndmin=2)
    except (TypeError, ValueError) as error:
        raise InputError(f"Intervals must be pairs of numbers, in seconds: {error}.") from None
    if not pairs.size:
        return np.empty((0, 2))
    if pairs.shape[1:] != (2,):
        raise InputError(f"The intervals have shape {pairs.shape}. Give [[start_s, stop_s], ...].")
    if (bad := pairs[~(pairs[:, 0] <= pairs[:, 1])]).size:
        raise InputError(
            f"An interval runs from {bad[0, 0]} to {bad[0, 1]} s. Give its start, then its stop."
        )
    starts, stops = pairs[np.argsort(pairs[:, 0])].T
    stops = np.maximum.accumulate(stops)
    apart = starts[1:] > stops[:-1]
    return np.column_stack([starts[np.r_[True, apart]], stops[np.r_[apart, True]]])


def intersection(first: Intervals, second: Intervals) -> Intervals:
    """The time that lies in both. Two intervals that only touch share no time."""
    low = np.searchsorted(second[:, 1], first[:, 0], side="left")
    counts = np.searchsorted(second[:, 0], first[:, 1], side="right") - low
    partners = np.arange(counts.sum()) + np.repeat(low - (np.cumsum(counts) - counts), counts)
    a, b = np.repeat(first, counts, axis=0), second[partners]
    shared = np.column_stack([np.maximum(a[:, 0], b[:, 0]), np.minimum(a[:, 1], b[:, 1])])
    instant = (a[:, 0] == a[:, 1]) | (b[:, 0] == b[:, 1])
    return np.asarray(shared[(shared[:, 0] < shared[:, 1]) | instant])


def interval_of(intervals: Intervals, times_s: ArrayLike) -> NDArray[np.intp]:
    """For each time, the index of the interval that holds it, or -1."""
    times = np.asarray(times_s, np.float64)
    index = np.searchsorted(intervals[:, 0], times, side="right") - 1
    return np.where(times <= np.r_[intervals[:, 1], -np.inf][index], index, -1)


def total_s(intervals: Intervals) -> float:
    return float(np.sum(intervals[:, 1] - intervals[:, 0]))


def endless(intervals: Intervals) -> Intervals:
    """All time but the gaps between the intervals."""
    return np.r_[-np.inf, intervals.ravel()[1:-1], np.inf].reshape(-1, 2)


def covers(intervals: Intervals, starts_s: ArrayLike, stops_s: ArrayLike) -> NDArray[np.bool_]:
    """Whether each stretch lies wholly within one of the intervals, but for rounding."""
    index = interval_of(intervals, np.add(starts_s, _ROUNDING_S))
    return np.asarray(np.subtract(stops_s, _ROUNDING_S) <= np.r_[intervals[:, 1], -np.inf][index])


class Relaid:
    """A clock on which the gaps between intervals have another length. The first interval stays.

    With no `rest_s` the gaps are closed. Otherwise each lasts that long, and under a second more:
    an interval then moves by whole seconds, which keeps its times on the same steps.
    """

    def __init__(self, intervals: Intervals, rest_s: int = 0) -> None:
        gaps_s = intervals[1:, 0] - intervals[:-1, 1]
        self._shifts_s = np.r_[0, np.cumsum(rest_s - np.floor(gaps_s) if rest_s else -gaps_s)]
        self._starts_s = intervals[1:, 0]
        self.intervals: Intervals = intervals + self._shifts_s[: len(intervals), None]

    def __call__(self, times_s: ArrayLike) -> NDArray[np.float64]:
        times = np.asarray(times_s, np.float64)
        return np.asarray(times + self._shifts_s[self._starts_s.searchsorted(times, "right")])

    def back(self, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """On the recording's clock, without the times that fall in a rest."""
        times = times_s[interval_of(endless(self.intervals), times_s) >= 0]
        index = self.intervals[1:, 0].searchsorted(times, "right")
        return np.asarray(times - self._shifts_s[index])
