"""The reader of sampled currents and voltages."""

import numpy as np

from lgnjax.data.traces import Trace
from lgnjax.errors import InputError, unknown, warn
from lgnjax.io import channels
from lgnjax.io.columns.clock import Clock
from lgnjax.io.columns.headings import TRACE_UNITS, fold, heading
from lgnjax.io.containers import nwb
from lgnjax.io.containers.acquisition import channels_in_acquisition, open_acquisition
from lgnjax.io.containers.reader import open_tree
from lgnjax.io.files import NEO_READERS, TABLES, TREES, AbsentError, FilePath, kind_of, locate
from lgnjax.io.sampled import Channel
from lgnjax.io.tables.channels import channels_in_text

_COMMAND = frozenset({"cmd", "command", "stim", "stimulus"})  # sent to the cell, not recorded


def read_trace(
    path: FilePath,
    *,
    channel: str | int | None = None,
    trace_unit: str | None = None,
    time_unit: str | None = None,
    sample_rate_hz: float | None = None,
) -> Trace:
    r"""Read one channel of a table, or of an ABF, NWB, NumPy, MATLAB or other file.

    Currents become pA and voltages mV. A conductance keeps its unit.

    - A table has the columns ``time_s`` and ``current_pa``, or the like. Several sweeps are
      numbered columns (``sweep 1 (pA)``, ...), a column ``sweep``, or times that start again.
      Numbered channels (``ch1``, ``ch2``) stay apart. So do the rows of each value in a column
      ``cell`` or ``channel``, which give channels such as ``2/current``. Comments such as ``# cell
      2`` do not part cells, and give a warning.
    - An array holds one sweep, or several along its shorter axis. The rate comes from a vector of
      times, a variable ``fs``, or Spike2's ``interval``. Units beside the values and the rate
      (``im_units``, ``fs_units``, or an attribute) are applied.
    - In Neo's MATLAB files and the files of acquisition systems, each segment is a sweep.
    - In an NWB file, any series outside ``stimulus`` is a channel, with its ``conversion`` and
      ``offset`` applied. The patch-clamp series of one kind and electrode are the sweeps of one
      channel, and their ``starting_time`` values become `Trace.starts_s`.

    The default channel is the one that the amplifier recorded. In an ABF file, that is the first
    voltage if the command is a current (current clamp), the first current if the command is a
    voltage, and the first of either if the command has no unit. In an NWB file, a patch-clamp
    response comes before any other series. Otherwise the default is the first current that is not
    named as a command, or else the first voltage.

    Args:
        path: The file. ``"FILE:PART"`` picks a variable, a sheet or columns.
        channel: The channel's name, or its number from 0.
        trace_unit: The unit of the values, where the file states none. Without it pA are assumed,
            and are refused if the values span less than 2.
        time_unit: The unit of a column of times, where the file states none.
        sample_rate_hz: The rate, where the file has neither times nor a rate.

    Returns:
        The channel's sweeps.

    Example:
        >>> import lgnjax
        >>> from pathlib import Path
        >>> rows = ["time (ms),current (nA)", "0.0,-0.01", "0.1,-0.05", "0.2,-0.03"]
        >>> _ = Path("cell.csv").write_text("\n".join(rows))
        >>> trace = lgnjax.read_trace("cell.csv")
        >>> trace.rate_hz, trace.unit, trace.values.round().tolist()
        (10000.0, 'pA', [[-10.0, -50.0, -30.0]])
    """
    return read_channel(path, channel, trace_unit, Clock.of(time_unit, sample_rate_hz))[0]


def read_channel(
    path: FilePath,
    channel: str | int | None,
    trace_unit: str | None,
    clock: Clock,
    *,
    named_only: bool = False,
) -> tuple[Trace, list[Channel], Channel]:
    """The trace, all channels, and the one that was read."""
    if trace_unit is not None and fold(trace_unit) not in TRACE_UNITS:
        raise unknown("trace unit", trace_unit, ["pA", "nA", "uA", "A", "uV", "mV", "V"])
    file, part = locate(path)
    kind = kind_of(file)

    def read(found: list[Channel]) -> tuple[Trace, list[Channel], Channel]:
        if not found:
            raise AbsentError(f"{file} holds no sampled trace. Give ABF, NWB, NPY or CSV with one.")
        chosen = _choose(found, channel)
        return _trace(chosen, trace_unit, clock, str(file)), found, chosen

    if kind in NEO_READERS:
        with open_acquisition(file, kind) as reader:
            return read(channels_in_acquisition(reader, kind, file))
    if kind in TABLES:
        return read(channels_in_text(file, kind, part, clock))
    if kind not in TREES:
        return read([])
    with open_tree(file, kind) as tree:
        if nwb.is_nwb(tree):
            return read(channels.channels_in_nwb(tree, part, clock))
        found = channels.channels_in_neo(tree, part)
        return read(found or channels.channels_in_tree(tree, part, clock, named_only=named_only))


def _standard(unit: str | None) -> tuple[str, float]:
    return TRACE_UNITS.get(fold(unit or "pA"), (unit or "", 1.0))


def _choose(found: list[Channel], wanted: str | int | None) -> Channel:
    if wanted is None:
        found = [c for c in found if c.is_recorded] or found
        found = [c for c in found if not heading(c.name).has(_COMMAND)] or found
        currents = [c for c in found if c.unit and _standard(c.unit)[0] == "pA"]
        named = [c for c in found if "current" in c.name.lower()]
        if not (currents or named or found[0].unit) and len(found) > 1:
            names = ", ".join(channel.name for channel in found)
            raise InputError(f"Any of {names} may be the trace. Pick one with --channel.")
        voltages = [c for c in found if c.unit and _standard(c.unit)[0] == "mV"]
        return (currents or named or voltages or found)[0]
    text = str(wanted).strip()
    if text.isdecimal() and int(text) < len(found):
        return found[int(text)]
    for name in (text, heading(text).name):
        for channel in found:
            if channel.name.casefold().replace(" ", "") == name.casefold().replace(" ", ""):
                return channel
    raise unknown("channel", text, [f"{k} ({channel.name})" for k, channel in enumerate(found)])


def _trace(channel: Channel, trace_unit: str | None, clock: Clock, where: str) -> Trace:
    sweeps, stated_hz = channel.load()
    rate_hz = clock.rate(stated_hz, where)
    if rate_hz is None:
        raise InputError(f"{where} has neither times nor a sample rate. Pass --sample-rate-hz.")
    known = fold(channel.unit or "") in TRACE_UNITS
    if known and trace_unit and _standard(trace_unit) != _standard(channel.unit):
        raise InputError(
            f"{where} states its unit as {channel.unit}, but --trace-unit says {trace_unit}. "
            "Leave the flag out, or correct the file."
        )
    unit, factor = _standard(trace_unit or channel.unit)
    shortest, longest = min(map(len, sweeps)), max(map(len, sweeps))
    if shortest < longest:
        warn(f"The sweeps in {where} have up to {longest} samples; all are cut to {shortest}.")
    values = np.array([sweep[:shortest] for sweep in sweeps], np.float64)
    try:
        trace = Trace(values * factor, rate_hz, unit, name=channel.name, starts_s=channel.starts_s)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if not (trace_unit or channel.unit):
        if "volt" in channel.name.lower() or channel.name.lower() in ("v", "vm"):
            raise InputError(
                f"{where} holds a voltage of no stated unit. Pass --trace-unit mV or V."
            )
        if 0 < (spread := np.ptp(values)) < 2:
            raise InputError(
                f"{where} states no unit, and picoamperes are implausible: the values span only "
                f"{spread:.2g}. Pass --trace-unit {'A' if spread < 1e-6 else 'nA'} (or pA)."
            )
    return trace
