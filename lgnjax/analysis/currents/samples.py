"""Small tools for sampled traces, held as ``[sweep, sample]``."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_ENOUGH = 200_000  # samples, for an estimate of the noise
_SD_WITHIN_2 = 0.8796  # of a unit Gaussian that is cut at ±2


def samples_in(duration_ms: float, rate_hz: float) -> int:
    """The nearest number of samples, but at least one."""
    return max(1, round(duration_ms * rate_hz / 1000))


def noise_sd(values: NDArray) -> float:
    """The SD of the Gaussian core of `values`, whatever lies in their tails."""
    core = thinned = values.ravel()[:: values.size // _ENOUGH + 1].astype(np.float64)
    if not core.size:
        return 0.0
    centre = np.median(core)
    sd = 1.4826 * np.median(np.abs(core - centre))
    if not sd:  # most values are equal: there is no noise, or less than one step of the converter
        return float(np.quantile(np.abs(core - centre), 0.9)) / 2
    step = np.diff(np.unique(core[:2000])).min(initial=sd)
    for _ in range(6 if step < sd / 4 else 0):
        core = thinned[np.abs(thinned - centre) <= 2 * sd]
        centre, sd = core.mean(), core.std() / _SD_WITHIN_2
    return float(sd)


def snippets(values: NDArray, at: NDArray, offsets: NDArray) -> NDArray[Any]:
    """``[place, offset]`` around flat indices. A sweep's end is held, not crossed."""
    sweep, sample = np.divmod(at, values.shape[1])
    return values[sweep[:, None], np.clip(sample[:, None] + offsets, 0, values.shape[1] - 1)]


def spans(shape: tuple[int, ...], at: NDArray, before: ArrayLike, after: ArrayLike) -> NDArray:
    """A mask of the samples around flat indices, each within its own sweep."""
    mask = np.zeros(shape, bool)
    sweep, sample = np.divmod(at, shape[1])
    for row, start, stop in zip(sweep, sample - before, sample + after + 1, strict=True):
        mask[row, max(start, 0) : stop] = True
    return mask


def bridge(values: NDArray, gaps: NDArray, rate_hz: float) -> None:
    """Replace each gap by a straight line between the 0.5 ms on either side of it."""
    reach = np.arange(samples_in(0.5, rate_hz))
    for row, missing in zip(values, gaps, strict=True):
        if missing.all():
            row[:] = 0
        elif missing.any():
            kept, holes = np.flatnonzero(~missing), np.flatnonzero(missing)
            starts = holes[np.diff(holes, prepend=-2) > 1]
            after = kept.searchsorted(starts)[:, None]
            sides = np.stack([after - 1 - reach, after + reach], axis=1).reshape(-1, reach.size)
            knots = kept.take(sides, mode="clip")
            row[holes] = np.interp(holes, knots[:, 0], row[knots].mean(axis=1))


def binned(values: NDArray, width: int) -> NDArray[Any]:
    """``[sweep, bin, sample]``, without the last partial bin."""
    return values[:, : values.shape[1] // width * width].reshape(len(values), -1, width)
