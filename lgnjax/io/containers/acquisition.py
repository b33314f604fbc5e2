"""The files of acquisition systems (Axon, NeuroExplorer, Plexon, Spike2, ...), which Neo parses."""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lgnjax.errors import InputError, unknown
from lgnjax.io.columns.clock import Unit
from lgnjax.io.columns.headings import TRACE_UNITS, fold
from lgnjax.io.columns.layouts import RawTrain
from lgnjax.io.containers.saved import by_segment
from lgnjax.io.files import (
    FORMAT_NAMES,
    NEO_READERS,
    AbsentError,
    reading,
    refuse_past_limit,
    require,
)
from lgnjax.io.sampled import Channel, Sweeps

_SECONDS = Unit("s", "from the file's own clock")
_SPIKES_AS_EVENTS = ("nex", "spike2")  # these programs often keep a cell's spikes as events
_EPISODIC = 5  # ABF's nOperationMode for sweeps of one length
_ABF1_COMMAND_UNITS = 1346  # the byte at which sDACChannelUnits begins: 4 units of 8 characters
_ABF1_TELEGRAPH_BLOCKS = 10  # a header of fewer blocks ends before the telegraphed gains


@contextmanager
def open_acquisition(file: Path, kind: str) -> Iterator[Any]:
    """Neo's reader for a file, with the header parsed."""
    name = FORMAT_NAMES[kind]
    reader_class = getattr(require("neo.rawio", f"Reading {name}"), NEO_READERS[kind])
    settings: dict[str, Any] = {"filename": str(file)}
    if kind == "plexon":
        settings["progress_bar"] = False
    elif kind == "neuralynx":
        settings = {"dirname": str(file.parent), "include_filenames": [file.name]}
        settings["keep_original_times"] = True  # or the clock starts at the first spike
    elif kind == "blackrock" and file.suffix[-1].isdecimal():
        settings["nsx_to_load"] = int(file.suffix[-1])
    with reading(file, f"{name} file"):
        reader = reader_class(**settings)
        if kind == "abf":  # Neo remarks on fields that short ABF 1 headers do not have
            reader.logger = logging.Logger(__name__, logging.ERROR)
        reader.parse_header()
        yield reader


def trains_in_acquisition(reader: Any, kind: str, part: str, where: str) -> list[RawTrain]:
    """The sorted units, or with the part ``events`` (or where there are no units) the events."""
    if part not in ("", "events"):
        raise unknown("part", part, ["events"])
    has_units = bool(reader.spike_channels_count())
    events = bool(part) or (not has_units and kind in _SPIKES_AS_EVENTS)
    listed = reader.header["event_channels" if events else "spike_channels"]
    names = {
        index: name
        for index, name in enumerate(_distinct_names(listed))
        if not events or listed[index]["type"] in (b"event", "event")
    }
    if not names:
        raise AbsentError(f"{where} holds no {'events' if part else 'spike times'}.")

    def times_s(segment: int, index: int) -> Any:
        if events:
            ticks = reader.get_event_timestamps(0, segment, index)[0]
            return reader.rescale_event_timestamp(ticks, "float64", index)
        ticks = reader.get_spike_timestamps(0, segment, index, None, None)
        if ticks.size != reader.spike_count(0, segment, index) and kind == "nex":
            raise InputError(f"{where} is truncated: {names[index]} is incomplete. Copy it again.")
        return reader.rescale_spike_timestamp(ticks, "float64")

    segments, spans = [], []
    for k in range(reader.segment_count(0)):
        found = {name: np.asarray(times_s(k, index)) for index, name in names.items()}
        # A header's ends are sometimes rounded, or were never filled in.
        ends = np.r_[reader.segment_t_start(0, k), reader.segment_t_stop(0, k), *found.values()]
        spans.append([ends.min(), ends.max()])
        span = np.array(spans[-1:], np.float64)
        segments.append([RawTrain(n, t, _SECONDS, observed_s=span) for n, t in found.items()])
    observed = np.array(spans, np.float64)
    if (observed[1:, 0] < observed[:-1, 1]).any():
        return by_segment(segments)
    return [  # one clock, with pauses
        RawTrain(parts[0].name, np.concatenate([p.times for p in parts]), _SECONDS, "", observed)
        for parts in zip(*segments, strict=True)
    ]


def _distinct_names(listed: Any) -> list[str]:
    """Each channel's name; where the units of a channel share one, with the unit's number."""
    names = [str(channel["name"]).strip() for channel in listed]
    counts = Counter(names)
    return [
        name if name and counts[name] == 1 else f"{name}#{str(channel['id']).rpartition('#')[2]}"
        for name, channel in zip(names, listed, strict=True)
    ]


def channels_in_acquisition(reader: Any, kind: str, file: Path) -> list[Channel]:
    """The channels of every stream, with Neo's segments as sweeps."""
    listed, streams = reader.header["signal_channels"], list(reader.header["signal_streams"]["id"])
    if kind == "abf":
        _mend_abf1_gains(reader)

    def load(index: int) -> tuple[Sweeps, float]:
        stream_id, segments = listed[index]["stream_id"], range(reader.segment_count(0))
        stream = streams.index(stream_id)
        sizes = (reader.get_signal_size(0, k, stream) for k in segments)
        refuse_past_limit(8 * sum(sizes), str(file))
        within = np.count_nonzero(listed["stream_id"][:index] == stream_id)
        which = {"stream_index": stream, "channel_indexes": [within]}
        raw = (reader.get_analogsignal_chunk(0, k, **which) for k in segments)
        sweeps = [reader.rescale_signal_raw_to_float(x, "float64", **which).ravel() for x in raw]
        if kind == "abf" and len(sweeps) == 1:
            sweeps = _abf_sweeps(reader._axon_info, sweeps[0], file)
        return sweeps, float(reader.get_signal_sampling_rate(stream))

    channels = [
        Channel(str(channel["name"]), str(channel["units"]), partial(load, index))
        for index, channel in enumerate(listed)
    ]
    if kind == "abf" and (recorded := _recorded_in_abf(reader._axon_info, channels, file)):
        for channel in channels:
            channel.is_recorded = _quantity(channel.unit) == recorded
    return channels


def _abf_sweeps(header: dict[str, Any], values: Any, file: Path) -> Sweeps:
    """Neo takes sweeps from a table of their starts, which some writers leave out."""
    mode, count = header.get("protocol", header)["nOperationMode"], header["lActualEpisodes"]
    if mode != _EPISODIC or count < 2:
        return [values]
    if values.size % count:
        raise InputError(
            f"{file} is damaged: its {values.size} samples do not make {count} equal sweeps."
        )
    return list(values.reshape(count, -1))


def _mend_abf1_gains(reader: Any) -> None:
    """After a short ABF 1 header, Neo takes samples for the amplifier's telegraphed gain."""
    header = reader._axon_info
    if header["fFileVersionNumber"] >= 2 or header["nDataFormat"]:
        return
    if header["lDataSectionPtr"] < _ABF1_TELEGRAPH_BLOCKS:
        for channel in reader.header["signal_channels"]:
            stages = ("fInstrumentScaleFactor", "fSignalGain", "fADCProgrammableGain")
            amplification = np.prod([header[stage][int(channel["id"])] for stage in stages])
            channel["gain"] = header["fADCRange"] / header["lADCResolution"] / amplification


def _quantity(unit: str | None) -> str | None:
    """``pA`` for any current, ``mV`` for any voltage."""
    return TRACE_UNITS.get(fold(unit or ""), (None,))[0]


def _recorded_in_abf(header: dict[str, Any], channels: list[Channel], file: Path) -> str | None:
    """What the amplifier measured: a voltage if it was sent a current, and the reverse.

    Without a command in either unit, it is what the first channel holds.
    """
    if header["fFileVersionNumber"] >= 2:
        outputs = sorted(header["listDACInfo"], key=lambda output: not output["nWaveformEnable"])
        command = outputs[0]["DACChUnits"] if outputs else b""
    else:
        with file.open("rb") as stream:
            stream.seek(_ABF1_COMMAND_UNITS + 8 * (header["nActiveDACChannel"] % 4))
            command = stream.read(8)
    sent = _quantity(command.decode("latin-1").strip("\0 "))
    if sent:
        return "mV" if sent == "pA" else "pA"
    return next(filter(None, (_quantity(channel.unit) for channel in channels)), None)
