"""Movies as the receptive field sees them: square, grey, and of a set contrast."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse

from lgnjax.data.stimulus import Stimulus
from lgnjax.errors import InputError

SIDE = 64
_GENERATED_HZ = 60.0
_LEAST_HZ = 49.9  # a slower movie is interpolated to at least this frame rate
_CHUNK = 2**20  # the number of pixels that are computed at once


class Clip(NamedTuple):
    """Some frames, in units of contrast, each with the time from which it is shown."""

    onsets_s: NDArray[np.float64]
    frames: NDArray[np.float32]


def natural_movie(
    duration_s: float, speed_pixels_s: float, rms_contrast: float, rng: np.random.Generator
) -> Iterator[Clip]:
    """Gaussian frames whose power is k⁻³ F(ω / k), the form that Dong & Atick 1995 measured.

    Each frame has the power k⁻², and the component of k cycles a pixel decorrelates at the rate
    2π k × speed, as it would in a scene of objects that move at about that speed.
    """
    k = np.hypot(fft.fftfreq(SIDE)[:, None], fft.rfftfreq(SIDE)).astype(np.float32)
    amplitude = np.divide(1, k, out=np.zeros_like(k), where=k > 0)
    keep = np.exp(-2 * np.pi * k * speed_pixels_s / _GENERATED_HZ)

    def spectra(n: int) -> NDArray[np.complex64]:
        return fft.rfft2(rng.standard_normal((n, SIDE, SIDE), np.float32)) * amplitude

    onsets_s = np.arange(math.ceil(duration_s * _GENERATED_HZ)) / _GENERATED_HZ
    (last,) = spectra(1)
    for part in _chunks(len(onsets_s), SIDE**2):
        frames = spectra(len(part)) * np.sqrt(1 - keep**2)
        for frame in frames:
            frame += keep * last
            last = frame
        yield Clip(onsets_s[part], _with_contrast(fft.irfft2(frames), rms_contrast, (1, 2)))


def white_movie(duration_s: float, refresh_hz: float, rng: np.random.Generator) -> Iterator[Clip]:
    """Independent unit Gaussians, for each pixel of each frame."""
    onsets_s = np.arange(math.ceil(duration_s * refresh_hz)) / refresh_hz
    for part in _chunks(len(onsets_s), SIDE**2):
        yield Clip(onsets_s[part], rng.standard_normal((len(part), SIDE, SIDE), np.float32))


def prepared_movie(
    movie: Stimulus,
    duration_s: float,
    crop_pixels: int | None,
    rms_contrast: float,
    *,
    exact: bool = False,
) -> Iterator[Clip]:
    """The central square of a movie, resampled to `SIDE` pixels and to at least 50 Hz.

    Each frame is scaled to the contrast by itself. A full-field movie is scaled as a whole.
    Unless `exact`, the last bits depend on the number of threads; `movie` has stored such results.
    """
    side = square_side(movie, crop_pixels)
    top, left = ((n - side) // 2 for n in movie.frames.shape[1:])
    square = movie.frames[:, top : top + side, left : left + side]
    full_field = all(np.ptp(frame.astype(np.float32)) == 0 for frame in square)
    if full_field:
        square = _with_contrast(square[:, :1, :1].astype(np.float32), rms_contrast, (0,))
    resample = _area_weights(square.shape[1])

    steps = math.ceil(_LEAST_HZ / movie.frame_rate_hz)
    positions = np.arange((len(movie) - 1) * steps + 1) / steps
    onsets_s = np.interp(positions, np.arange(len(movie)), movie.onsets_s - movie.onsets_s[0])
    for part in _chunks(np.count_nonzero(onsets_s < duration_s), max(side, SIDE) ** 2):
        before, share = np.divmod(part, steps)
        frames = square[before[0] : before[-1] + 2].astype(np.float32)
        small = _resampled(frames, resample) if exact else resample @ frames @ resample.T
        before -= before[0]
        change = small[np.minimum(before + 1, len(small) - 1)] - small[before]
        frames = small[before] + change * (share / steps).astype(np.float32)[:, None, None]
        yield Clip(
            onsets_s[part], frames if full_field else _with_contrast(frames, rms_contrast, (1, 2))
        )


def square_side(movie: Stimulus, crop_pixels: int | None) -> int:
    """The side of the part that is shown, in the movie's own pixels."""
    n_frames, rows, cols = movie.frames.shape
    if n_frames < 2 or min(rows, cols) == 1 < max(rows, cols):
        raise InputError(
            f"The movie has {n_frames} frames of {rows} x {cols}. Give two frames or more, as "
            "[time, row, col]; a full-field stimulus is 1 x 1."
        )
    if (crop_pixels or 0) > min(rows, cols):
        raise InputError(
            f"crop_pixels is {crop_pixels}, but the movie's frames are {rows} x {cols}. Lower it."
        )
    return crop_pixels or min(rows, cols)


def _resampled(frames: NDArray[np.float32], weights: NDArray[np.float32]) -> NDArray[np.float32]:
    """``weights @ frames @ weights.T``. A sparse product adds in one order on any machine."""
    matrix = sparse.csr_array(weights)
    return np.array([(matrix @ (matrix @ frame).T).T for frame in frames], order="C")


def _area_weights(side: int) -> NDArray[np.float32]:
    """``[new, old]``: the share of each new pixel that each old one covers."""
    edges = np.linspace(0, side, SIDE + 1)[:, None]
    return (np.diff(np.clip(edges - np.arange(side), 0, 1), axis=0) * SIDE / side).astype("f4")


def _with_contrast(frames: NDArray, rms: float, axes: tuple[int, ...]) -> NDArray[np.float32]:
    """Scale to mean zero and this RMS over `axes`. Frames uniform up to rounding become grey."""
    mean = frames.mean(axes, keepdims=True, dtype=np.float64).astype(np.float32)
    sd = frames.std(axes, keepdims=True)
    return (frames - mean) * (rms / np.where(sd > 1e-5 * np.abs(mean), sd, np.inf))


def _chunks(n_frames: int, frame_pixels: int) -> Iterator[NDArray[np.int64]]:
    size = max(1, _CHUNK // frame_pixels)
    return (np.arange(start, min(start + size, n_frames)) for start in range(0, n_frames, size))
