"""The light on a receptive field's centre, as one time course."""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from lgnjax.analysis.deconvolution import BIN_MS, Deconvolution
from lgnjax.data.intervals import covers
from lgnjax.data.stimulus import Stimulus
from lgnjax.data.trains import SpikeTrain, declared_s
from lgnjax.errors import InputError

_MEMORY_S = 0.15
_MOST_LAGS = 32
_LEAST_SHARE = 1 / 3  # of the peak pixel's weight
_LEAST_Z = 4.0
_USABLE_FRAME_RATE = 0.75  # held frames have power up to their rate, but little near it
_CHUNK = 2**22  # pixels converted at once


class Spot(NamedTuple):
    pixels: NDArray[np.int64]  # [pixel, (row, col)], the peak first
    deconvolution: Deconvolution


class CentreLight(NamedTuple):
    """One level per frame, and the time in which both the frames and the train were observed."""

    pixels: NDArray[np.int64]  # [pixel, (row, col)], the peak first
    levels: NDArray[np.float64]
    edges_s: NDArray[np.float64]
    start_s: float
    stop_s: float


def frame_edges_s(stimulus: Stimulus) -> NDArray[np.float64]:
    """The onsets, and the end of the last frame."""
    return np.r_[stimulus.onsets_s, stimulus.onsets_s[-1] + 1 / stimulus.frame_rate_hz]


def observed_frames(edges_s: NDArray[np.float64], train: SpikeTrain) -> NDArray[np.bool_]:
    return covers(declared_s(train), edges_s[:-1], edges_s[1:])


def from_first_frame(train: SpikeTrain, stimulus: Stimulus) -> SpikeTrain:
    """Without the intervals that end before the stimulus, so that no run begins in a gap."""
    later = train.observed_s[train.observed_s[:, 1] > stimulus.onsets_s[0]]
    return train.during(later) if 0 < len(later) < len(train.observed_s) else train


def checked_pixel(stimulus: Stimulus, pixel: tuple[int, int]) -> tuple[int, int]:
    n_rows, n_cols = stimulus.frames.shape[1:]
    if np.shape(pixel) != (2,) or pixel[0] not in range(n_rows) or pixel[1] not in range(n_cols):
        raise InputError(
            f"The pixel is {pixel}, but the frames are {n_rows} x {n_cols}. "
            "Give a row and a column, counted from 0."
        )
    return int(pixel[0]), int(pixel[1])


def centre_light(
    stimulus: Stimulus, train: SpikeTrain, pixel: tuple[int, int] | None, whose: str = "train"
) -> CentreLight:
    """The mean of the centre's pixels, or one `pixel`."""
    if len(stimulus) < 2:
        raise InputError("The stimulus has one frame. Give one that changes.")
    edges_s = frame_edges_s(stimulus)
    start_s, stop_s = max(edges_s[0], train.start_s), min(edges_s[-1], train.stop_s)
    if not np.any((train.times_s >= start_s) & (train.times_s < stop_s)):
        raise InputError(
            f"The {whose} has no spike while the stimulus runs, from {edges_s[0]:g} to "
            f"{edges_s[-1]:g} s. Check the train's name, and that both have one clock and unit."
        )
    if pixel is None:
        counts = np.histogram(train.times_s, edges_s)[0]
        pixels = centre_pixels(
            stimulus, counts, observed_frames(edges_s, train) & (edges_s[:-1] < stop_s)
        )
    else:
        pixels = np.array([checked_pixel(stimulus, pixel)], np.int64)
    levels = stimulus.frames[:, *pixels.T].mean(axis=1, dtype=np.float64)
    return CentreLight(pixels, levels, edges_s, start_s, stop_s)


def spot_of(stimulus: Stimulus, train: SpikeTrain, pixel: tuple[int, int] | None = None) -> Spot:
    """The centre's light in bins, for as long as `train` was observed."""
    pixels, light, edges_s, start_s, stop_s = centre_light(stimulus, train, pixel, "retinal train")
    bin_s = BIN_MS / 1000
    bins_s = start_s + bin_s * np.arange(int((stop_s - start_s) / bin_s + 1e-6) + 1)
    exposure = np.r_[0, np.cumsum((light - light[0]) * np.diff(edges_s))]
    signal = light[0] + np.diff(np.interp(bins_s, edges_s, exposure)) / bin_s
    highest_hz = _USABLE_FRAME_RATE * stimulus.frame_rate_hz
    return Spot(pixels, Deconvolution(signal, start_s, highest_hz, train.observed_s))


def centre_pixels(stimulus: Stimulus, counts: NDArray, observed: NDArray) -> NDArray[np.int64]:
    """The peak of the spike-triggered average, and the connected pixels that clearly follow it."""
    frames, shape = stimulus.frames, stimulus.frames.shape[1:]
    if shape == (1, 1):
        return np.zeros((1, 2), np.int64)
    if not observed.any():
        raise InputError(
            "No frame was shown wholly within the time in which the train was observed."
        )
    n_frames = np.flatnonzero(observed)[-1] + 1
    reach = int(np.ceil(_MEMORY_S * stimulus.frame_rate_hz))
    lags = np.unique(np.linspace(0, reach, _MOST_LAGS).round().astype(int))
    response = np.pad(((counts - counts[observed].mean()) * observed)[:n_frames], (0, reach))
    average = np.zeros((lags.size, frames[0].size))
    for chunk in np.array_split(np.arange(n_frames), -(-n_frames * frames[0].size // _CHUNK)):
        pictures = frames[chunk].reshape(-1, frames[0].size) - frames[0].ravel().astype(np.float64)
        average += response[chunk + lags[:, None]] @ pictures
    peak = np.abs(average).max(axis=0).argmax()
    weight = average[:, peak] @ average
    noise = 1.4826 * np.median(np.abs(weight))
    follows = weight > max(_LEAST_SHARE * weight[peak], _LEAST_Z * noise)
    follows[peak] = True
    patches = scipy.ndimage.label(follows.reshape(shape))[0].ravel()
    members = np.flatnonzero(patches == patches[peak])
    ordered = members[np.argsort(members != peak, kind="stable")]
    return np.column_stack(np.unravel_index(ordered, shape))
