"""The reader of visual stimuli."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.data.stimulus import Stimulus
from lgnjax.errors import InputError, warn
from lgnjax.io.columns.cells import Table
from lgnjax.io.columns.clock import Clock, Unit, check_rate, not_seconds
from lgnjax.io.columns.headings import DURATION, LIGHT, SPIKE, START, STOP, TIME
from lgnjax.io.columns.layouts import unit_of
from lgnjax.io.containers import nwb
from lgnjax.io.containers.reader import open_tree
from lgnjax.io.containers.trees import Tree, Variable
from lgnjax.io.files import (
    TABLES,
    TREES,
    AbsentError,
    FilePath,
    kind_of,
    locate,
    reading,
    refuse_past_limit,
    require,
)
from lgnjax.io.tables.read import read_tables

_PERIOD, _SIDE, _SHIFT = 32767, 16, 128  # of the m-sequence, its grid, and from pixel to pixel
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)  # ITU-R BT.601


def read_stimulus(
    path: FilePath,
    *,
    frame_rate_hz: float | None = None,
    time_unit: str | None = None,
    sample_rate_hz: float | None = None,
) -> Stimulus:
    """The frames of a video, an array or an m-sequence, with their onsets.

    A full-field stimulus, with one value a frame, has frames of 1 x 1.

    Args:
        path: A video, a table, or a NumPy, MATLAB, HDF5 or NWB file; ``"FILE:NAME"`` picks the
            frames.
        frame_rate_hz: Shows the frames at this rate from time zero. It replaces a rate that the
            file states, but not recorded onsets.
        time_unit, sample_rate_hz: For onsets whose unit the file does not state.
    """
    clock = Clock.of(time_unit, sample_rate_hz)
    check_rate(frame_rate_hz, "--frame-rate-hz")
    file, part = locate(path)
    kind = kind_of(file)
    if kind == "video":
        return _read_video(file, frame_rate_hz)
    if kind in TABLES:
        return _full_field(read_tables(file, kind, part), frame_rate_hz, clock)
    if kind not in TREES:
        raise AbsentError(f"{file} holds no frames. Give a video, or an array [time, row, col].")
    with open_tree(file, kind) as tree:
        return _stimulus_in(tree, part, frame_rate_hz, clock)


def _full_field(tables: list[Table], rate_hz: float | None, clock: Clock) -> Stimulus:
    """A column of light levels, with a column of onsets or at the given rate."""
    for table in tables:
        timed = [c for c in table.columns if c.heading.is_time or c.heading.has(START - {"on"})]
        time = next(iter(table.chosen.get("time", timed)), None)
        rest = [column for column in table.columns if column is not time and not column.is_text]
        named = [c for c in rest if c.heading.has((LIGHT | {"contrast"}) - {"frames"})]
        if any(column.heading.has(STOP | DURATION) for column in rest):  # a table of trials
            named = []
        elif time and not _is_steady(time.filled):  # spikes, each with the stimulus that was on
            named = [c for c in named if c.heading.has(frozenset({"luminance", "intensity"}))]
        levels = table.chosen.get("") or named or (rest if rate_hz and not time else [])
        if len(levels) == 1:
            break
    else:
        raise AbsentError(
            f"{table.where} has the columns {table.listing}, not frames. For a full-field "
            "stimulus, give the columns time_s and luminance, or add :COLUMN to the file's name."
        )
    if time is None:
        return _timed(levels[0].filled.reshape(-1, 1, 1), None, rate_hz, table.where)
    if rate_hz:
        warn(f"{table.where} holds the frames' onsets, so --frame-rate-hz is not used.")
    rows = ~(np.isnan(time.numbers) & np.isnan(levels[0].numbers))
    onsets = _seconds(time.numbers[rows], unit_of(table).or_in(time.heading), clock, table.where)
    return _timed(levels[0].numbers[rows].reshape(-1, 1, 1), onsets, None, table.where)


def _is_steady(times: NDArray[Any]) -> bool:
    """Whether times come as frames do, but for jitter and a few pauses."""
    steps = np.diff(times)
    return bool(steps.size and np.mean(np.isclose(steps, np.median(steps), rtol=0.25)) > 0.9)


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


def _stimulus_in(tree: Tree, part: str, rate_hz: float | None, clock: Clock) -> Stimulus:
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
    return _timed(frames, onsets, rate_hz, tree.where, start_s)


def _timed(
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


def _onsets(
    tree: Tree, frames: Variable, clock: Clock, is_sequence: bool
) -> NDArray[np.float64] | None:
    vectors = [
        v for v in tree.variables.values() if v.is_numeric and v.ndim == 1 and v is not frames
    ]
    if nwb.is_nwb(tree):
        stamps = tree.variables.get(f"{frames.parent}/timestamps")
        return stamps.values.astype(np.float64) if stamps else None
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
    return _seconds(found[0].values.ravel(), tree.unit_of(found[0]), clock, tree.where)


def _seconds(values: NDArray[Any], stated: Unit, clock: Clock, where: str) -> NDArray[np.float64]:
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


def _frames(tree: Tree, variable: Variable, count: int | None) -> NDArray[Any]:
    """Frames as [time, row, col], from that order or from MATLAB's [row, col, time]."""
    frames = variable.values
    if frames.ndim < 3:  # full field, or a row of bars: time is the axis that fits, or the longer
        frames = np.atleast_2d(frames)
        fits = [count is not None and count - length in (0, 1) for length in frames.shape]
        time_is_last = fits[1] if fits[0] != fits[1] else frames.shape[1] > frames.shape[0]
        return (frames.T if time_is_last else frames)[:, None, :]
    if frames.ndim == 4:
        colour = next((axis for axis in (3, 2) if frames.shape[axis] in (1, 3)), None)
        if colour is None:
            raise InputError(
                f"The frames in {tree.where} have shape {frames.shape}: not grey or RGB."
            )
        refuse_past_limit(4 * frames.size, f"The frames in {tree.where}")
        frames = np.moveaxis(frames, colour, -1)
        frames = frames[..., 0] if frames.shape[-1] == 1 else frames.astype(np.float32) @ _LUMA
    first, middle, last = frames.shape
    if count is not None and (count - first in (0, 1)) != (count - last in (0, 1)):
        time_is_last = count - last in (0, 1)
    elif tree.is_matlab:  # a square picture tells; else time is last, unless the first is longest
        time_is_last = first == middle or (middle != last and first <= max(middle, last))
    else:  # no screen is that much wider than it is high, and seen for so few frames
        time_is_last = last > 8 * max(first, middle)
    return np.moveaxis(frames, -1, 0) if time_is_last else frames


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


def _read_video(file: Path, rate_hz: float | None) -> Stimulus:
    """Grey levels from 0 to 1, at the times that the video gives its frames."""
    av = require("av", "Reading video")
    local = {"protocol_whitelist": "file"}  # a playlist must not reach the network
    with reading(file, "video"), av.open(str(file.resolve()), options=local) as container:
        if not container.streams.video:
            raise AbsentError(f"{file} holds no pictures. Give a video.")
        stream = container.streams.video[0]
        frame_bytes = 4 * stream.codec_context.width * stream.codec_context.height
        promised = stream.frames
        refuse_past_limit(frame_bytes * max(promised, 1), f"The frames of {file}")
        pictures: list[NDArray[np.uint8]] = []
        times, packets = [], 0
        for packet in container.demux(stream):
            packets += packet.size > 0
            for frame in packet.decode():
                refuse_past_limit(frame_bytes * (len(pictures) + 1), f"The frames of {file}")
                pictures.append(frame.to_ndarray(format="gray"))
                times.append(frame.time)
        stated_hz = float(stream.average_rate or stream.guessed_rate or 0)
        # AVI counts dropped frames too, so there a shortfall proves nothing.
        if not pictures or (packets < promised and container.format.name != "avi"):
            raise InputError(f"{file} is truncated: {packets} of {promised} frames. Copy it again.")
        if packets < promised:
            warn(f"{file} holds {packets} of {promised} frames. It is truncated, or dropped some.")
        frames = np.array(pictures, np.float32)
    frames /= 255
    onsets = np.array(times, np.float64)
    onsets -= onsets[0]
    even = np.arange(len(frames)) / (rate_hz or stated_hz or np.nan)
    # Containers round their times, often to a millisecond; keep them only if they are uneven.
    if rate_hz or not (np.diff(onsets) > 0).all() or np.allclose(onsets, even, rtol=0, atol=1e-3):
        onsets = even
    if np.isnan(onsets).any():
        raise InputError(f"{file} states no frame rate. Pass --frame-rate-hz.")
    return Stimulus(frames, onsets)
