"""The parts of an NWB file, which is HDF5 with an agreed layout."""

from collections import defaultdict

import numpy as np

from lgnjax.errors import InputError
from lgnjax.io.columns.cells import Column, Table
from lgnjax.io.columns.clock import Unit
from lgnjax.io.columns.layouts import RawTrain
from lgnjax.io.containers.trees import Tree, Variable, as_text
from lgnjax.io.files import AbsentError

SECONDS = Unit("s", "fixed by the NWB standard")
FORMAT_VERSION = 1  # of the units table that lgnjax writes
FORMAT_NOTE = "lgnjax spikes, format "


def is_nwb(tree: Tree) -> bool:
    return any("nwb_version" in variable.attributes for variable in tree.variables.values())


def trains_in_units(tree: Tree, part: str) -> list[RawTrain]:
    """The rows of the units table, by their names if they have any, and otherwise by id."""
    table = {v.heading.text: v for v in tree.under(part) if v.parent == (part or "units")}
    if not {"spike_times", "spike_times_index", "id"} <= table.keys():
        raise AbsentError(f"{tree.where} has no units table with spike times.")
    note = (
        as_text(tree.variables["general/notes"].values) if "general/notes" in tree.variables else ""
    )
    version = note.removeprefix(FORMAT_NOTE)
    if note.startswith(FORMAT_NOTE) and version.isdecimal() and int(version) > FORMAT_VERSION:
        raise InputError(f"{tree.where} has format {version}, from a newer lgnjax. Upgrade lgnjax.")
    times, ends = table["spike_times"].values, table["spike_times_index"].values.astype(np.int64)
    ids = [str(number) for number in table["id"].values]
    if (
        len(ends) != len(ids)
        or (np.diff(ends, prepend=0) < 0).any()
        or ends[-1:].sum() != len(times)
    ):
        raise InputError(f"The units table of {tree.where} is damaged: its index does not fit.")
    names = ids
    for key in ("name", "unit_name"):
        if key in table and table[key].dtype.kind == "U":
            given = table[key].values.tolist()
            names = given if all(given) and len(set(given)) == len(ids) else names
    interval = None
    if "obs_intervals" in table and table["obs_intervals"].size:
        observed = table["obs_intervals"].values
        interval = np.array([[observed.min(), observed.max()]], np.float64)
    return [
        RawTrain(name, train, SECONDS, alias, interval)
        for name, alias, train in zip(names, ids, np.split(times, ends[:-1]), strict=False)
    ]


def trials_table(tree: Tree, part: str) -> Table:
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
    return Table(columns, f"{tree.where}:{path}")


def series(tree: Tree, part: str) -> dict[str, dict[str, Variable]]:
    """Each time series at or below `part`, as its members by name."""
    groups: dict[str, dict[str, Variable]] = defaultdict(dict)
    for variable in tree.under(part):
        groups[variable.parent][variable.heading.text] = variable
    return {
        path: members
        for path, members in groups.items()
        if "data" in members
        and members["data"].is_numeric
        and ("starting_time" in members or "timestamps" in members)
    }
