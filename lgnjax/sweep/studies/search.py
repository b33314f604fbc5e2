"""A search of the unit cube for the highest value of a noisy function, a batch at a time.

After a first sample, each round fits a quadratic surface to the points around the best one, and
simulates the surface's top with a fresh spread of points (Box & Wilson 1951). The surface averages
over the noise, which a search that compares single points would follow.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lgnjax.sweep.sample import sobol

Floats = NDArray[np.float64]

_SHRINK, _WIDEST = 0.6, 0.5
_CANDIDATES, _REFINEMENTS = 512, 4
_RIDGE = 1e-4


class Scores(NamedTuple):
    """A row for each point."""

    shares: Floats
    """Where the points lie, after any rounding to whole numbers."""
    values: Floats
    sds: Floats
    slacks: Floats
    """A column for each requirement, negative where it is broken."""

    @property
    def is_known(self) -> NDArray[np.bool_]:
        return np.asarray(np.isfinite(self.values) & np.isfinite(self.slacks).all(axis=1))

    @property
    def is_feasible(self) -> NDArray[np.bool_]:
        return np.asarray(self.is_known & (self.slacks >= 0).all(axis=1))


def batch_size(n_keys: int) -> int:
    """The points of one round: enough for a quadratic surface, up to five keys."""
    return max(4, min((n_keys + 1) * (n_keys + 2) // 2, 4 * n_keys))


def search(
    score: Callable[[Floats], Scores], first: Scores, n_rounds: int, steps: Floats, seed: int
) -> tuple[Scores, int]:
    """All the points in the order of their simulation, and the winner's index.

    `first` has at least one known point. `steps` is the spacing of each key's values, or zero.
    """
    scores, n_keys = first, first.shares.shape[1]
    best = _best(scores.values, scores.slacks, scores.is_known)
    radius = min(_WIDEST, len(first.values) ** (-1 / n_keys) * 1.2)
    n_spread = batch_size(n_keys) - 1
    spreads = sobol(max(1, n_rounds) * n_spread, n_keys, seed + 1).reshape(-1, n_spread, n_keys)
    for spread in spreads[:n_rounds]:
        centre, reach = scores.shares[best], np.maximum(radius, 1.2 * steps)
        tops = _Surface(scores, centre, reach).tops(seed)
        low, high = np.clip([centre - reach, centre + reach], 0, 1)
        batch = np.vstack([tops, low + spread * (high - low)])[: n_spread + 1]
        scores = Scores(*map(np.concatenate, zip(scores, score(batch), strict=True)))
        surface = _Surface(scores, centre, reach)
        best = surface.best_point()
        is_inside = (np.abs(scores.shares[best] - centre) < 0.7 * reach).all()
        if is_inside and not surface.is_lost_in_noise():
            radius *= _SHRINK
    return scores, best


def _best(values: Floats, slacks: Floats, allowed: NDArray[np.bool_]) -> int:
    """The highest value that meets the requirements, or else the point that comes nearest."""
    scales = slacks[allowed].std(axis=0)
    shortfall = (np.maximum(-slacks, 0) / np.where(scales > 0, scales, 1)).sum(axis=1)
    return int(np.lexsort((-values, shortfall, (slacks < 0).any(axis=1), ~allowed))[0])


class _Surface:
    """Quadratics for the value and each slack, weighted towards the box ``centre ± reach``."""

    def __init__(self, scores: Scores, centre: Floats, reach: Floats) -> None:
        self._scores, self._centre, self._reach = scores, centre, reach
        known = scores.is_known
        distances = np.abs((scores.shares - centre) / reach).max(axis=1)
        self._is_near = known & (distances <= 1.001)
        weights = 1 / (1 + distances[known, None] ** 4)  # on each residual, before it is squared
        observed = np.column_stack([scores.values, scores.slacks])
        self._level = observed[self._is_near].mean(axis=0)
        terms = weights * self._terms(scores.shares[known])
        self._coefficients = np.linalg.solve(
            terms.T @ terms + _RIDGE * np.eye(terms.shape[1]),
            terms.T @ (weights * (observed[known] - self._level)),
        )
        self._fitted = self._at(scores.shares)
        self._misfit = np.sqrt(((observed - self._fitted)[self._is_near] ** 2).mean(axis=0))
        self._noise = float(np.sqrt(np.mean(scores.sds[self._is_near] ** 2)))  # NaN if unknown

    def tops(self, seed: int) -> Floats:
        """The surface's top. With requirements, also its top when they are kept with a margin."""
        margins = (0.0, 1.5) if self._scores.slacks.size else (0.0,)
        return np.array([self._top(margin * self._misfit[1:], seed) for margin in margins])

    def best_point(self) -> int:
        """A point's departure from the surface counts as far as noise cannot explain it."""
        values, fitted = self._scores.values, self._fitted[:, 0]
        trust = 0.5
        if np.isfinite(self._noise) and self._misfit[0]:
            trust = max(0, 1 - (self._noise / self._misfit[0]) ** 2)
        return _best(fitted + trust * (values - fitted), self._scores.slacks, self._is_near)

    def is_lost_in_noise(self) -> bool:
        """Whether a smaller box would show nothing but noise."""
        signal = self._fitted[self._is_near, 0].std()
        return bool(signal < 2 * self._misfit[0] and self._misfit[0] < 1.5 * self._noise)

    def _top(self, margins: Floats, seed: int) -> Floats:
        from scipy.spatial import KDTree

        low, high = np.clip([self._centre - self._reach, self._centre + self._reach], 0, 1)
        offsets = 2 * sobol(_CANDIDATES, len(low), seed) - 1
        top, simulated = self._centre, KDTree(self._scores.shares)
        for width in 1.2 * 0.3 ** np.arange(_REFINEMENTS):
            candidates = np.vstack([top, np.clip(top + width * self._reach * offsets, low, high)])
            fitted = self._at(candidates)
            seems_valid = self._scores.is_known[simulated.query(candidates)[1]]
            seems_valid[0] = True
            top = candidates[_best(fitted[:, 0], fitted[:, 1:] - margins, seems_valid)]
        return top

    def _at(self, shares: Floats) -> Floats:
        return np.asarray(self._level + self._terms(shares) @ self._coefficients)

    def _terms(self, shares: Floats) -> Floats:
        columns = [np.ones(len(shares)), *((shares - self._centre) / self._reach).T]
        return np.column_stack(
            [a * b for a, b in itertools.combinations_with_replacement(columns, 2)]
        )
