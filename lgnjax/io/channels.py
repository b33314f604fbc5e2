"""The sampled channels in NWB and array files."""

import re
from collections import defaultdict
from functools import partial

import numpy as np

from lgnjax.errors import InputError
from lgnjax.io.columns.clock import Clock, Unit
from lgnjax.io.columns.headings import SIGNAL, SPIKE
from lgnjax.io.columns.layouts import is_even
from lgnjax.io.containers import nwb
from lgnjax.io.containers.trees import Tree, Variable, as_text
from lgnjax.io.files import refuse_past_limit
from lgnjax.io.sampled import Channel, Sweeps, rate_of, unit_in

_LEAST_SAMPLES = 20
_NEO_SIGNAL = re.compile(r"block/segments/\d+/analogsignals/(\d+)/signal")
_SETTINGS = frozenset({"parameters", "params", "settings", "config", "metadata"})


def channels_in_nwb(tree: Tree, part: str, clock: Clock) -> list[Channel]:
    """Patch-clamp series of one kind and electrode are the sweeps of one channel."""
    groups: dict[tuple[str, ...], dict[str, dict[str, Variable]]] = defaultdict(dict)
    for path, members in nwb.series(tree, part.removesuffix("/data")).items():
        data = members["data"]
        is_signal = data.is_numeric and data.size > 1 and len(data.shape) <= 2
        if is_signal and (part or not path.startswith("stimulus/")):
            kind = nwb.type_of(data)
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
        sweeps, said = [group[path] for path in paths], as_text(data.attributes.get("unit", ""))
        is_recorded, starts_s = (
            nwb.type_of(data).endswith("ClampSeries"),
            tuple(map(_start_s, sweeps)),
        )
        for column in range(count):
            label, read = name if count == 1 else f"{name}/{column}", partial(load, sweeps, column)
            channels.append(Channel(label, said, read, is_recorded, starts_s))
    return channels


def _start_s(members: dict[str, Variable]) -> float:
    return float((members.get("timestamps") or members["starting_time"]).values.flat[0])


def _sweep_order(path: str, data: Variable) -> tuple[int, int, str]:
    return int(data.attributes.get("sweep_number", 0)), len(path), path


def channels_in_neo(tree: Tree, part: str) -> list[Channel]:
    """The signals that NeoMatlabIO wrote: a column is a channel, and a segment is a sweep."""
    groups: dict[tuple[str, int, str], list[Variable]] = defaultdict(list)
    for signal in tree.under(part):
        if found := _NEO_SIGNAL.fullmatch(signal.path):
            named = tree.variables.get(f"{signal.parent}/name")
            name = (as_text(named.values) if named else "") or f"signal {found[1]}"
            said = str(tree.setting(signal, {"signalunits"}) or "")
            for column in range(signal.shape[1]):
                label = name if signal.shape[1] == 1 else f"{name}/{column}"
                groups[label, int(found[1]), said].append(signal)

    def load(signals: list[Variable], label: str) -> tuple[Sweeps, float | None]:
        rates = {tree.rate_hz(signal) for signal in signals}
        if len(rates) > 1:
            raise InputError(
                f"The segments in {tree.where} have different rates. Pick one by adding "
                f":{signals[0].parent} to the file's name."
            )
        column = int(label.rpartition("/")[2]) if signals[0].shape[1] > 1 else 0
        return [signal.values[:, column] for signal in signals], rates.pop()

    channels = []
    for (label, _, said), signals in groups.items():
        starts_s = tuple(tree.seconds(f"{signal.parent}/t_start") or 0.0 for signal in signals)
        channels.append(Channel(label, said, partial(load, signals, label), starts_s=starts_s))
    return channels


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
        own = {f"{variable.key}unit", f"{variable.key}units"}
        said = unit_in(variable.heading) or tree.setting(variable, own)
        said = said or tree.setting(variable, {"unit", "units"})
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
