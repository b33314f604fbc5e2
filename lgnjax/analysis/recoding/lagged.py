"""The recent past of a noise stimulus at each frame, without the matrix of all those pasts."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from lgnjax.analysis.spot import centre_pixels, frame_edges_s, observed_frames
from lgnjax.data.intervals import as_intervals, covers, endless
from lgnjax.data.stimulus import Stimulus
from lgnjax.data.trains import SpikeTrain
from lgnjax.errors import InputError

LEAST_FRAMES = 1000
MOST_VALUES = 100_000
_N_GROUPS = 60
_BLOCK = 500  # frames
_PAUSE = 2.5  # frames
_CHUNK = 2**20  # values gathered at once
_SAME_AFTER = 64  # frames that must be equal for a stretch to count as a repeat


class Lagged:
    """One row for each usable frame: the last `n_lags` frames of a window, the oldest first.

    Each pixel is scaled to zero mean and unit variance. A frame is usable if the cells were
    observed throughout it, and its row reaches back neither past the start nor into a pause of
    the stimulus or a gap in the recording.
    """

    def __init__(
        self,
        stimulus: Stimulus,
        window: tuple[slice, slice],
        history_ms: float,
        observed_s: ArrayLike,
    ) -> None:
        self.window, self.frame_ms = window, 1000 / stimulus.frame_rate_hz
        self.n_lags = max(1, round(history_ms / self.frame_ms))
        pictures = stimulus.frames[:, *window]
        self.shape = (self.n_lags, *pictures.shape[1:])
        self.n_values = int(np.prod(self.shape))
        if not 3 <= self.n_values <= MOST_VALUES:
            raise InputError(
                f"Pixels × lags is {self.n_values:,}, but a feature must have 3 to "
                f"{MOST_VALUES:,} values. Change window_pixels or history_ms."
            )
        self.edges_s = frame_edges_s(stimulus)
        breaks = np.cumsum(np.r_[0, np.diff(self.edges_s) > _PAUSE * self.frame_ms / 1000])
        frames = np.arange(self.n_lags - 1, len(stimulus))
        usable = breaks[frames + 1] == breaks[frames + 1 - self.n_lags]
        intervals, ends_s = as_intervals(observed_s), self.edges_s[frames + 1]
        observed = covers(intervals, self.edges_s[frames], ends_s)
        observed &= covers(endless(intervals), self.edges_s[frames + 1 - self.n_lags], ends_s)
        self.frames = frames[usable & observed]
        self.n_unobserved = int(np.count_nonzero(usable & ~observed))
        self.stimulus_name = stimulus.name
        if len(self) < LEAST_FRAMES:
            raise InputError(
                f"Only {len(self)} frames were shown while the cells were recorded, with "
                f"{history_ms:g} ms of unbroken stimulus before them, and it takes "
                f"{LEAST_FRAMES}. Use a longer recording of white noise, or lower history_ms."
            )
        values = pictures.reshape(len(pictures), -1).astype(np.float32)
        values -= values.mean(axis=0, dtype=np.float64).astype(np.float32)
        sd = values.std(axis=0, dtype=np.float64)
        if not sd.any():
            raise InputError("The stimulus never changes within the window. Give white noise.")
        self._values = values / np.where(sd > 0, sd, 1).astype(np.float32)

    def __len__(self) -> int:
        return self.frames.size

    def counts(self, train: SpikeTrain) -> NDArray[np.float64]:
        """The spikes during each usable frame."""
        return np.diff(train.times_s.searchsorted(self.edges_s))[self.frames].astype(np.float64)

    def chunks(self, chosen: NDArray[np.bool_]) -> Iterator[tuple[NDArray[np.intp], NDArray]]:
        """The `chosen` rows, a few at a time, with their numbers."""
        rows = sliding_window_view(self._values.ravel(), self.n_values)[:: self._values.shape[1]]
        numbers, size = np.flatnonzero(chosen), _CHUNK // self.n_values
        for start in range(0, numbers.size, size):
            some = numbers[start : start + size]
            yield some, rows[self.frames[some] - (self.n_lags - 1)]

    def sums(self, counts: NDArray, folds: NDArray) -> NDArray[np.float64]:
        """``[fold, value]``: the rows, each taken once for each of its spikes."""
        sums = np.zeros((folds.max() + 1, self.n_values))
        for fold, total in enumerate(sums):
            for some, rows in self.chunks((folds == fold) & (counts > 0)):
                total += counts[some].astype(np.float32) @ rows
        return sums

    def products(self, counts: NDArray) -> NDArray[np.float64]:
        """``[value, value]``: the rows' outer products, each taken once for each spike."""
        total = np.zeros((self.n_values, self.n_values))
        for some, rows in self.chunks(counts > 0):
            rows *= np.sqrt(counts[some, None], dtype=np.float32)
            total += rows.T @ rows
        return total

    def project(self, features: NDArray, folds: NDArray) -> NDArray[np.float64]:
        """``[row, feature]``: each row on its own fold's ``features[fold, feature, value]``."""
        projected = np.zeros((len(self), features.shape[1]))
        for fold, own in enumerate(features.astype(np.float32)):
            for some, rows in self.chunks(folds == fold):
                projected[some] = rows @ own.T
        return projected

    def picture(self, features: NDArray) -> NDArray[np.float64]:
        """``[..., value]`` as ``[..., lag, row, col]``, where lag 0 is the spike's own frame."""
        return np.flip(features.reshape(*features.shape[:-1], *self.shape), axis=-3)

    def folds(self, n: int) -> NDArray[np.intp]:
        """Each row's fold. Blocks are dealt out in turn, so that all folds share any drift."""
        return np.arange(len(self)) // min(_BLOCK, len(self) // (4 * n)) % n

    def stimulus_folds(self, n: int) -> NDArray[np.intp]:
        """Folds that keep every repeat of a stretch of the stimulus together."""
        return self.groups % n

    @cached_property
    def groups(self) -> NDArray[np.intp]:
        """For each row, which of many consecutive parts of the stimulus it shows."""
        return self._identity * _N_GROUPS // (self._identity.max() + 1)

    @property
    def repeats(self) -> bool:
        """Whether more than a tenth of the rows show again what an earlier one showed."""
        return bool(self._identity.max() < 0.9 * len(self))

    def correlation(self) -> float:
        """The largest correlation between successive frames or neighbouring pixels."""
        pictures = self._values.reshape(-1, *self.shape[1:])
        along = (np.moveaxis(pictures, axis, 0) for axis in range(3))
        return max(abs(float(np.mean(x[1:] * x[:-1]))) for x in along if len(x) > 1)

    @cached_property
    def _identity(self) -> NDArray[np.intp]:
        """The distinct stretches, numbered in the order of their first showing."""
        random = np.random.default_rng(0)
        frame, stretch = np.zeros((2, len(self._values)), np.uint64)
        for pixel in self._values.view(np.uint32).T:
            frame += pixel * random.integers(2**63, dtype=np.uint64)
        frame ^= frame >> np.uint64(32)
        for lag in range(_SAME_AFTER):
            stretch += np.roll(frame, lag) * random.integers(2**63, dtype=np.uint64)
        _, first, which = np.unique(stretch[self.frames], return_index=True, return_inverse=True)
        identity = first.argsort().argsort()[which]
        return identity if first.size >= _N_GROUPS else np.arange(len(self))


def peak_pixel(stimulus: Stimulus, train: SpikeTrain) -> tuple[int, int]:
    """Where the spike-triggered average is furthest from zero."""
    edges_s = frame_edges_s(stimulus)
    counts = np.diff(train.times_s.searchsorted(edges_s))
    counts[np.diff(edges_s) > _PAUSE / stimulus.frame_rate_hz] = 0
    observed = observed_frames(edges_s, train) & (edges_s[:-1] <= train.stop_s)
    row, col = centre_pixels(stimulus, counts, observed)[0]
    return int(row), int(col)


def window_around(stimulus: Stimulus, pixel: tuple[int, int], side: int) -> tuple[slice, slice]:
    """A square about `pixel`, moved inwards where it would cross the edge of the frames."""
    rows, cols = (
        slice(start := max(0, min(at - side // 2, n - side)), min(start + side, n))
        for at, n in zip(pixel, stimulus.frames.shape[1:], strict=True)
    )
    return rows, cols


def require_spikes(stimulus: Stimulus, train: SpikeTrain, whose: str, least: int) -> None:
    if len(stimulus) < LEAST_FRAMES:
        raise InputError(
            f"The stimulus has {len(stimulus)} frames, and a receptive field takes at least "
            f"{LEAST_FRAMES}. Give the frames of a white-noise stimulus."
        )
    span_s = frame_edges_s(stimulus)[[0, -1]]
    if (n := int(np.diff(train.times_s.searchsorted(span_s))[0])) < least:
        raise InputError(
            f"The {whose} train has {n} spikes while the stimulus runs, from {span_s[0]:g} to "
            f"{span_s[1]:g} s, and a receptive field takes at least {least}. Check the train's "
            "name, and that both have one clock and unit."
        )
