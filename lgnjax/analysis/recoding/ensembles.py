"""The information in spike-triggered ensembles (Brenner et al. 2000), with errors from subsets.

Results are statistics (see `jackknife`) over `N_SUBSETS` consecutive parts of the data.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import special

from lgnjax.analysis.jackknife import all_then_without_each, unbiased

N_SUBSETS = 20
LEAST_EVENTS = 50
LEVEL = 0.001
"""Of every significance test."""
_LEAST_Z = 3.0
_REACH = 4.0  # of a histogram, in SDs of the stimulus


def share(part: NDArray, whole: NDArray) -> NDArray[np.float64]:
    """The ratio of two statistics, or NaN unless `whole` is clearly above zero."""
    value, sd = unbiased(whole)
    return part / np.where(value > _LEAST_Z * sd, whole, np.nan)


def moments(x: NDArray, weights: NDArray) -> NDArray[np.float64]:
    """``[subset, i, j]``: weighted sums of the products of ``(1, x)``, for ``x[row, feature]``."""
    edges = -(-np.arange(N_SUBSETS + 1) * len(x) // N_SUBSETS)
    kept = np.flatnonzero(weights)
    root = np.sqrt(weights[kept, None], dtype=np.float64)
    parts = np.split(np.hstack([root, root * x[kept]]), kept.searchsorted(edges[1:-1]))
    return all_then_without_each(np.array([part.T @ part for part in parts]))


def gaussian_bits(triggered: NDArray, prior: NDArray, onto: Sequence[int] | NDArray) -> NDArray:
    """The divergence of two Gaussians with these `moments`, within a subspace.

        I = [tr(Λ₀⁻¹Λ) − ln(|Λ| / |Λ₀|) + (μ − μ₀)ᵀ Λ₀⁻¹ (μ − μ₀) − N] / (2 ln 2)

    `onto` lists features by number, or is a matrix whose rows are combinations of them. The result
    is NaN for too few events, or where the features are not distinct.
    """
    basis = np.eye(prior.shape[-1] - 1)[list(onto)] if np.ndim(onto) == 1 else np.asarray(onto)
    if triggered[0, 0, 0] < LEAST_EVENTS or not triggered[:, 0, 0].min() > 0:
        return np.full(len(prior), np.nan)
    (mean, covariance), (mean_0, covariance_0) = (_gaussian(x, basis) for x in (triggered, prior))
    if np.linalg.eigvalsh([covariance, covariance_0]).min() < 1e-9:
        return np.full(len(prior), np.nan)
    shift = (mean - mean_0)[:, :, None]
    spread = np.linalg.solve(covariance_0, covariance + shift * shift.swapaxes(1, 2))
    volume = np.linalg.slogdet(covariance)[1] - np.linalg.slogdet(covariance_0)[1]
    return (np.trace(spread, axis1=1, axis2=2) - volume - len(basis)) / (2 * np.log(2))


def histogram_bits(x: NDArray, counts: NDArray) -> NDArray[np.float64]:
    """The same divergence from histograms of ``x[row, feature]``, which assume no shape.

    Bins are a quarter of the stimulus's SD wide for one feature, and half of it for two.
    """
    if counts.sum() < LEAST_EVENTS:
        return np.full(N_SUBSETS + 1, np.nan)
    n_bins = 32 // x.shape[1]
    bins = np.clip((x + _REACH) * (n_bins / 2 / _REACH), 0, n_bins - 1).astype(np.intp)
    shape = (N_SUBSETS, *[n_bins] * x.shape[1])
    cells = np.ravel_multi_index((np.arange(len(x)) * N_SUBSETS // len(x), *bins.T), shape)
    triggered, prior = (
        all_then_without_each(np.bincount(cells, weights, np.prod(shape)).reshape(N_SUBSETS, -1))
        for weights in (counts, None)
    )
    with np.errstate(invalid="ignore"):
        shares = (each / each.sum(axis=1, keepdims=True) for each in (triggered, prior))
        return special.rel_entr(*shares).sum(axis=1) / np.log(2)


def held_out_p(score: NDArray, surprise: NDArray, groups: NDArray) -> float:
    """The one-sided p value for spikes coming where a held-out `score` is high.

    `surprise` is the spike count less what the null hypothesis expects. The error comes from the
    scatter between `groups` of rows. Its variance is doubled: any two folds meet twice, as each
    helps to fit the other's score, and the scatter shows only one of those meetings.
    """
    sums = np.bincount(groups, (score - score.mean()) * surprise)
    error = np.sqrt(2 * sums.size) * sums.std(ddof=1)
    return float(special.stdtr(sums.size - 1, -sums.sum() / error)) if error > 0 else 1.0


def _gaussian(sums: NDArray, basis: NDArray) -> tuple[NDArray, NDArray]:
    scaled = sums / sums[:, :1, :1]
    mean = scaled[:, 0, 1:] @ basis.T
    return mean, basis @ scaled[:, 1:, 1:] @ basis.T - mean[:, :, None] * mean[:, None, :]
