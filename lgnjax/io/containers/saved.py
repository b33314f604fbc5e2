"""Spike trains as pynapple, SpikeInterface and Neo save them, read without those libraries."""

import json
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.data.intervals import as_intervals, intersection
from lgnjax.errors import InputError
from lgnjax.io.columns.cells import is_steady, to_label
from lgnjax.io.columns.clock import Unit
from lgnjax.io.columns.layouts import ONLY_TRAIN, RawTrain, split_by_label
from lgnjax.io.containers.reader import open_tree
from lgnjax.io.containers.trees import Tree, Variable, as_text
from lgnjax.io.containers.variables import trains_in_tree
from lgnjax.io.files import SORTING_FILES, AbsentError, reading

_PYNAPPLE = ("TsGroup", "Ts", "Tsd", "TsdFrame", "TsdTensor")
_NEO_TRAIN = re.compile(r"block/segments/\d+/spiketrains/\d+/times")


def is_pynapple(tree: Tree) -> bool:
    """Whether this is a saved series or group, whose `start` and `end` are its time support."""
    has_all = {"type", "t", "start", "end"} <= tree.variables.keys()
    return has_all and as_text(tree.variables["type"].values) in _PYNAPPLE


def trains_of_library(tree: Tree, part: str) -> list[RawTrain]:
    """The trains, if the file is laid out as one of the libraries saves it; otherwise none."""
    if part in ("", "t") and is_pynapple(tree):
        if part and as_text(tree.variables["type"].values) != "Ts":
            return []
        return _pynapple(tree)
    if not part and {"unit_ids", "sampling_frequency", "num_segment"} <= tree.variables.keys():
        return _sorting_archive(tree)
    found = [v for v in tree.under(part) if _NEO_TRAIN.fullmatch(v.path)]
    if not (found or part) and "block/segments/1/spiketrains" in tree.variables:
        raise AbsentError(f"The Neo block in {tree.where} holds no spike trains.")
    return _neo(tree, found)


def _pynapple(tree: Tree) -> list[RawTrain]:
    saved, unit = tree.variables, Unit("s", "as pynapple saves them")
    kind, times = as_text(saved["type"].values), saved["t"].values
    if kind == "TsGroup":
        index = saved["index"].values
        keys = saved["keys"].values if "keys" in saved else np.unique(index)
        trains = _by_id(times, index, keys, unit, tree.where)
    elif kind == "Ts":
        trains = [RawTrain("t", times, unit, alias=ONLY_TRAIN)]
    elif times.size > 20 and is_steady(times, 0.05):
        raise AbsentError(f"{tree.where} holds a sampled signal, not spike times.")
    else:  # the values measure each spike, or are the labels of a flattened group
        series = Tree({name: saved[name] for name in ("t", "d")}, tree.where)
        trains = [replace(train, unit=unit) for train in trains_in_tree(series, "")]
    support = np.column_stack([saved["start"].values, saved["end"].values])
    return [replace(train, observed_s=support if support.size else None) for train in trains]


def _by_id(
    times: NDArray[Any], labels: NDArray[Any], ids: NDArray[Any], unit: Unit, where: str
) -> list[RawTrain]:
    """A train for each of `ids`, including those that label no spike."""
    names = {to_label(str(each)): code for code, each in enumerate(ids)}
    found, codes = np.unique(labels, return_inverse=True)
    known = np.array([names.get(to_label(str(label)), -1) for label in found], int)
    if times.shape != labels.shape or (known < 0).any():
        raise InputError(f"{where} is damaged: its labels do not fit its spikes. Save it again.")
    return split_by_label(times, list(names), known[codes], unit)


def _samples(rate_hz: float) -> Unit:
    return Unit("samples", "as SpikeInterface saves them", float(rate_hz))


def _sorting_archive(tree: Tree) -> list[RawTrain]:
    saved = {path: variable.values for path, variable in tree.variables.items()}
    ids, unit = saved["unit_ids"], _samples(saved["sampling_frequency"][0])
    segments = [
        _by_id(saved[f"spike_indexes_seg{k}"], saved[f"spike_labels_seg{k}"], ids, unit, tree.where)
        for k in range(int(saved["num_segment"][0]))
    ]
    return by_segment(segments)


def trains_in_sorting(folder: Path) -> list[RawTrain]:
    """The folder that SpikeInterface's ``sorting.save`` writes."""
    settings, spikes = (folder / name for name in SORTING_FILES)
    with reading(settings, "description of a sorting"):
        info = json.loads(settings.read_bytes())
        ids, unit = np.array(info["unit_ids"]), _samples(info["sampling_frequency"])
        count = int(info["num_segments"])
    with open_tree(spikes, "npy") as tree:
        times, units, segments = (
            tree.variables[f"{name}_index"].values for name in ("sample", "unit", "segment")
        )
        rows = (segments == k for k in range(count))
        return by_segment([_by_id(times[r], ids[units[r]], ids, unit, tree.where) for r in rows])


def by_segment(segments: list[list[RawTrain]]) -> list[RawTrain]:
    """Segments have clocks of their own, so each of several gives trains such as ``seg0/3``.

    A segment that states no ends runs from zero to its own last spike.
    """
    if len(segments) == 1:
        return segments[0]
    named = []
    for number, trains in enumerate(segments):
        last_s = max((t.unit.to_seconds(t.times).max(initial=0) for t in trains), default=0)
        for train in trains:
            observed = np.array([[0.0, last_s]]) if train.observed_s is None else train.observed_s
            named.append(replace(train, name=f"seg{number}/{train.name}", observed_s=observed))
    return named


def _neo(tree: Tree, found: list[Variable]) -> list[RawTrain]:
    """The trains of a block that NeoMatlabIO wrote. Names that repeat get their segment's."""
    trains = []
    for times in found:
        own = times.parent
        name = tree.variables.get(f"{own}/name")
        ends = [tree.seconds(f"{own}/{end}") for end in ("t_start", "t_stop")]
        observed = None
        if ends[0] is not None and ends[1] is not None:
            observed = np.array([[ends[0], ends[1]]])
            if (noted := tree.variables.get(f"{own}/annotations/observed_s")) and noted.size:
                observed = intersection(observed, as_intervals(noted.values))
        if not times.is_numeric:
            raise AbsentError(f"In {tree.where}, {times.path} holds no numbers.")
        label = to_label(as_text(name.values)) if name else ""
        unit = tree.unit_of(times)
        trains.append(RawTrain(label or own, times.values.ravel(), unit, times.path, observed))
    counts = Counter(train.name for train in trains)
    for train in trains:
        if counts[train.name] > 1:
            train.name = f"segments/{train.alias.split('/')[2]}/{train.name}"
    return trains
