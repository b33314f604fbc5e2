"""The deflection index of Wang et al. 2011: the skewness of ``I(t + τ) − I(t)``."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.currents.samples import samples_in
from lgnjax.analysis.jackknife import jackknife_sd

SCALES_MS = np.array([0.2, 0.4, 0.6, 1, 1.4, 2, 3, 4, 6, 10, 14, 20, 30, 50, 100])
UNITARY = int(np.flatnonzero(SCALES_MS == 2)[0])
"""The scale that decides the class: about the time in which a unitary current rises."""

_BLOCK_MS = 500.0
_LEAST_BLOCKS = 20
_CHUNK = 2**17  # samples, to stay in the cache


@dataclass(frozen=True, eq=False)
class Deflection:
    curve: NDArray[np.float64]  # one value for each of SCALES_MS
    curve_sd: NDArray[np.float64]
    by_block: NDArray[np.float64]  # at the unitary scale

    @classmethod
    def of(cls, sums: NDArray) -> "Deflection":
        """From `power_sums`, with a jackknife over their blocks."""
        total = sums.sum(axis=0)
        sums = sums[sums[:, UNITARY, 0] > 0]
        sd = jackknife_sd(skewness(total - sums))
        by_block = skewness(sums[:, UNITARY])
        return cls(skewness(total), sd, by_block[np.isfinite(by_block)])


def deflection(values: NDArray, usable: NDArray, rate_hz: float) -> Deflection:
    """The index of ``[sweep, sample]``, from the pairs of samples that are both `usable`."""
    block = min(samples_in(_BLOCK_MS, rate_hz), max(1, np.count_nonzero(usable) // _LEAST_BLOCKS))
    rows = zip(values, usable, strict=True)
    return Deflection.of(np.concatenate([power_sums(*row, rate_hz, block) for row in rows]))


def power_sums(values: NDArray, usable: NDArray, rate_hz: float, block: int) -> NDArray[np.float64]:
    """``[block, scale, power]``: the sums of one sweep's differences to the powers 0 to 3.

    Each scale is rounded to whole samples, and is empty if that would move it by over a quarter.
    """
    starts = np.arange(0, values.size, block)
    sums = np.zeros((starts.size, SCALES_MS.size, 4))
    lags = [samples_in(ms, rate_hz) for ms in SCALES_MS]
    resolved = np.abs(np.array(lags) * 1000 / rate_hz / SCALES_MS - 1) <= 0.25
    n_blocks = max(1, _CHUNK // block)
    for first in range(0, starts.size, n_blocks):
        start, length = starts[first], n_blocks * block
        part, good = (x[start : start + length + lags[-1]] for x in (values, usable))
        short = (0, length + lags[-1] - part.size)
        part, good = np.pad(part.astype(np.float64), short), np.pad(good, short)
        rows = min(n_blocks, starts.size - first)
        length = rows * block
        for scale in np.flatnonzero(resolved):
            later = slice(lags[scale], lags[scale] + length)
            both = (good[later] & good[:length]).reshape(rows, block)
            change = (part[later] - part[:length]).reshape(rows, block) * both
            square = change * change
            sums[first : first + rows, scale] = np.column_stack(
                [
                    both.sum(axis=1),
                    change.sum(axis=1),
                    square.sum(axis=1),
                    np.vecdot(square, change),
                ]
            )
    return sums


def skewness(sums: NDArray) -> NDArray[np.float64]:
    """``m₃ / m₂^1.5`` from sums of powers along the last axis; NaN where nothing varies."""
    with np.errstate(divide="ignore", invalid="ignore"):
        mean, square, cube = np.moveaxis(sums[..., 1:] / sums[..., :1], -1, 0)
        variance = np.where(square - mean**2 > 1e-6 * square, square - mean**2, np.nan)
        return (cube - 3 * mean * square + 2 * mean**3) / variance**1.5  # type: ignore[no-any-return]
