"""The plane of a retinal and a thalamic feature, and what spikes tell about it when held out."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.recoding.ensembles import (
    gaussian_bits,
    held_out_p,
    histogram_bits,
    moments,
    share,
)
from lgnjax.analysis.recoding.lagged import Lagged

FEATURES = ("presynaptic", "gained", "irrelevant", "postsynaptic", "lost")
SUBSPACES = {"joint": [0, 1]} | {name: [i] for i, name in enumerate(FEATURES)}
PAIR_SUBSPACES = ("joint", "presynaptic", "gained", "irrelevant")
DIRECTIONS_DEG = np.arange(0, 180, 5)
"""From the presynaptic feature towards the gained one."""
SHORT_MS = 30.0


def averages(lagged: Lagged, counts: NDArray, folds: NDArray) -> NDArray[np.float64]:
    """The direction of the STA of all the data, and then of the data without each fold."""
    sums = lagged.sums(counts, folds)
    return _unit(np.vstack([sums.sum(axis=0), sums.sum(axis=0) - sums]))


def average_p(lagged: Lagged, counts: NDArray, n_folds: int) -> float:
    """The p value for a cell's STA predicting its spikes to stimuli that were left out of it."""
    folds = lagged.stimulus_folds(n_folds)
    drive = lagged.project(averages(lagged, counts, folds)[1:, None], folds)[:, 0]
    return held_out_p(drive, counts - counts.mean(), lagged.groups)


class Pairs(NamedTuple):
    """Statistics as ``[subset, interspike time]``, for one subspace."""

    bits: NDArray[np.float64]
    single_bits: NDArray[np.float64]

    @property
    def synergy_bits(self) -> NDArray[np.float64]:
        return self.bits - 2 * self.single_bits

    @property
    def synergy_percent(self) -> NDArray[np.float64]:
        return 100 * share(self.synergy_bits, 2 * self.single_bits)


class JointSpace:
    """``x[row, feature]``: each frame on the `FEATURES` that were fitted without its fold.

    `pre` and `post` are unit features in the layout of `averages`. The methods take a train as its
    counts in each row, and return statistics (see `jackknife`).
    """

    def __init__(
        self, lagged: Lagged, folds: NDArray, pre: NDArray, post: NDArray, seed: int = 0
    ) -> None:
        self.lagged, self._folds = lagged, folds
        spare, other = np.random.default_rng(seed).standard_normal((2, lagged.n_values))
        # Where the two cells have exactly the same feature, any other direction will do.
        gained = _unit(_orthogonal(post + 1e-6 * _unit(spare), pre))
        irrelevant = _unit(_orthogonal(_orthogonal(other, pre), gained))
        cos, sin = ((post * axis).sum(axis=1, keepdims=True) for axis in (pre, gained))
        lost = sin * pre - cos * gained
        self.features = np.stack([pre, gained, irrelevant, post, lost], axis=1)
        self.postsynaptic_deg = float(np.degrees(np.arctan2(sin[0, 0], cos[0, 0])))
        self.x = lagged.project(self.features[1:], folds)
        self._prior = moments(self.x, np.ones(len(lagged)))

    def bits(self, counts: NDArray) -> dict[str, NDArray]:
        triggered = moments(self.x, counts)
        return {name: gaussian_bits(triggered, self._prior, at) for name, at in SUBSPACES.items()}

    def histogram_bits(self, counts: NDArray) -> dict[str, NDArray]:
        return {name: histogram_bits(self.x[:, at], counts) for name, at in SUBSPACES.items()}

    def polar_bits(self, counts: NDArray) -> NDArray[np.float64]:
        """``[subset, direction]``"""
        triggered = moments(self.x, counts)
        return np.stack([gaussian_bits(triggered, self._prior, b) for b in _directions()], axis=1)

    def polar_histogram_bits(self, counts: NDArray) -> NDArray[np.float64]:
        return np.stack([histogram_bits(self.x @ b.T, counts) for b in _directions()], axis=1)

    def gained_p(self, counts: NDArray) -> float:
        """For the held-out spike-triggered mean lying on the gained feature's side of zero."""
        return held_out_p(self.x[:, 1], counts - counts.mean(), self.lagged.groups)

    @property
    def interspike_ms(self) -> NDArray[np.float64]:
        return np.arange(1, self.lagged.n_lags + 1) * self.lagged.frame_ms

    def short(self, statistic: NDArray) -> NDArray[np.float64]:
        """The mean over the interspike times up to `SHORT_MS` that have enough pairs."""
        short = self.interspike_ms <= max(SHORT_MS, self.lagged.frame_ms)
        known = short & np.isfinite(statistic).all(axis=0)
        return statistic[:, known].sum(axis=1) / (known.sum() or np.nan)

    def pairs(self, counts: NDArray) -> dict[str, Pairs]:
        """For two spikes a number of frames apart, whatever lies between them.

        `counts` may be ``[trial, row]``. The stimuli at the two times overlap, so the prior of
        ``(x(t), x(t + τ))`` is measured, and not taken to be white.
        """
        counts, single = np.atleast_2d(counts), self.bits(np.atleast_2d(counts).sum(axis=0))
        bits: dict[str, list[NDArray]] = {name: [] for name in PAIR_SUBSPACES}
        for lag, prior in enumerate(self._pair_priors, start=1):
            triggered = self._pair_moments(lag, (counts * np.roll(counts, -lag, 1)).sum(axis=0))
            for name, rows in bits.items():
                both = [*SUBSPACES[name], *(3 + i for i in SUBSPACES[name])]
                rows.append(gaussian_bits(triggered, prior, both))
        return {name: Pairs(np.stack(x, axis=1), single[name][:, None]) for name, x in bits.items()}

    @cached_property
    def _pair_priors(self) -> list[NDArray]:
        return [self._pair_moments(lag, 1.0) for lag in range(1, self.lagged.n_lags + 1)]

    def _pair_moments(self, lag: int, weights: NDArray | float) -> NDArray[np.float64]:
        frames, x = self.lagged.frames, self.x[:, :3]
        unbroken = np.roll(frames, -lag) - frames == lag
        unbroken &= np.roll(self._folds, -lag) == self._folds
        return moments(np.hstack([x, np.roll(x, -lag, axis=0)]), weights * unbroken)


def _directions() -> NDArray[np.float64]:
    angles = np.radians(DIRECTIONS_DEG)
    return np.pad(np.column_stack([np.cos(angles), np.sin(angles)]), ((0, 0), (0, 3)))[:, None]


def _unit(vectors: NDArray) -> NDArray[np.float64]:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)


def _orthogonal(vectors: NDArray, to: NDArray) -> NDArray[np.float64]:
    return vectors - (vectors * to).sum(axis=-1, keepdims=True) * to
