"""Visual stimuli: frames, and when each was shown."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lgnjax.data.units import converting_units
from lgnjax.errors import InputError


@dataclass(frozen=True, eq=False, init=False)
class Stimulus:
    """Frames, each on the screen from its onset to the next onset.

    Frames can be large, so they keep their type and are not copied: an m-sequence is int8 (±1), and
    a video is float32 (0 to 1). Convert a slice before doing sums with it.

    Attributes:
        frames: The light, as ``[time, row, col]``. A full-field stimulus has frames of 1 × 1.
        onsets_s: The time at which each frame appeared, in rising order.
        name: The series or variable that a reader took the frames from.

    Example:
        >>> import lgnjax
        >>> import numpy as np
        >>> lgnjax.Stimulus(np.zeros((100, 4, 4)), onsets_s=np.arange(100) / 50)
        Stimulus(100 frames of 4 x 4, 50 Hz)
    """

    frames: NDArray[Any]
    onsets_s: NDArray[np.float64]
    name: str = ""

    @converting_units
    def __init__(self, frames: ArrayLike, onsets_s: ArrayLike, *, name: str = "") -> None:
        pictures, onsets = np.asarray(frames).view(), np.array(onsets_s, np.float64)
        if pictures.ndim != 3 or pictures.dtype.kind not in "biuf" or not pictures.size:
            raise InputError(
                f"The frames are {pictures.dtype} with shape {pictures.shape}. "
                "Give numbers, as [time, row, col]."
            )
        if pictures.dtype.kind == "f" and not np.isfinite([pictures.min(), pictures.max()]).all():
            raise InputError("The frames hold NaN or infinity. Give every pixel a value.")
        if onsets.shape != pictures.shape[:1]:
            raise InputError(
                f"There are {len(pictures)} frames but {onsets.size} onsets. Give one onset per "
                "frame, and the frames as [time, row, col]."
            )
        if not (np.isfinite(onsets).all() and (np.diff(onsets) > 0).all()):
            raise InputError("Frame onsets must be finite, and each later than the one before.")
        pictures.flags.writeable = onsets.flags.writeable = False
        object.__setattr__(self, "frames", pictures)
        object.__setattr__(self, "onsets_s", onsets)
        object.__setattr__(self, "name", name)

    def __len__(self) -> int:
        return len(self.frames)

    def __repr__(self) -> str:
        count, rows, cols = self.frames.shape
        return f"Stimulus({count} frames of {rows} x {cols}, {self.frame_rate_hz:g} Hz)"

    @property
    def frame_rate_hz(self) -> float:
        """The rate from the median interval, so that pauses do not count. NaN for one frame."""
        return float(1 / np.median(np.diff(self.onsets_s))) if len(self) > 1 else float("nan")
