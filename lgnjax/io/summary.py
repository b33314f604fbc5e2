"""What a file holds, as plain values."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lgnjax.errors import InputError, warn
from lgnjax.io.columns.clock import Clock
from lgnjax.io.files import FORMAT_NAMES, AbsentError, FilePath, kind_of, locate
from lgnjax.io.spikes import read_recording
from lgnjax.io.stimuli import read_stimulus
from lgnjax.io.traces import read_channel
from lgnjax.io.trials import read_trials

Summary = dict[str, Any]


def inspect_file(
    path: FilePath,
    *,
    time_unit: str | None = None,
    sample_rate_hz: float | None = None,
    frame_rate_hz: float | None = None,
    channel: str | int | None = None,
    trace_unit: str | None = None,
    start_s: float | None = None,
    stop_s: float | None = None,
) -> Summary:
    """Summarise the trains, trials, stimulus and trace that the readers find in a file.

    Args:
        path: The file, or ``"FILE:PART"``.
        time_unit: The unit of times for which the file states none, as in `read_recording`.
        sample_rate_hz: The rate, for times that count samples or for a trace without times.
        frame_rate_hz: The rate, for frames without onsets.
        channel: The name or number of the trace's channel, as in `read_trace`.
        trace_unit: The unit of a trace for which the file states none.
        start_s: When the recording began, as in `read_recording`.
        stop_s: When the recording ended.

    Returns:
        The object that ``lgnjax inspect --json`` prints. ``trains`` is always there, though it may
        be empty. It gives each train's ``n_spikes``, ``first_s``, ``last_s``, ``rate_hz`` and
        ``n_duplicates``. ``observed_s`` gives each train's observed intervals, and ``time_unit``
        and ``unit_source`` say how the times were read. ``trials``, ``stimulus`` and ``trace`` are
        None where the file holds none.

    Example:
        >>> import lgnjax
        >>> lgnjax.write_spikes("cell.csv", {"lgn": lgnjax.SpikeTrain([0.5, 1.25, 2.0])})
        >>> found = lgnjax.inspect_file("cell.csv")
        >>> found["trains"]["lgn"]["rate_hz"], found["trials"]
        (1.5, None)
    """
    clock = Clock.of(time_unit, sample_rate_hz)
    file, _ = locate(path)
    kind = kind_of(file)
    flags: dict[str, Any] = {"time_unit": time_unit, "sample_rate_hz": sample_rate_hz}
    summary: Summary = {"file": str(path), "format": FORMAT_NAMES[kind], "trains": {}}
    if kind == "hdf5" and file.suffix.lower() == ".nwb":
        summary["format"] = "NWB"
    summary |= dict.fromkeys(("trials", "stimulus", "trace"))
    found = False
    readers: list[Callable[[], Summary]] = [
        lambda: _trains(path, flags | {"start_s": start_s, "stop_s": stop_s}),
        lambda: _trials(path, flags),
        lambda: _stimulus(path, flags | {"frame_rate_hz": frame_rate_hz}),
        lambda: _trace(path, channel, trace_unit, clock, named_only=found),
    ]
    if kind == "npy":
        del readers[1]  # a bare matrix is not taken for trials unasked
    if frame_rate_hz and kind in ("text", "npy") and not (channel or trace_unit):
        readers = readers[-2:-1]
    absent = []
    for read in readers[-1:] if channel or trace_unit else readers:
        if found and kind == "xlsx" and read in readers[2:]:  # only trials may accompany spikes
            break
        try:
            summary |= read()
            found = True
        except AbsentError as error:
            absent.append(error)
        except InputError as error:
            if not found:
                raise
            warn(str(error))
        if found and kind in ("text", "npy"):  # these hold one thing
            break
    if not found:
        raise next((error for error in absent if "--frame-rate-hz" in str(error)), absent[0])
    return summary


def _trains(path: FilePath, flags: dict[str, Any]) -> Summary:
    recording = read_recording(path, **flags)
    trains = {
        name: {
            "n_spikes": len(train),
            "first_s": float(train.times_s[0]) if len(train) else None,
            "last_s": float(train.times_s[-1]) if len(train) else None,
            "rate_hz": train.rate_hz,
            "n_duplicates": int(np.count_nonzero(np.diff(train.times_s) == 0)),
        }
        for name, train in recording.trains.items()
    }
    return {
        "format": recording.format,
        "trains": trains,
        "start_s": recording.start_s,
        "stop_s": recording.stop_s,
        "observed_s": {name: train.observed_s.tolist() for name, train in recording.trains.items()},
        "time_unit": recording.time_unit,
        "unit_source": recording.unit_source,
    }


def _trials(path: FilePath, flags: dict[str, Any]) -> Summary:
    trials = read_trials(path, **flags)
    return {
        "trials": {
            "n_trials": len(trials),
            "start_s": float(trials.start_s[0]),
            "stop_s": float(trials.stop_s.max()),
            "median_duration_s": float(np.median(trials.duration_s)),
            "conditions": np.unique(trials.condition).tolist(),
        }
    }


def _stimulus(path: FilePath, flags: dict[str, Any]) -> Summary:
    stimulus = read_stimulus(path, **flags)
    count, rows, cols = stimulus.frames.shape
    return {
        "stimulus": {
            "name": stimulus.name,
            "n_frames": count,
            "n_rows": rows,
            "n_cols": cols,
            "frame_rate_hz": stimulus.frame_rate_hz,
            "first_s": float(stimulus.onsets_s[0]),
            "last_s": float(stimulus.onsets_s[-1]),
        }
    }


def _trace(
    path: FilePath, channel: str | int | None, unit: str | None, clock: Clock, *, named_only: bool
) -> Summary:
    trace, channels, chosen = read_channel(path, channel, unit, clock, named_only=named_only)
    return {
        "trace": {
            "name": trace.name,
            "n_sweeps": trace.values.shape[0],
            "n_samples": trace.values.shape[1],
            "rate_hz": trace.rate_hz,
            "unit": trace.unit,
            "unit_source": "given by --trace-unit"
            if unit
            else "stated"
            if chosen.unit
            else "assumed",
            "mean": float(trace.values.mean()),
            "channel": channels.index(chosen),
            "channels": [found.name for found in channels],
        }
    }
