"""Spike trains out: CSV and NWB files, Neo and pynapple objects."""

import os
import re
import uuid
from collections import Counter
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from lgnjax.data.trains import SpikeTrain
from lgnjax.errors import InputError
from lgnjax.io.columns.cells import to_label
from lgnjax.io.columns.headings import fold
from lgnjax.io.columns.layouts import TOTALS
from lgnjax.io.containers.nwb import FORMAT_NOTE, FORMAT_VERSION
from lgnjax.io.files import FilePath, require
from lgnjax.io.tables.dialect import COMMENT
from lgnjax.io.tables.read import PLAIN_HEADER
from lgnjax.io.tables.text import guard_cell


def write_spikes(path: FilePath, trains: Mapping[str, SpikeTrain]) -> None:
    """Write named trains to a ``.csv`` or ``.nwb`` file. An older file is replaced in one step."""
    _check(trains)
    file = Path(path).expanduser()
    write = {".csv": _write_csv, ".nwb": _write_nwb}.get(file.suffix.lower())
    if write is None:
        raise InputError(f"Spikes are written as .csv or .nwb, but the name is {file.name!r}.")
    partial = file.with_name(f".{file.stem}.{os.getpid()}{file.suffix.lower()}")
    try:
        partial.touch()
        try:
            write(partial, trains)
            partial.replace(file)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror or error}.") from None


def _check(trains: Mapping[str, SpikeTrain]) -> None:
    if not isinstance(trains, Mapping) or not trains:
        raise InputError('Give at least one train, by name, as in {"lgn": train}.')
    for name, train in trains.items():
        if not (isinstance(name, str) and name and name == name.strip() and name.isprintable()):
            raise InputError(f"A train is named {name!r}. Use text on one line, without padding.")
        if not isinstance(train, SpikeTrain):
            raise InputError(f"Train {name!r} is a {type(train).__name__}. Make it a SpikeTrain.")


def _write_csv(file: Path, trains: Mapping[str, SpikeTrain]) -> None:
    """The plain table ``train,time_s``. An empty train is one row without a time."""
    spellings = Counter([*map(fold, trains), *TOTALS])
    with file.open("w", encoding="utf-8", newline="") as stream:
        stream.write(f"{PLAIN_HEADER}\n")
        for name, train in trains.items():
            cell = _cell(name, has_twin=spellings[fold(name)] > 1)
            for start in range(0, len(train), 65536):
                times = train.times_s[start : start + 65536].tolist()
                stream.write("".join(f"{cell},{time!r}\n" for time in times))
            if not len(train):
                stream.write(f"{cell},\n")


def _cell(name: str, has_twin: bool) -> str:
    """A name as a cell that neither a spreadsheet nor our reader takes for something else."""
    cell = guard_cell(name)
    if cell == name and (has_twin or to_label(name) != name or COMMENT.match(name)):
        cell = f"'{name}"
    return cell if re.fullmatch(r"[\w.'=+@-]+", cell) else '"{}"'.format(cell.replace('"', '""'))


def _write_nwb(file: Path, trains: Mapping[str, SpikeTrain]) -> None:
    pynwb = require("pynwb", "Writing NWB")
    nwb = pynwb.NWBFile(
        session_description="Spike trains written by lgnjax",
        identifier=str(uuid.uuid4()),
        session_start_time=datetime.now(UTC),
        notes=f"{FORMAT_NOTE}{FORMAT_VERSION}",
    )
    nwb.add_unit_column("unit_name", "The name of the train")
    for name, train in trains.items():
        interval = np.array([[train.start_s, train.stop_s]])
        nwb.add_unit(spike_times=train.times_s, obs_intervals=interval, unit_name=name)
    with pynwb.NWBHDF5IO(file, "w") as stream:
        stream.write(nwb)


def to_neo(trains: Mapping[str, SpikeTrain]) -> list[Any]:
    """One ``neo.SpikeTrain`` for each train, under its name."""
    _check(trains)
    neo = require("neo", "Converting to Neo")
    return [
        neo.SpikeTrain(
            train.times_s.copy(), units="s", t_start=train.start_s, t_stop=train.stop_s, name=name
        )
        for name, train in trains.items()
    ]


def to_pynapple(trains: Mapping[str, SpikeTrain]) -> Any:
    """A ``pynapple.TsGroup`` keyed 0, 1, ..., with the names in its metadata column ``label``."""
    _check(trains)
    nap = require("pynapple", "Converting to pynapple")
    support = nap.IntervalSet(
        min(train.start_s for train in trains.values()),
        max(train.stop_s for train in trains.values()),
    )
    members = [nap.Ts(train.times_s.copy(), time_support=support) for train in trains.values()]
    return nap.TsGroup(dict(enumerate(members)), support, metadata={"label": list(trains)})
