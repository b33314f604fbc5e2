"""The sampled channels in each kind of file."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.errors import InputError
from lgnjax.io.columns.cells import Column, Table
from lgnjax.io.columns.clock import Clock, Unit, not_seconds
from lgnjax.io.columns.headings import SIGNAL, SPIKE, TRIAL, Heading
from lgnjax.io.columns.layouts import is_even
from lgnjax.io.containers import nwb
from lgnjax.io.containers.trees import Tree, Variable, as_text
from lgnjax.io.files import AbsentError, refuse_past_limit, require

Sweeps = list[NDArray[Any]]

_LEAST_SAMPLES = 20
_SETTINGS = frozenset({"parameters", "params", "settings", "config", "metadata"})


@dataclass
class Channel:
    name: str
    unit: str | None
    load: Callable[[], tuple[Sweeps, float | None]]  # the sweeps, and the rate if it is stated


def channels_in_abf(file: Path) -> list[Channel]:
    reader = require("neo.rawio", "Reading ABF").AxonRawIO(filename=str(file))
    try:
        reader.parse_header()
    except (ValueError, IndexError, OSError) as error:
        raise InputError(f"{file} is truncated or damaged ({error}). Copy it again.") from None

    def load(index: int) -> tuple[Sweeps, float]:
        segments = range(reader.segment_count(0))
        refuse_past_limit(8 * sum(reader.get_signal_size(0, k, 0) for k in segments), str(file))
        which = {"stream_index": 0, "channel_indexes": [index]}
        raw = (reader.get_analogsignal_chunk(0, k, **which) for k in segments)
        sweeps = [reader.rescale_signal_raw_to_float(x, "float64", **which).ravel() for x in raw]
        return sweeps, float(reader.get_signal_sampling_rate(0))

    return [
        Channel(str(channel["name"]), str(channel["units"]), partial(load, index))
        for index, channel in enumerate(reader.header["signal_channels"])
    ]


def rate_of(times: NDArray[Any], unit: Unit, clock: Clock, where: str) -> float:
    """The rate of an evenly sampled time axis, whose values may have been rounded."""
    if np.isnan(times).any():
        raise InputError(f"A sample in {where} has no time. Fill in the empty cell.")
    if times.size < 2 or times[-1] <= times[0]:
        raise InputError(f"The times in {where} do not increase. Give a trace of several samples.")
    times = times.astype(np.float64)
    step = (times[-1] - times[0]) / (times.size - 1)
    error = np.abs(times - times[0] - step * np.arange(times.size))
    jumps = np.abs(np.diff(times) - step)
    if not (error.max() <= 0.75 * step and jumps.max() <= 0.75 * step):
        raise InputError(
            f"The times in {where} are not evenly spaced (see {times[np.argmax(jumps)]:.9g}). "
            "A trace needs every sample; save its times with enough digits."
        )
    if not (unit.name or clock.unit or unit.unread) and clock.rate_hz:
        return clock.rate_hz
    unit = clock.settle(unit, where)
    rate_hz = 1 / float(unit.to_seconds(step))
    if not unit.name and rate_hz < 200:
        likely = "samples" if step == 1 else "ms" if step < 5 else "us"
        raise not_seconds(where, f"the trace would be sampled at {rate_hz:.3g} Hz", likely)
    # Prefer the round rate, where the rounding of the times allows it.
    slack = max(2 * error.max() / (times[-1] - times[0]), 1e-12)
    rounded = (float(f"{rate_hz:.{digits}g}") for digits in range(1, 18))
    return next(rate for rate in rounded if abs(rate / rate_hz - 1) <= slack)


def channels_in_table(table: Table, unit: Unit, clock: Clock) -> list[Channel]:
    """Columns whose names differ only in a number are the sweeps of one channel."""
    columns = [
        column
        for column in table.columns
        if not column.is_text or column.heading.is_time or column.heading.trace_unit
    ]
    time = next(iter(table.chosen.get("time", [c for c in columns if c.heading.is_time])), None)
    if not time and len(columns) > 1 and not columns[0].title and is_even(columns[0].filled[:50]):
        time = columns[0]
    sweep = table.best(TRIAL, columns) if len(columns) > 1 else None
    values = table.chosen.get("") or [c for c in columns if c not in (time, sweep)]
    if not values or table.best(("train", "unit", "cluster", "id")):
        raise AbsentError(
            f"{table.where} has the columns {table.listing}, not a trace. "
            "Give a table with the columns time_s and current_pa."
        )

    def load(members: list[Column]) -> tuple[Sweeps, float | None]:
        rows = ~np.isnan([c.numbers for c in (*members, *([time] if time else []))]).all(axis=0)
        if not time:  # a gap cannot be told from an empty line, but a NaN is a missing sample
            _refuse_gaps(members, rows)
        cuts: NDArray[Any] = np.empty(0, int)
        if sweep or time:
            steps = np.diff((sweep or time or members[0]).numbers[rows])
            cuts = np.flatnonzero(steps != 0 if sweep else steps < 0) + 1
        sweeps = [part for column in members for part in np.split(column.numbers[rows], cuts)]
        if not time:
            return sweeps, unit.rate_hz
        axes = np.split(time.numbers[rows], cuts)
        rates = [rate_of(axis, unit.or_in(time.heading), clock, table.where) for axis in axes]
        if not np.allclose(rates, rates[0], rtol=1e-3) or (
            len({len(axis) for axis in axes}) > 1 and not sweep
        ):
            raise InputError(f"The times in {table.where} go back, but not as equal sweeps do.")
        return sweeps, rates[0]

    groups: dict[tuple[str, str | None], list[Column]] = defaultdict(list)
    for column in values:
        name = column.heading
        is_channel = name.has(frozenset({"ch", "chan", "channel", "in", "adc", "cell"}))
        stem = name.name if is_channel else re.sub(r"[\W_]*\d+", "", name.name)
        groups[stem, _unit_in(name)].append(column)
    return [Channel(stem, said, partial(load, group)) for (stem, said), group in groups.items()]


def _unit_in(name: Heading) -> str | None:
    """The name of a signal may hold what that of a train could not: ``[A]``, or nanosiemens."""
    if name.time_unit == "ns" or name.words[-1:] == ("ns",):
        return "nS"
    symbol = re.search(r"[(\[]([pnuµμm]?[AVS])[)\]]", name.text)
    return name.trace_unit or (symbol[1] if symbol else None)


def _refuse_gaps(columns: list[Column], rows: Any) -> None:
    filled = np.flatnonzero(rows)
    gaps = filled[:-1][np.diff(filled) > 1] + 1
    if gaps.size:
        cells, codes = columns[0].labels
        if any(cells[code].strip() for code in codes[gaps]):
            raise InputError(f"Samples are missing from {columns[0].where}. Fill the gaps.")


def channels_in_nwb(tree: Tree, part: str, clock: Clock) -> list[Channel]:
    """Patch-clamp series of one kind and electrode are the sweeps of one channel."""
    groups: dict[tuple[str, ...], dict[str, dict[str, Variable]]] = defaultdict(dict)
    for path, members in nwb.series(tree, part).items():
        data = members["data"]
        if len(data.shape) <= 2 and (part or not path.startswith("stimulus/")):
            kind = as_text(data.attributes.get("neurodata_type", ""))
            electrode = as_text(data.attributes.get("electrode", ""))
            groups[(kind, electrode) if "Clamp" in kind else (path,)][path] = members

    def load(group: list[dict[str, Variable]], column: int) -> tuple[Sweeps, float | None]:
        refuse_past_limit(8 * sum(members["data"].size for members in group), tree.where)
        sweeps, rates = [], set()
        for members in group:
            data = members["data"]
            gain = float(data.attributes.get("conversion", 1))
            if "channel_conversion" in members:
                gain *= float(members["channel_conversion"].values[column])
            values = data.values.reshape(data.shape[0], -1)[:, column].astype(np.float64)
            sweeps.append(values * gain + float(data.attributes.get("offset", 0)))
            if "timestamps" in members:
                rates.add(rate_of(members["timestamps"].values, nwb.SECONDS, clock, tree.where))
            else:
                rates.add(float(members["starting_time"].attributes["rate"]))
        if len(rates) > 1:
            raise InputError(
                f"The sweeps in {tree.where} have different rates. Pick one by adding its path to "
                f"the file's name, as in :{group[0]['data'].parent}."
            )
        return sweeps, rates.pop()

    channels = []
    for group in groups.values():
        paths = sorted(group, key=lambda path: _sweep_order(path, group[path]["data"]))
        data, name = group[paths[0]]["data"], paths[0].rpartition("/")[2]
        count = data.shape[1] if len(data.shape) == 2 else 1
        for column in range(count):
            read = partial(load, [group[path] for path in paths], column)
            said = as_text(data.attributes.get("unit", ""))
            channels.append(Channel(name if count == 1 else f"{name}/{column}", said, read))
    return channels


def _sweep_order(path: str, data: Variable) -> tuple[int, int, str]:
    return int(data.attributes.get("sweep_number", 0)), len(path), path


def channels_in_tree(tree: Tree, part: str, clock: Clock, *, named_only: bool) -> list[Channel]:
    """Each array, as sweeps along its shorter axis. If some are named as signals, only those."""
    arrays = [v for v in tree.under(part) if v.is_numeric and v.ndim in (1, 2)]
    signals = [v for v in arrays if v.heading.has(SIGNAL) or v.heading.trace_unit]
    if not (signals or named_only):
        signals = _unnamed_signals(arrays, part)

    def load(variable: Variable) -> tuple[Sweeps, float | None]:
        refuse_past_limit(8 * variable.size, f"The trace in {tree.where}")
        values = np.atleast_2d(variable.values.squeeze())
        values = values.T if values.shape[0] > values.shape[1] else values
        for axis in tree.variables.values():
            if axis.heading.is_time and axis.ndim == 1 and axis.size == values.shape[1]:
                return list(values), rate_of(
                    axis.values.ravel(), tree.unit_of(axis), clock, tree.where
                )
        if len(values) > 1 and is_even(values[0]):  # the first row is the time axis
            return list(values[1:]), rate_of(values[0], Unit(), clock, tree.where)
        return list(values), tree.unit_of(variable).rate_hz or tree.number(variable, {"rate"})

    def unit(variable: Variable) -> str | None:
        said = _unit_in(variable.heading) or tree.setting(variable, {"unit", "units"})
        return str(said) if isinstance(said, str) else None

    return [Channel(v.heading.name, unit(v), partial(load, v)) for v in signals]


def _unnamed_signals(arrays: list[Variable], part: str) -> list[Variable]:
    """What is left without times, settings, and lists of one value for each event."""
    arrays = [v for v in arrays if not (v.heading.is_time or v.heading.has(SPIKE))]
    events = [v for v in arrays if (np.diff(v.values.ravel()[:1000].astype(float)) > 0).all()]
    has_trains = any(v.size >= _LEAST_SAMPLES and not is_even(v.values.ravel()) for v in events)
    counts = {v.size for v in events if has_trains}
    return [
        v
        for v in arrays
        if all(v is not each for each in events)
        and v.size >= _LEAST_SAMPLES
        and v.size not in counts
        and (part or not _SETTINGS & set(v.parent.lower().split("/")))
    ]
