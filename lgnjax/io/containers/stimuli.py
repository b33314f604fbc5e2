"""The stimulus in a NumPy, MATLAB, HDF5 or NWB file."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.data.stimulus import Stimulus
from lgnjax.errors import InputError, warn
from lgnjax.io.columns.clock import Clock
from lgnjax.io.columns.headings import LIGHT, SPIKE, START, TIME
from lgnjax.io.containers import nwb
from lgnjax.io.containers.nwb_stimuli import shown_frames, shown_series
from lgnjax.io.containers.trees import Tree, Variable
from lgnjax.io.files import (
    AbsentError,
    refuse_past_limit,
)
from lgnjax.io.onsets import onsets_in_seconds, timed_frames

_PERIOD, _SIDE, _SHIFT = 32767, 16, 128  # of the m-sequence, its grid, and from pixel to pixel
_TALLEST = 2  # the most rows per column that a picture is taken to have
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)  # ITU-R BT.601


def _is_flat_stimulus(variable: Variable, part: str) -> bool:
    """Whether an array is a value (or a row of bars) for each frame. Onsets would only rise."""
    words = set(variable.heading.words)
    named = variable.path in (part, f"{part}/data") or bool(
        words & LIGHT and words <= LIGHT | {"values", "full", "field"}
    )
    if not named or variable.ndim > 2:
        return False
    values = variable.values.squeeze()
    first = (
        values if values.ndim == 1 else values[:, 0] if len(values) > values.shape[1] else values[0]
    )
    first = first[~np.isnan(first)]
    return bool(np.mean(first[1:] > first[:-1]) < 0.99) if first.size > 1 else False


def stimulus_in_tree(tree: Tree, part: str, rate_hz: float | None, clock: Clock) -> Stimulus:
    """The stimulus, named by the series or variable that holds its frames."""
    is_series = nwb.is_nwb(tree) and (part not in tree.variables or part.endswith("/data"))
    find = _from_series if is_series else _from_arrays
    stimulus, name = find(tree, part, rate_hz, clock)
    return Stimulus(stimulus.frames, stimulus.onsets_s, name=name)


def _from_series(
    tree: Tree, part: str, rate_hz: float | None, clock: Clock
) -> tuple[Stimulus, str]:
    members = shown_series(tree, part)
    frames, path = shown_frames(tree, members), members["data"].parent
    if frames.ndim < 3:
        frames = frames.reshape(len(frames), 1, -1)
    elif frames.ndim == 4:
        frames = _grey(frames[..., :3], 3, tree.where)  # a fourth colour is opacity
    if stamps := members.get("timestamps"):
        if rate_hz:
            warn(f"{tree.where} holds the frames' onsets, so --frame-rate-hz is not used.")
        unit = nwb.unit_beside_spikes(tree, stamps.values)
        onsets = onsets_in_seconds(stamps.values, unit, clock, tree.where)
        return timed_frames(frames, onsets, None, tree.where), path
    start = members["starting_time"]
    rate_hz = rate_hz or tree.number(start, {"rate"})
    return timed_frames(frames, None, rate_hz, tree.where, float(start.values.flat[0])), path


def _from_arrays(
    tree: Tree, part: str, rate_hz: float | None, clock: Clock
) -> tuple[Stimulus, str]:
    arrays = [v for v in tree.under(part) if v.dtype.kind in "biuf" and v.size > 1]
    found = (
        [v for v in arrays if v.key == "msequence" and v.ndim == 1]
        or [v for v in arrays if len(v.shape) in (3, 4) and "wave" not in v.path.lower()]
        or [v for v in arrays if _is_flat_stimulus(v, part)]
    )
    if not found:
        raise AbsentError(
            f"{tree.where} holds no frames [time, row, col]. It holds: {tree.listing}."
        )
    if len(found) > 1:
        names = " or :".join(variable.path for variable in found)
        raise InputError(f"{tree.where} holds several sets of frames. Add :{names} to its name.")
    source = found[0]
    is_sequence = source.ndim == 1 and source.key == "msequence"
    onsets = _onsets(tree, source, clock, is_sequence)
    if onsets is not None and rate_hz:
        warn(f"{tree.where} holds the frames' onsets, so --frame-rate-hz is not used.")
    count = None if onsets is None else onsets.size
    frames = _msequence(source, count, tree.where) if is_sequence else _frames(tree, source, count)
    start_s = 0.0
    if clock_start := tree.variables.get(f"{source.parent}/starting_time"):
        start_s = float(clock_start.values.ravel()[0])
        rate_hz = rate_hz or tree.number(clock_start, {"rate"})
    rate_hz = rate_hz or tree.number(source, {"framerate", "fps"})
    return timed_frames(frames, onsets, rate_hz, tree.where, start_s), source.path


def _onsets(
    tree: Tree, frames: Variable, clock: Clock, is_sequence: bool
) -> NDArray[np.float64] | None:
    vectors = [
        v for v in tree.variables.values() if v.is_numeric and v.ndim == 1 and v is not frames
    ]
    if nwb.is_nwb(tree):  # an array outside any series has no times
        return None
    named = [
        v
        for v in vectors
        if v.key in ("stimulus", "stim")
        or (v.heading.has((START - {"on"}) | TIME) and not v.heading.has(SPIKE))
    ]
    fitting = [v for v in named if is_sequence or {v.size, v.size - 1} & set(frames.shape)]
    sure = [v for v in named if "frame" in v.key or v.key in ("onsets", "stimulus")]
    found = [v for v in fitting if v in sure] or fitting or sure
    if len(found) > 1:
        names = ", ".join(variable.path for variable in found)
        raise InputError(f"Any of {names} in {tree.where} may be the frames' onsets. Keep one.")
    if not found:
        return None
    return onsets_in_seconds(found[0].values.ravel(), tree.unit_of(found[0]), clock, tree.where)


def _frames(tree: Tree, variable: Variable, count: int | None) -> NDArray[Any]:
    """Frames as [time, row, col], from that order or from MATLAB's [row, col, time]."""
    frames = variable.values
    if frames.ndim < 3:  # full field, or a row of bars: time is the axis that fits, or the longer
        frames = np.atleast_2d(frames)
        fits = [count is not None and count - length in (0, 1) for length in frames.shape]
        time_is_last = fits[1] if fits[0] != fits[1] else frames.shape[1] > frames.shape[0]
        return (frames.T if time_is_last else frames)[:, None, :]
    colour = None
    if frames.ndim == 4:
        colour = 2 if frames.shape[3] not in (1, 3) else 3
        frames = _grey(frames, colour, tree.where)
    first, middle, last = frames.shape
    if count is not None and (count - first in (0, 1)) != (count - last in (0, 1)):
        time_is_last = count - last in (0, 1)
    elif colour == 2:  # [row, col, colour, time]
        time_is_last = True
    elif tree.is_matlab:  # a square picture tells; else time is last, unless no screen is so tall
        too_tall = first > max(_TALLEST * middle, last)
        time_is_last = first == middle or (middle != last and not too_tall)
    else:  # no screen is that much wider than it is high, and seen for so few frames
        time_is_last = last > 8 * max(first, middle)
    return np.moveaxis(frames, -1, 0) if time_is_last else frames


def _grey(frames: NDArray[Any], colour_axis: int, where: str) -> NDArray[Any]:
    if frames.shape[colour_axis] not in (1, 3):
        raise InputError(f"The frames in {where} have shape {frames.shape}: not grey or RGB.")
    refuse_past_limit(4 * frames.size, f"The frames in {where}")
    frames = np.moveaxis(frames, colour_axis, -1)
    return frames[..., 0] if frames.shape[-1] == 1 else frames.astype(np.float32) @ _LUMA


def _msequence(variable: Variable, count: int | None, where: str) -> NDArray[np.int8]:
    """Frame ``k`` is ``2 s[(k + 128 (16 row + col)) % 32767] - 1``: a view of one short array."""
    bits = variable.values.ravel()
    if bits.size < _PERIOD or not np.array_equal(bits, np.resize(bits[:_PERIOD], bits.size)):
        raise InputError(f"The m-sequence in {where} does not have the period {_PERIOD}.")
    if np.unique(bits).tolist() not in ([0, 1], [-1, 1]):
        raise InputError(f"The m-sequence in {where} is not binary.")
    reach = _SHIFT * (_SIDE * _SIDE - 1)
    signs = np.where(bits[:_PERIOD] > 0, np.int8(1), np.int8(-1))
    repeated = np.resize(signs, (count or bits.size) + reach)
    windows = np.lib.stride_tricks.sliding_window_view(repeated, reach + 1)
    return windows[:, ::_SHIFT].reshape(-1, _SIDE, _SIDE)
