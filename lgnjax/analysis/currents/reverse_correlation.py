"""The receptive field of a continuous response: ``k = (SᵀS)⁻¹ Sᵀr`` (Wang et al. 2011).

Conjugate gradients solve for it without forming SᵀS. Their first step is the plain reverse
correlation Sᵀr, and each further step whitens more of the stimulus, from its strongest components
down. They stop where left-out frames are predicted best, before noise fills the weakest ones.
Pixels that hold mostly noise are then shrunk, if that predicts better still.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.jackknife import jackknife_sd

N_FOLDS = 8
_MOST_STEPS = 200
_PATIENCE = 8
_LEAST_GAIN = 1e-4


@dataclass(frozen=True, eq=False)
class Field:
    weights: NDArray[np.float64]  # [lag, pixel]
    weights_sd: NDArray[np.float64]
    output: NDArray[np.float64]  # for each frame, from a field that was fitted without it


def frame_means(values: NDArray, usable: NDArray, edges: NDArray) -> NDArray[np.float64]:
    """The mean of ``[sweep, sample]`` between sample `edges`; NaN where under half is usable."""
    edges = np.round(edges).astype(np.int64)
    inside = np.clip(edges, 0, values.shape[1])
    sums, counts = (
        np.diff(np.r_[0, np.cumsum(each.sum(axis=0, dtype=np.float64))][inside])
        for each in (values * usable, usable)
    )
    return sums / np.where(2 * counts > np.diff(edges), counts, np.nan)  # type: ignore[no-any-return]


def reverse_correlate(
    frames: NDArray, response: NDArray, fitted: NDArray, n_lags: int, whiten: bool
) -> Field:
    """The field from the `fitted` ones of ``frames[frame, pixel]``, as the mean over folds."""
    rows = np.flatnonzero(fitted)
    stimulus = np.array(frames, np.float32)
    stimulus -= stimulus[rows].mean(axis=0, dtype=np.float64)
    stimulus_sd, response_sd = float(stimulus[rows].std()), response[rows].std()
    stimulus /= stimulus_sd
    n_frames, n_pixels = stimulus.shape
    fold = np.full(n_frames, -1)
    fold[rows] = np.arange(rows.size) * N_FOLDS // rows.size
    left_out = fold == np.arange(N_FOLDS)[:, None]
    used = fitted & ~left_out

    def predict(fields: NDArray) -> NDArray:
        """``[fold, lag, pixel]`` to ``[fold, frame]``."""
        by_lag = (fields.reshape(-1, n_pixels) @ stimulus.T).reshape(N_FOLDS, n_lags, n_frames)
        for lag in range(1, n_lags):
            by_lag[:, 0, lag:] += by_lag[:, lag, :-lag]
        return by_lag[:, 0]  # type: ignore[no-any-return]

    def correlate(errors: NDArray) -> NDArray:
        padded = np.pad(errors * used, ((0, 0), (0, n_lags - 1)))
        shifted = np.lib.stride_tricks.sliding_window_view(padded, n_frames, axis=1)
        return (shifted.reshape(-1, n_frames) @ stimulus).reshape(N_FOLDS, n_lags, n_pixels)  # type: ignore[no-any-return]

    def power(values: NDArray) -> NDArray:
        return (values**2).reshape(N_FOLDS, -1).sum(axis=1) + np.float32(1e-20)  # type: ignore[no-any-return]

    target = np.where(fitted, (response - response[rows].mean()) / response_sd, 0)
    errors = np.tile(target.astype(np.float32), (N_FOLDS, 1))
    direction = gradient = correlate(errors)
    fields = np.zeros_like(gradient)
    best, best_step, least = (fields, errors), 0, np.inf
    for step in range(1, _MOST_STEPS + 1 if whiten else 2):
        change, before = predict(direction), power(gradient)
        length = before / power(change * used)
        fields, errors = (
            fields + length[:, None, None] * direction,
            errors - length[:, None] * change,
        )
        if (loss := power(errors * left_out).sum()) < least * (1 - _LEAST_GAIN):
            best, best_step, least = (fields, errors), step, loss
        elif step >= best_step + _PATIENCE:
            break
        gradient = correlate(errors)
        direction = gradient + (power(gradient) / before)[:, None, None] * direction

    fields, outputs, sd = best[0], target - best[1], jackknife_sd(best[0])
    if whiten:
        shrunk = _shrunk(fields, sd)
        if power((target - predict(shrunk)) * left_out).sum() < least:
            fields, outputs = shrunk, predict(shrunk)
    output = np.where(fitted, (outputs * left_out).sum(axis=0), outputs.mean(axis=0))
    scale = np.float64(response_sd / stimulus_sd)
    return Field(scale * fields.mean(axis=0), scale * sd, output * response_sd)


def _shrunk(fields: NDArray, sd: NDArray) -> NDArray[np.float32]:
    """Scale each pixel by the share of its power that is not noise (James and Stein)."""
    noise = (sd**2).mean(axis=0) * N_FOLDS / (N_FOLDS - 1)  # a fold has fewer frames
    share = 1 - noise / ((fields**2).mean(axis=1, keepdims=True) + 1e-30)
    return (fields * np.maximum(share, 0)).astype(np.float32)  # type: ignore[no-any-return]
