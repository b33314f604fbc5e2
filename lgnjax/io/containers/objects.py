"""Spike trains that are already in Python: arrays, dicts, Neo, pynapple and pandas objects."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lgnjax.data.intervals import Intervals, as_intervals, intersection
from lgnjax.data.trains import SpikeTrain, stated_s
from lgnjax.data.units import in_unit, is_a, unit_of
from lgnjax.errors import InputError, warn
from lgnjax.io.columns.cells import Column, Table, is_whole
from lgnjax.io.columns.clock import Unit
from lgnjax.io.columns.headings import LABEL, OF_ONE_SPIKE, TIME_UNITS, heading
from lgnjax.io.columns.layouts import ONLY_TRAIN, RawTrain, trains_in_table
from lgnjax.io.containers.trees import Tree, Variable
from lgnjax.io.containers.variables import could_label, trains_in_tree

WHERE = "the given spike times"


def trains_in_object(source: Any) -> list[RawTrain]:
    """Libraries are recognised by their classes' names, so none of them is imported."""
    if is_a(source, "pynapple", "TsGroup"):
        keys = list(source.keys())
        found = [name for name in ("label", "name") if name in source.metadata_columns]
        labels = [str(label) for label in source.get_info(found[0])] if found else []
        names = labels if len(set(labels)) == len(keys) else list(map(str, keys))
        trains = [_train(source[key], name) for key, name in zip(keys, names, strict=True)]
        for key, train in zip(keys, trains, strict=True):
            train.alias, train.observed_s = str(key), _support_in(source, source[key])
        return trains
    if is_a(source, "neo", "Block"):
        if len(source.segments) != 1:
            raise InputError(
                f"The Neo block has {len(source.segments)} segments, each with its own clock. "
                "Pass one of them, as in block.segments[0]."
            )
        source = source.segments[0]
    if is_a(source, "neo", "Segment") or is_a(source, "neo", "Group"):
        source = source.spiketrains
    if is_a(source, "pandas", "DataFrame"):
        columns = [_column(str(name), values) for name, values in source.items()]
        if len(columns) == 1 or any(column.heading.is_time for column in columns):
            columns += _telling_levels(source.index)
        return trains_in_table(Table(columns, WHERE), Unit())
    if isinstance(source, Mapping):
        if table := _as_table(source):
            return trains_in_table(table, Unit())
        return [_train(item, str(name)) for name, item in source.items()]
    if is_a(source, "neo", "SpikeTrainList") or _is_nested(source):
        names = [_own_name(item) for item in source]
        if not all(names) or len(set(names)) < len(names):
            names = [str(index) for index in range(len(names))]
        return [_train(item, name) for item, name in zip(source, names, strict=True)]
    if type(source) in (np.ndarray, np.recarray) and (source.ndim == 2 or source.dtype.names):
        tree = Tree({}, WHERE)
        tree.add(Variable.holding("", source))
        return trains_in_tree(tree, "")
    return [_train(source, _own_name(source) or ONLY_TRAIN)]


def _as_table(source: Mapping[Any, Any]) -> Table | None:
    """A dict such as ``{"time_s": [...], "unit": [...]}``, which holds columns and not trains."""
    columns = []
    for key, item in source.items():
        if unit_of(item) and heading(str(key)).is_time:
            key, item = "time_s", in_unit(item, "s", repr(key))
        if type(item) not in (list, np.ndarray) or _is_nested(item):
            return None
        columns.append(Column(str(key), np.asarray(item), WHERE))
    table = Table(columns, WHERE)
    codes = (c for c in columns if is_whole(c.data) and could_label(c.data))  # such as Brian's `i`
    label = table.best(LABEL) or next((c for c in codes if not c.heading.is_time), None)
    if not label or label.has_fractions or not any(c.heading.is_time for c in table.columns):
        return None
    flat = all(c.data.shape == (label.data.size,) for c in table.columns)
    return table if flat and label.data.size else None


def _is_nested(source: Any) -> bool:
    if not isinstance(source, list | tuple) or not source or isinstance(source[0], str):
        return False
    return hasattr(source[0], "__len__") and getattr(source[0], "shape", None) != ()


def _own_name(item: Any) -> str:
    return str(item.name or "") if is_a(item, "neo", "SpikeTrain") else ""


def _telling_levels(index: Any) -> list[Column]:
    """The levels of a pandas index that hold times or labels, and do not just number the rows."""
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    columns = [_column(str(x.name), x.to_series()) for x in levels if x.name is not None]
    return [c for c in columns if c.heading.is_time or could_label(c.data)]


def _warn_if_labelled(item: Any, name: str) -> None:
    """Say so if an object has values beside its times that could tell trains apart."""
    beside: dict[str, Any] = {}
    if is_a(item, "pynapple", "Tsd"):
        beside = {"values": item.d}
    elif is_a(item, "pandas", "Series"):
        beside = {column.title: column.data for column in _telling_levels(item.index)}
    elif is_a(item, "neo", "DataObject"):
        beside = {"labels": getattr(item, "labels", []), **item.array_annotations}
    for key, values in beside.items():
        if not heading(key).has(OF_ONE_SPIKE) and could_label(np.asarray(values)):
            warn(
                f"The spikes of train {name!r} differ in their {key!r}, but are read as one train. "
                "To keep them apart, give a dict such as {'time_s': times, 'train': labels}."
            )
            return


def _column(name: str, series: Any) -> Column:
    if series.dtype.kind == "m":
        return Column(f"{heading(name).name} (s)", in_unit(series.to_numpy(), "s", name), WHERE)
    if series.dtype.kind in "iuf":
        return Column(name, series.to_numpy(np.float64, na_value=np.nan), WHERE)
    return Column(name, series.to_numpy(object, na_value="").astype(str), WHERE)


def _support(item: Any) -> Intervals | None:
    support = item.time_support
    return np.column_stack([support.start, support.end]) if len(support) else None


def _support_in(group: Any, member: Any) -> Intervals | None:
    """The group's support, narrowed by the member's unless that only spans its spikes."""
    shared, own = _support(group), _support(member)
    if shared is None or own is None or not len(member):
        return shared
    is_default = np.array_equal(own, [[member.t[0], member.t[-1]]])
    return shared if is_default else intersection(shared, own)


def _train(item: Any, name: str) -> RawTrain:
    stated = Unit("s", "stated by the object")
    if isinstance(item, SpikeTrain):
        return RawTrain(name, item.times_s, stated, observed_s=stated_s(item))
    _warn_if_labelled(item, name)
    if is_a(item, "pynapple", "Ts") or is_a(item, "pynapple", "Tsd"):
        return RawTrain(name, np.asarray(item.t), stated, observed_s=_support(item))
    if is_a(item, "quantities", "Quantity") and not is_a(item, "neo", "AnalogSignal"):
        symbol = item.dimensionality.string
        if symbol not in TIME_UNITS:
            raise InputError(f"Train {name!r} is in {symbol}. Rescale it to seconds.")
        unit, interval = Unit(TIME_UNITS[symbol], stated.source), None
        if is_a(item, "neo", "SpikeTrain"):
            ends = [end.rescale(item.units).magnitude for end in (item.t_start, item.t_stop)]
            interval = unit.to_seconds(np.array([ends]))
            if "observed_s" in item.annotations:  # as `to_neo` notes the gaps
                interval = intersection(interval, as_intervals(item.annotations["observed_s"]))
        return RawTrain(name, item.magnitude.ravel(), unit, observed_s=interval)
    if isinstance(item, list | tuple) and any(hasattr(time, "units") for time in item[:1]):
        raise InputError(f"Train {name!r} is a list of quantities. Make it one array with a unit.")
    try:
        times = np.ma.filled(item.astype(float), np.nan) if np.ma.isMA(item) else np.asarray(item)
    except ValueError:
        times = np.array(None)
    if times.dtype.kind == "m":
        return RawTrain(name, times / np.timedelta64(1, "s"), stated)
    if (
        times.dtype.kind not in "iuf"
        or times.size not in (0, *times.shape)
        or hasattr(item, "units")
    ):
        raise InputError(
            f"Train {name!r} is of type {type(item).__name__}, not a flat list of times. Give a "
            "path, an array of numbers, a dict of those, or a Neo or pynapple object."
        )
    own = str(item.name) if is_a(item, "pandas", "Series") else ""
    return RawTrain(name, times.ravel(), Unit().or_in(heading(own)).or_in(heading(name)))
