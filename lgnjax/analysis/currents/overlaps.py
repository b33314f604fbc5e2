"""Two events that come so close that they make one peak.

Such a peak is both higher and wider than most. Each peak is fitted with one and with two copies of
the median peak, by least squares that allow for the colour of the noise.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import interpolate, linalg, signal

from lgnjax.analysis.currents.samples import snippets

_LEAST_PEAKS, _MOST_PEAKS = 20, 2000  # to learn what is usual
_SINGLE = (0.6, 1.8)  # of the median height
_DOUBLE = (1.5, 2.6)
_TALL = 3.5  # times the distance from the median height to the outer fifths
_LEAST_GAIN = 6.0  # in χ²
_NOISE_GAIN = 3.0  # which noise gives to under a fifth of single events
_VARIETY = 10.0
_MERGING = 1.5  # reaches
_RIDGE = 0.003
_ENOUGH = 200_000  # samples, for the colour of the noise


def split_overlaps(score: NDArray, at: NDArray, clear: NDArray, reach: int) -> NDArray[np.int64]:
    """The upward peaks `at` of a score, in SDs of its noise, with each double one as two.

    A peak on `clear` samples is double if two events of ordinary size, within `reach` samples of
    it, fit clearly better than one. The more the ordinary peaks vary in shape, the more that takes.
    The closest pairs are no wider than one event. They are told by their height alone, where events
    have one size. No more are split than the count of slightly longer intervals would predict.
    """
    if at.size < _LEAST_PEAKS:
        return at
    offsets, heights = np.arange(-2 * reach, 2 * reach + 1), score.ravel()[at]
    low, usual, high = np.quantile(heights, [0.2, 0.5, 0.8])
    ordinary = np.flatnonzero(heights <= 1.3 * usual)[:: at.size // _MOST_PEAKS + 1]
    pulse = np.median(snippets(score, at[ordinary], offsets) / heights[ordinary, None], axis=0)
    rest = score - _model(score.shape, at, heights, pulse)
    whiten = _whitening(rest, offsets.size)
    shifts = np.linspace(-reach, reach, min(4 * reach, 40) + 1)
    shifted = np.clip(offsets - shifts[:, None], offsets[0], offsets[-1])
    copies = interpolate.CubicSpline(offsets, pulse)(shifted) @ whiten

    def fit(which: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        own = snippets(rest, at[which], offsets) + np.outer(heights[which], pulse)
        return _two_against_one(own @ whiten @ copies.T, copies @ copies.T)

    variety = np.quantile(np.maximum(fit(ordinary)[0] - _NOISE_GAIN, 0), 0.8)
    tried = np.flatnonzero((heights > low) & snippets(clear, at, offsets).all(axis=1))
    gain, places, sizes = fit(tried)
    sizes /= usual
    total = sizes.sum(axis=1)
    evidence = gain / (_LEAST_GAIN + _VARIETY * variety * total**2)
    evidence[((sizes < _SINGLE[0]) | (sizes > _SINGLE[1])).any(axis=1)] = 0
    by_chance = _most_merged(np.diff(at), reach)
    wide = (evidence > 1) & ((-evidence).argsort().argsort() < by_chance)
    tallest = 1 + _TALL * max(usual - low, high - usual) / usual  # of single events
    tall = (total > max(_DOUBLE[0], tallest)) & (total < _DOUBLE[1])
    one_size = tallest < _SINGLE[1] and (wide | tall).sum() <= by_chance
    double = wide | (tall & one_size)
    moves = np.round(shifts[places[double]]).astype(np.int64)
    moves[:, 1] = np.maximum(moves[:, 1], moves[:, 0] + 1)
    return np.union1d(np.delete(at, tried[double]), at[tried[double], None] + moves)


def _most_merged(intervals: NDArray, reach: int) -> float:
    """How many peaks may be double, if events come as readily at once as a little later."""
    beyond = intervals[intervals >= 2 * reach] - 2 * reach
    hazard = np.count_nonzero(beyond < 8 * reach) / max(np.minimum(beyond, 8 * reach).sum(), 1)
    expected = intervals.size * hazard * _MERGING * reach
    return float(expected + 2 * expected**0.5)


def _model(shape: tuple[int, ...], at: NDArray, heights: NDArray, pulse: NDArray) -> NDArray:
    impulses = np.zeros(shape, np.float32)
    impulses.flat[at] = heights
    return signal.oaconvolve(impulses, pulse[None].astype(np.float32), "same", axes=1)  # type: ignore[no-any-return]


def _whitening(noise: NDArray, length: int) -> NDArray[np.float64]:
    """The matrix that makes `length` successive samples of `noise` white."""
    some = noise.ravel()[:_ENOUGH].astype(np.float64)
    some = 4 * np.tanh(some / 4)  # what is left of events must not count for much
    covariance = np.correlate(np.pad(some, (0, length - 1)), some) / some.size
    covariance[0] += _RIDGE
    return linalg.inv(linalg.cholesky(linalg.toeplitz(covariance)))  # type: ignore[no-any-return]


def _two_against_one(match: NDArray, overlap: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """What the best two copies gain in χ² over the best one, which they are, and their sizes.

    ``match[peak, copy]`` and ``overlap[copy, copy]`` are inner products. Sizes are within a factor
    of three of each other.
    """
    norms, rows = overlap.diagonal(), np.arange(len(match))
    best = (np.maximum(match, 0) ** 2 / norms).max(axis=1, initial=0)
    gain = np.full(len(match), -np.inf)
    places, sizes = np.zeros((len(match), 2), np.intp), np.zeros((len(match), 2))
    for first in range(norms.size - 1):
        later = slice(first + 1, None)
        shared, one, other = overlap[first, later], match[:, first, None], match[:, later]
        determinant = norms[first] * norms[later] - shared**2
        early = (one * norms[later] - other * shared) / determinant
        late = (other * norms[first] - one * shared) / determinant
        gains = np.where(
            (3 * early > late) & (3 * late > early), early * one + late * other, -np.inf
        )
        second = gains.argmax(axis=1)
        better = gains[rows, second] - best > gain
        chosen = rows[better], second[better]
        gain[better] = gains[chosen] - best[better]
        places[better, 0], places[better, 1] = first, first + 1 + second[better]
        sizes[better] = np.column_stack([early[chosen], late[chosen]])
    return gain, places, sizes
