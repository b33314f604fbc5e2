"""The onsets of a stimulus's frames, whatever kind of file holds them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.data.stimulus import Stimulus
from lgnjax.errors import InputError
from lgnjax.io.columns.clock import Clock, Unit, check_rate, not_seconds
from lgnjax.io.files import (
    AbsentError,
)


def timed_frames(
    frames: NDArray[Any],
    onsets: NDArray[np.float64] | None,
    rate_hz: float | None,
    where: str,
    start_s: float = 0.0,
) -> Stimulus:
    if onsets is None:
        if rate_hz is None:
            raise AbsentError(
                f"{where} holds frames, but neither their onsets nor their rate. "
                "If they were shown evenly from time zero, pass --frame-rate-hz."
            )
        check_rate(rate_hz, f"The frame rate in {where}")
        onsets = start_s + np.arange(len(frames)) / rate_hz
    if onsets.size == len(frames) + 1:  # the last is the end of the last frame
        onsets = onsets[:-1]
    try:
        return Stimulus(frames, onsets)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def onsets_in_seconds(
    values: NDArray[Any], stated: Unit, clock: Clock, where: str
) -> NDArray[np.float64]:
    unit = clock.settle(stated, where)
    onsets = unit.to_seconds(values)
    frame_s = np.median(np.diff(onsets)) if onsets.size > 1 else np.nan
    if unit.name and not stated.name and 0 < frame_s < 5e-4:
        raise InputError(
            f"{where} states no unit, and in {unit.name} ({unit.source}) a frame would last "
            f"{frame_s:.2g} s. Put the unit in the name, as in onsets_s."
        )
    if not unit.name and frame_s > 4:
        likely = "ms" if frame_s < 150 else "samples"
        raise not_seconds(where, f"a frame would last {frame_s:.3g} s", likely)
    return onsets
