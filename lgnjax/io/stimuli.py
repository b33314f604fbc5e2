"""The reader of visual stimuli."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lgnjax.data.stimulus import Stimulus
from lgnjax.errors import InputError, warn
from lgnjax.io.columns.cells import Column, Table, counts_rows, is_steady, rises, time_axes
from lgnjax.io.columns.clock import Clock, check_rate
from lgnjax.io.columns.headings import DURATION, LIGHT, START, STOP
from lgnjax.io.columns.layouts import unit_of
from lgnjax.io.containers.reader import open_tree
from lgnjax.io.containers.stimuli import stimulus_in_tree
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
from lgnjax.io.onsets import onsets_in_seconds, timed_frames
from lgnjax.io.tables.read import read_tables

_LUMINANCE = frozenset({"luminance", "lum", "intensity"})


def read_stimulus(
    path: FilePath,
    *,
    frame_rate_hz: float | None = None,
    time_unit: str | None = None,
    sample_rate_hz: float | None = None,
) -> Stimulus:
    """Read the frames of a video, an array, a table or an m-sequence, with their onsets.

    - An array is ``[time, row, col]``, or MATLAB's ``[row, col, time]``, and RGB becomes grey. Its
      onsets are a vector ``onsets`` or ``frame_times``, or follow from a variable ``frame_rate``.
      Where the number of onsets does not tell which axis is time, a square picture does. Failing
      that, time is last in a MATLAB file, unless the first axis is the longest and more than twice
      the second.
    - An array ``[time]`` or ``[time, bar]`` gives frames of 1 × 1 or 1 × bars. It must be alone in
      its file, or have a name such as ``stimulus``, ``stim``, ``frames`` or ``luminance``.
    - A table gives a full-field stimulus, from a column ``luminance``, ``lum``, ``intensity``,
      ``contrast`` or ``stimulus``. Its onsets are a column such as ``time_s`` or ``flip_time``.
    - An m-sequence ``s`` in the variable ``msequence`` gives frames of 16 × 16, with their onsets
      in ``stimulus``. Frame ``k`` is ``2 s[(k + 128 (16 row + col)) % 32767] - 1``.
    - A video gives grey levels from 0 to 1, which are not corrected for gamma.
    - An NWB file gives the series in ``stimulus/presentation``, pictures before other series. An
      IndexSeries gives the pictures that it numbers. A series elsewhere must be named as
      ``"FILE:PATH"``, unless it holds pictures and is named like a stimulus. The series'
      ``conversion`` and ``offset`` are applied.

    Args:
        path: The file. ``"FILE:NAME"`` picks the array of frames, and
            ``"FILE:time=when,stimulus=grey"`` picks a table's columns.
        frame_rate_hz: Show the frames at this rate from time zero. This replaces a rate that the
            file states, but does not replace recorded onsets.
        time_unit: The unit of onsets for which the file states none, as in `read_recording`.
        sample_rate_hz: The rate, for onsets that count samples.

    Returns:
        The frames as ``[time, row, col]``, with their onsets in seconds.

    Example:
        >>> import lgnjax
        >>> import numpy as np
        >>> np.save("noise.npy", np.random.default_rng(0).choice([-1, 1], (600, 8, 8)))
        >>> lgnjax.read_stimulus("noise.npy", frame_rate_hz=60)
        Stimulus(600 frames of 8 x 8, 60 Hz)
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
        return stimulus_in_tree(tree, part, frame_rate_hz, clock)


def _full_field(tables: list[Table], rate_hz: float | None, clock: Clock) -> Stimulus:
    """A column of light levels, with a column of onsets or at the given rate."""
    for table in tables:
        timed = [c for c in table.columns if c.heading.is_time or c.heading.is_onset]
        timed = [c for c in timed if c.heading.has(START - {"on"}) or c.heading.is_time or rises(c)]
        time = next(iter(table.chosen.get("time") or timed or time_axes(table)), None)
        rest = [column for column in table.columns if column is not time and not column.is_text]
        named = [c for c in rest if c.heading.has((LIGHT | {"contrast"}) - {"frames"})]
        if any(column.heading.has(STOP | DURATION) for column in rest):  # a table of trials
            named = []
        elif time and not is_steady(time.filled, 0.25):  # spikes, each with the stimulus then on
            named = [c for c in named if c.heading.has(_LUMINANCE)]
        chosen = table.chosen.get("stimulus") or table.chosen.get("")
        levels = chosen or named or (rest if rate_hz and not time else [])
        if len(levels) == 1:
            break
    else:
        raise _no_frames(table, time, levels or rest)
    if not levels[0].filled.size:
        raise InputError(f"{table.where} lists no light levels. Check that it was saved in full.")
    if time is None:
        clocks = [column for column in rest if column not in levels and _may_be_onsets(column)]
        if clocks and not rate_hz:
            raise AbsentError(
                f"{table.where} names no column as the frames' onsets. If they are in "
                f"{table.name_of(clocks[0])}, put {table.selector(('time', clocks[0]))} after the "
                "file's name. If frames were shown evenly from time zero, pass --frame-rate-hz."
            )
        return timed_frames(levels[0].filled.reshape(-1, 1, 1), None, rate_hz, table.where)
    if rate_hz:
        warn(f"{table.where} holds the frames' onsets, so --frame-rate-hz is not used.")
    rows = ~(np.isnan(time.numbers) & np.isnan(levels[0].numbers))
    onsets = onsets_in_seconds(
        time.numbers[rows], unit_of(table).or_in(time.heading), clock, table.where
    )
    return timed_frames(levels[0].numbers[rows].reshape(-1, 1, 1), onsets, None, table.where)


def _may_be_onsets(column: Column) -> bool:
    return rises(column) and not counts_rows(column)


def _no_frames(table: Table, time: Column | None, others: list[Column]) -> AbsentError:
    """The refusal, with the selector for the likeliest columns."""
    remedy = "For a full-field stimulus, give the columns time_s and luminance."
    levels = [column for column in others if not column.has_fractions or not rises(column)]
    levels = [column for column in levels if not counts_rows(column)]
    if levels and not {"", "stimulus"} & table.chosen.keys():
        onsets = [] if time else [c for c in others if c not in levels and _may_be_onsets(c)][:1]
        selector = table.selector(*(("time", c) for c in onsets), ("stimulus", levels[0]))
        remedy += f" Or name the column of light levels after the file's name, as in {selector}"
    return AbsentError(f"{table.where} has the columns {table.listing}, not frames. {remedy}")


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
