"""Sets of times, held as sorted, disjoint intervals ``[n, 2]`` that include both their ends."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lgnjax.errors import InputError

Intervals = NDArray[np.float64]


def as_intervals(intervals_s: ArrayLike) -> Intervals:
    """Pairs of a start and a stop, sorted, and joined where they touch or overlap."""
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
