"""The parts of an NWB file, which is HDF5 with an agreed layout."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.data.intervals import Intervals, as_intervals, intersection, interval_of
from lgnjax.errors import InputError, warn
from lgnjax.io.columns.cells import Column, Table
from lgnjax.io.columns.clock import Clock, Unit
from lgnjax.io.columns.layouts import RawTrain
from lgnjax.io.containers.trees import Tree, Variable, as_text
from lgnjax.io.files import AbsentError

SECONDS = Unit("s", "fixed by the NWB standard")
FORMAT_VERSION = 1  # of the units table that lgnjax writes
FORMAT_NOTE = "lgnjax spikes, format "
_TRIAL_ENDS = ("start_time", "stop_time")


def is_nwb(tree: Tree) -> bool:
    return any("nwb_version" in variable.attributes for variable in tree.variables.values())


def type_of(data: Variable) -> str:
    """The neurodata type of the series that holds `data`."""
    return as_text(data.attributes.get("neurodata_type", ""))


def means_units(tree: Tree, part: str) -> bool:
    """Whether spikes at `part` can only be those of a units table, and no other array."""
    if part in tree.variables:  # this one array holds the spikes of every unit, end to end
        return part.endswith("/spike_times") and f"{part}_index" in tree.variables
    return not part or part.startswith("stimulus") or bool(_units_tables(tree, part))


def _units_tables(tree: Tree, part: str) -> list[str]:
    """The file's main table of units, or else any others, as in a processing module."""
    found = [v.parent for v in tree.under(part) if v.heading.text == "spike_times_index"]
    found = [p for p in found if {f"{p}/spike_times", f"{p}/id"} <= tree.variables.keys()]
    return ["units"] if "units" in found else found


def trains_in_units(tree: Tree, part: str, clock: Clock) -> list[RawTrain]:
    """The rows of the units table, by their names if they have any, and otherwise by id."""
    paths = _units_tables(tree, part.removesuffix("/spike_times"))
    if not paths:
        raise AbsentError(f"{tree.where} has no units table with spike times.")
    if len(paths) > 1:
        raise InputError(
            f"{tree.where} has several units tables. Add :{' or :'.join(paths)} to its name."
        )
    _check_version(tree)
    table = {v.heading.text: v for v in tree.under(paths[0]) if v.parent == paths[0]}
    names = ids = [str(number) for number in table["id"].values]
    for key in ("name", "unit_name"):
        if key in table and table[key].dtype.kind == "U":
            given = table[key].values.tolist()
            names = given if all(given) and len(set(given)) == len(ids) else names
    spikes = _rows(tree, paths[0], "spike_times")
    unit = _unit_of_spikes(spikes, clock, tree.where)
    stated = _observed(tree, paths[0], names, spikes, unit)
    valid = _valid(tree, spikes, unit)
    trains = []
    for name, alias, times, observed in zip(names, ids, spikes, stated, strict=True):
        if valid is not None:
            times = times[interval_of(valid, unit.to_seconds(times)) >= 0]
            observed = valid if observed is None else intersection(observed, valid)
        trains.append(RawTrain(name, times, unit, alias, observed))
    return trains


def _check_version(tree: Tree) -> None:
    notes = tree.variables.get("general/notes")
    note = as_text(notes.values) if notes else ""
    version = note.removeprefix(FORMAT_NOTE)
    if note.startswith(FORMAT_NOTE) and version.isdecimal() and int(version) > FORMAT_VERSION:
        raise InputError(f"{tree.where} has format {version}, from a newer lgnjax. Upgrade lgnjax.")


def _rows(tree: Tree, table: str, column: str) -> list[NDArray[Any]]:
    """A ragged column, as an array for each row."""
    values, count = tree.variables[f"{table}/{column}"].values, tree.variables[f"{table}/id"].size
    index = tree.variables.get(f"{table}/{column}_index")
    ends = index.values.astype(np.int64) if index else np.arange(1, len(values) + 1)
    if len(ends) != count or (np.diff(ends, prepend=0) < 0).any() or ends[-1:].sum() != len(values):
        raise InputError(f"The units table of {tree.where} is damaged: its index does not fit.")
    return np.split(values, ends[:-1])[:count]


def _busiest_intervals(spikes: list[NDArray[Any]]) -> NDArray[np.float64]:
    intervals = np.diff(np.sort(max(spikes, key=len, default=np.empty(0))).astype(np.float64))
    return intervals[intervals > 0]


def _may_be_in(unit: Unit, spikes: list[NDArray[Any]]) -> bool:
    """Whether, read in `unit`, the busiest train would keep something like a refractory period."""
    intervals_s = unit.to_seconds(_busiest_intervals(spikes))
    return bool(intervals_s.size and np.mean(intervals_s < 0.8e-3) <= 0.35)


def _unit_of_spikes(spikes: list[NDArray[Any]], clock: Clock, where: str) -> Unit:
    """Seconds, as the standard says, unless the user names another unit that fits the times."""
    if clock.unit not in (None, "s"):
        given = Unit(clock.unit, "given by --time-unit, though NWB prescribes seconds")
        given = clock.settle(given, where)
        return given if _may_be_in(given, spikes) else SECONDS
    intervals = _busiest_intervals(spikes)
    if not clock.unit and intervals.size >= 20:
        mean, close = intervals.mean(), np.mean(intervals < 0.8)
        if (mean >= 8 and close <= 0.15) or (mean >= 2 and close <= 0.02):
            warn(
                f"NWB prescribes seconds, but in seconds the busiest train of {where} fires at "
                f"{1 / mean:.2g} Hz. If the times are in milliseconds, pass --time-unit ms; if "
                "they are in seconds, --time-unit s ends this warning."
            )
    return SECONDS


def unit_beside_spikes(tree: Tree, times: NDArray[Any]) -> Unit:
    """Seconds; but times on the scale of spikes that may be in ms are left to ``--time-unit``."""
    paths = _units_tables(tree, "")
    if len(paths) != 1:
        return SECONDS
    spikes = _rows(tree, paths[0], "spike_times")
    return Unit() if _may_be_in(Unit("ms"), spikes) and _same_scale(times, spikes) else SECONDS


def _same_scale(times: NDArray[Any], spikes: list[NDArray[Any]]) -> bool:
    """Whether `times` reach as far as the spikes do, rather than a thousandth as far."""
    last = max((np.nanmax(train, initial=0) for train in spikes), default=0)
    return bool(times[np.isfinite(times)].max(initial=0) > last / 30)


def _unit_of_intervals(pairs: NDArray[Any], spikes: list[NDArray[Any]], unit: Unit) -> Unit:
    """That of the spikes, unless only the spikes break the standard."""
    return unit if unit != SECONDS and _same_scale(pairs, spikes) else SECONDS


def _observed(
    tree: Tree, table: str, names: list[str], spikes: list[NDArray[Any]], unit: Unit
) -> list[Intervals | None]:
    """Each unit's ``obs_intervals``, unless most of its spikes contradict them."""
    column = tree.variables.get(f"{table}/obs_intervals")
    if not (column and column.size):
        return [None] * len(names)
    unit_of_pairs = _unit_of_intervals(column.values, spikes, unit)
    stated: list[Intervals | None] = []
    doubted = []
    for name, times, row in zip(names, spikes, _rows(tree, table, "obs_intervals"), strict=True):
        observed = _sound(unit_of_pairs.to_seconds(row))
        outside = np.count_nonzero(interval_of(observed, unit.to_seconds(times)) < 0)
        stated.append(None if 2 * outside > times.size else observed)
        doubted += [name] if stated[-1] is None else []
    if doubted:
        warn(
            f"In {tree.where}, most spikes of {len(doubted)} units (first {doubted[0]!r}) lie "
            "outside their obs_intervals, which are therefore not used. To say when they were "
            "observed, pass --start-s and --stop-s."
        )
    return stated


def _sound(pairs: NDArray[np.float64]) -> Intervals:
    """The intervals, without those that are unset (NaN) or reversed."""
    pairs = pairs.reshape(-1, 2)
    return as_intervals(pairs[pairs[:, 0] <= pairs[:, 1]])


def _valid(tree: Tree, spikes: list[NDArray[Any]], unit: Unit) -> Intervals | None:
    """All time but that of ``invalid_times``."""
    start, stop = (
        tree.variables.get(f"intervals/invalid_times/{end}_time") for end in ("start", "stop")
    )
    if not (start and stop and start.size):
        return None
    pairs = np.column_stack([start.values, stop.values])
    invalid = _sound(_unit_of_intervals(pairs, spikes, unit).to_seconds(pairs))
    between = np.r_[-np.inf, invalid.ravel(), np.inf].reshape(-1, 2)
    return as_intervals(between[between[:, 0] < between[:, 1]])


def trials_table(tree: Tree, part: str) -> tuple[Table, Unit]:
    """``intervals/trials``, or another table of intervals by its name."""
    tables = [v.parent for v in tree.variables.values() if v.heading.text == "start_time"]
    path = next((p for p in tables if p in (part, f"intervals/{part or 'trials'}")), None)
    if path is None:
        others = f" To use another table, add one of :{', :'.join(tables)} to the file's name."
        raise AbsentError(
            f"{tree.where} has no table {part or 'of trials'}.{others * bool(tables)}"
        )
    count = tree.variables[f"{path}/start_time"].size
    columns = [
        Column(v.heading.text, v.values, tree.where)
        for v in tree.under(path)
        if v.shape == (count,)
        and v.dtype.kind in "biufU"
        and v.heading.text != "id"
        and not v.path.endswith("_index")
        and f"{v.path}_index" not in tree.variables
        and v.parent == path
    ]
    ends = {c.title.removesuffix("_time"): [c] for c in columns if c.title in _TRIAL_ENDS}
    unit = unit_beside_spikes(tree, tree.variables[f"{path}/start_time"].values)
    return Table(columns, f"{tree.where}:{path}", chosen=ends), unit


def series(tree: Tree, part: str) -> dict[str, dict[str, Variable]]:
    """Each time series at or below `part`, as its members by name."""
    groups: dict[str, dict[str, Variable]] = defaultdict(dict)
    for variable in tree.under(part):
        groups[variable.parent][variable.heading.text] = variable
    return {
        path: members
        for path, members in groups.items()
        if "data" in members
        and members["data"].dtype.kind in "biuf"
        and ("starting_time" in members or "timestamps" in members)
    }
