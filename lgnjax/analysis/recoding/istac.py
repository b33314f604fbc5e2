"""One cell's features by STA, STC and iSTAC (Pillow & Simoncelli 2006), and how many are real."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from lgnjax.analysis.estimate import Estimate
from lgnjax.analysis.jackknife import unbiased
from lgnjax.analysis.recoding.ensembles import LEVEL, gaussian_bits, held_out_p, moments
from lgnjax.analysis.recoding.lagged import Lagged

MOST_DIMENSIONS = 4
MOST_VALUES = 2000
"""In a feature whose covariance is analysed."""
_CANDIDATES = 10  # eigenvectors that iSTAC may combine with the STA
_STRATA = 200


class Axes(NamedTuple):
    """Orthonormal features, with the spike-triggered mean and variance along each."""

    features: NDArray[np.float64]
    mean: NDArray[np.float64]
    variance: NDArray[np.float64]


@dataclass(frozen=True, eq=False, repr=False)
class Subspace:
    """Features are ``[..., lag, row, col]``, in SDs of the stimulus or of unit length."""

    sta: NDArray[np.float64]
    stc_eigenvalues: NDArray[np.float64]  # falling
    features: NDArray[np.float64]  # by iSTAC, the significant ones
    p_values: list[float]  # for those, and for the first that is not
    bits: Estimate  # held out, in the first one, the first two, ...

    @property
    def n_dimensions(self) -> int:
        return len(self.features)

    def summary(self) -> dict[str, Any]:
        return {
            "n_dimensions": self.n_dimensions,
            "p_values": self.p_values,
            **self.bits.named("cumulative_bits_per_spike"),
            "stc_eigenvalue_range": self.stc_eigenvalues[[-1, 0]],
        }


class Moments:
    """The first two moments of a spike-triggered ensemble, which any rows can be left out of."""

    def __init__(self, lagged: Lagged, counts: NDArray) -> None:
        self.lagged, self.counts = lagged, counts
        self._sum, self._products = self._sums(counts)

    def mean_and_covariance(self, without: NDArray | None = None) -> tuple[NDArray, NDArray]:
        """The STA and the STC. A frame with several spikes counts several times."""
        left_out = self.counts * (0 if without is None else without)
        total, products = self._sums(left_out)
        n = max(self.counts.sum() - left_out.sum(), 1)
        mean = (self._sum - total) / n
        return mean, (self._products - products) / n - np.outer(mean, mean)

    def axes(self, without: NDArray | None = None) -> Axes:
        kept = self.counts if without is None else self.counts[~without]
        return istac(*self.mean_and_covariance(without), kept.sum() ** 2 / max(kept @ kept, 1))

    def _sums(self, counts: NDArray) -> tuple[NDArray, NDArray]:
        return self.lagged.sums(counts, self.lagged.folds(1))[0], self.lagged.products(counts)


def find_subspace(triggered: Moments, n_folds: int) -> Subspace:
    """Add iSTAC's features one by one, while each predicts held-out spikes beyond those before."""
    lagged, counts = triggered.lagged, triggered.counts
    folds, groups = lagged.stimulus_folds(n_folds), lagged.groups
    fitted = [triggered.axes(folds == fold) for fold in range(n_folds)]
    features, means, variances = map(np.array, zip(*fitted, strict=True))
    x = lagged.project(features, folds)
    log_ratios = (x**2 - (x - means[folds]) ** 2 / variances[folds] - np.log(variances[folds])) / 2
    p_values: list[float] = []
    for k in range(x.shape[1]):
        surprise = unexplained(counts, log_ratios[:, :k].sum(axis=1))
        p_values.append(held_out_p(log_ratios[:, k], surprise, groups))
        if p_values[-1] >= LEVEL:
            break
    n = sum(p < LEVEL for p in p_values)

    # Folds may order and sign their features differently, so their ensembles are not pooled.
    bits = np.zeros((n_folds, n))
    for fold in range(n_folds):
        own = folds == fold
        ensembles = moments(x[own], counts[own]), moments(x[own], np.ones(own.sum()))
        bits[fold] = [unbiased(gaussian_bits(*ensembles, range(k + 1))).value for k in range(n)]
    mean, covariance = triggered.mean_and_covariance()
    return Subspace(
        sta=lagged.picture(mean),
        stc_eigenvalues=linalg.eigvalsh(covariance)[::-1],
        features=lagged.picture(triggered.axes().features[:n]),
        p_values=p_values,
        bits=Estimate(bits.mean(axis=0), bits.std(axis=0, ddof=1) / n_folds**0.5),
    )


def unexplained(counts: NDArray, drive: NDArray) -> NDArray[np.float64]:
    """`counts` less their mean over the frames that have about the same `drive`."""
    strata = np.quantile(drive, np.linspace(0, 1, _STRATA + 1)[1:-1]).searchsorted(drive)
    return counts - (np.bincount(strata, counts) / np.maximum(np.bincount(strata), 1))[strata]


def istac(mean: NDArray, covariance: NDArray, n_independent: float) -> Axes:
    """The features that, one after another, add most to the Gaussian information.

    The prior is white. `n_independent` is the number of samples behind the covariance, whose
    sampling noise would otherwise pass for information.
    """
    eigenvalues, vectors = linalg.eigh(covariance, driver="evd")
    variances = _denoised(eigenvalues, mean.size / max(n_independent, 1))
    best = np.argsort(np.log(variances) - variances, kind="stable")[:_CANDIDATES]
    span = linalg.orth(np.column_stack([mean, vectors[:, best]]))
    within, mean = span.T @ vectors[:, best], span.T @ mean
    covariance = np.eye(mean.size) + (within * (variances[best] - 1)) @ within.T
    found: NDArray = np.empty((mean.size, 0))
    for _ in range(min(MOST_DIMENSIONS, len(span))):
        found = np.column_stack([found, _next_feature(mean, covariance, found)])
    found *= np.where(mean @ found < 0, -1, 1)
    return Axes((span @ found).T, mean @ found, np.diag(found.T @ covariance @ found))


def _denoised(eigenvalues: NDArray, ratio: float) -> NDArray[np.float64]:
    """The variance that new data will have along each eigenvector, in a spiked covariance model.

    With `ratio` values for each sample, noise alone spreads the eigenvalues over (1 ± √ratio)².
    """
    low, high = max(0, 1 - ratio**0.5) ** 2, (1 + ratio**0.5) ** 2
    real = (eigenvalues > high) | ((eigenvalues < low) & (eigenvalues > 1e-5))
    half = (eigenvalues[real] + 1 - ratio) / 2
    excess = half + np.sign(half - 1) * np.sqrt(np.abs(half**2 - eigenvalues[real])) - 1
    variances = np.ones_like(eigenvalues)
    variances[real] += (excess**2 - ratio) / (excess + ratio)
    return variances


def _next_feature(mean: NDArray, covariance: NDArray, found: NDArray) -> NDArray[np.float64]:
    rest = linalg.null_space(found.T) if found.size else np.eye(mean.size)
    shared = covariance @ found
    given_found = covariance - shared @ np.linalg.solve(found.T @ shared, shared.T)
    power, left = (rest.T @ m @ rest for m in (covariance + np.outer(mean, mean), given_found))

    def loss(b: NDArray) -> tuple[float, NDArray]:
        length, spread, volume = b @ b, b @ power @ b, b @ left @ b
        slope = left @ b / volume - (b + power @ b - b * spread / length) / length
        return np.log(volume / length) - spread / length, 2 * slope

    starts = [*linalg.eigh(power)[1].T[[0, -1]], *linalg.eigh(left)[1].T[[0, -1]]]
    best = min((optimize.minimize(loss, b, jac=True) for b in starts), key=lambda fit: fit.fun)
    return rest @ best.x / np.linalg.norm(best.x)
