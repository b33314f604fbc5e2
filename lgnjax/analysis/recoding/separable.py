"""A feature as one picture times one time course, and how far each extends (Wang et al. 2010)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.estimate import Estimate
from lgnjax.analysis.jackknife import with_sd

MEASURES = ("variance_explained", "spatial_extent_pixels", "temporal_extent_ms")


@dataclass(frozen=True, eq=False, repr=False)
class Separable:
    """Each array's first axis is all the data, and then the data without each fold."""

    spatial: NDArray[np.float64]  # [:, row, col], of unit length, with a positive peak
    temporal: NDArray[np.float64]  # [:, lag]
    measures: dict[str, Estimate]

    @classmethod
    def of(cls, features: NDArray, frame_ms: float, rings: bool = False) -> "Separable":
        """Factorise ``features[:, lag, row, col]`` by least squares.

        An extent is a mean distance, weighted by power: in time from the spike, and in space from
        the centre of that power, or for `rings` from the first one.
        """
        n, n_lags, *shape = features.shape
        left, sizes, right = np.linalg.svd(features.reshape(n, n_lags, -1), full_matrices=False)
        sign = np.sign(right[np.arange(n), 0, np.abs(right[:, 0]).argmax(axis=1)])[:, None]
        temporal, spatial = sign * left[:, :, 0], sign * right[:, 0]
        places = np.indices(shape).reshape(2, -1).T
        centres = np.zeros((n, 2)) if rings else spatial**2 @ places
        distances = np.linalg.norm(places - centres[:, None], axis=2)
        values = (
            sizes[:, 0] ** 2 / np.maximum((sizes**2).sum(axis=1), 1e-12),
            (spatial**2 * distances).sum(axis=1),
            temporal**2 @ np.arange(n_lags) * frame_ms,
        )
        measures = dict(zip(MEASURES, map(with_sd, values), strict=True))
        return cls(spatial.reshape(n, *shape), temporal * sizes[:, :1], measures)

    def likeness(self, other: "Separable") -> dict[str, Estimate]:
        """Pearson's r² between the two pictures, and between the two time courses."""
        return {
            "spatial_r2": with_sd(_r2(self.spatial, other.spatial)),
            "temporal_r2": with_sd(_r2(self.temporal, other.temporal)),
        }

    def summary(self) -> dict[str, Any]:
        facts = {"spatial": self.spatial[0], "temporal": self.temporal[0]}
        return {k: v for name, x in self.measures.items() for k, v in x.named(name).items()} | facts


def _r2(first: NDArray, second: NDArray) -> NDArray[np.float64]:
    a, b = (x - x.mean(1, keepdims=True) for x in (y.reshape(len(y), -1) for y in (first, second)))
    with np.errstate(invalid="ignore"):  # one pixel has no correlation
        return (a * b).sum(axis=1) ** 2 / ((a**2).sum(axis=1) * (b**2).sum(axis=1))
