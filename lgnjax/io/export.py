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

from lgnjax.data.intervals import as_intervals, intersection
from lgnjax.data.trains import SpikeTrain, stated_s, window
from lgnjax.errors import InputError, warn
from lgnjax.io.columns.cells import to_label
from lgnjax.io.columns.headings import fold
from lgnjax.io.columns.layouts import TOTALS
from lgnjax.io.containers.nwb import FORMAT_NOTE, FORMAT_VERSION
from lgnjax.io.files import FilePath, require
from lgnjax.io.signatures import GENERATED, PREDICTED, signed_table
from lgnjax.io.tables.dialect import COMMENT
from lgnjax.io.tables.read import PLAIN_HEADER
from lgnjax.io.tables.text import guard_cell


def write_spikes(path: FilePath, trains: Mapping[str, SpikeTrain]) -> None:
    """Write named trains to a CSV or NWB file, which gives back the same names and times.

    NWB needs the ``formats`` extra, and also keeps the observed intervals and a format version. The
    CSV file is a plain ``train,time_s`` table with neither, so a train with gaps gets a warning. An
    empty train is a row without a time. A name that a spreadsheet would run as a formula, such as
    ``=1+1``, gets a leading apostrophe, which the readers take off.

    Args:
        path: A name that ends in ``.csv`` or ``.nwb``. An older file is replaced in one step.
        trains: The trains by name, such as `Recording.trains`.

    Example:
        >>> import lgnjax
        >>> from pathlib import Path
        >>> lgnjax.write_spikes("cell.csv", {"lgn": lgnjax.SpikeTrain([0.5, 1.25])})
        >>> print(Path("cell.csv").read_text())
        train,time_s
        lgn,0.5
        lgn,1.25
    """
    _write(path, trains, "Spike trains written by lgnjax")


def write_prediction(path: FilePath, train: SpikeTrain) -> None:
    """Write a model's spikes as the train ``lgn``, signed so that a later run may replace them."""
    _write(path, {"lgn": train}, PREDICTED)


def write_generated(path: FilePath, trains: Mapping[str, SpikeTrain], how: list[str]) -> None:
    """Write trains that are no recording, with lines that say so and say how they were made."""
    _write(path, trains, "\n".join([GENERATED, *how]))


def _write(path: FilePath, trains: Mapping[str, SpikeTrain], description: str) -> None:
    _check(trains)
    file = Path(path).expanduser()
    write = {".csv": _write_csv, ".nwb": _write_nwb}.get(file.suffix.lower())
    if write is None:
        raise InputError(f"Spikes are written as .csv or .nwb, but the name is {file.name!r}.")
    partial = file.with_name(f".{file.stem}.{os.getpid()}{file.suffix.lower()}")
    try:
        partial.touch()
        try:
            write(partial, trains, description)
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


def _write_csv(file: Path, trains: Mapping[str, SpikeTrain], description: str) -> None:
    """The plain table ``train,time_s``. An empty train is one row without a time."""
    if gapped := [name for name, train in trains.items() if len(train.observed_s) > 1]:
        warn(
            f"Train {gapped[0]!r} was not observed throughout, and a CSV file cannot say so: "
            "read back, the gaps count as silence. Write a .nwb file to keep them."
        )
    spellings = Counter([*map(fold, trains), *TOTALS])
    with file.open("w", encoding="utf-8", newline="") as stream:
        if description.startswith(GENERATED):
            stream.writelines(f"# {line}\n" for line in description.splitlines())
        stream.write(f"{PLAIN_HEADER}\n")
        for name, train in trains.items():
            cell = _cell(name, has_twin=spellings[fold(name)] > 1)
            for start in range(0, len(train), 65536):
                times = train.times_s[start : start + 65536].tolist()
                stream.write("".join(f"{cell},{time!r}\n" for time in times))
            if not len(train):
                stream.write(f"{cell},\n")
    if description == PREDICTED:
        file.write_bytes(signed_table(file.read_bytes()))


def _cell(name: str, has_twin: bool) -> str:
    """A name as a cell that neither a spreadsheet nor our reader takes for something else."""
    cell = guard_cell(name)
    if cell == name and (has_twin or to_label(name) != name or COMMENT.match(name)):
        cell = f"'{name}"
    return cell if re.fullmatch(r"[\w.'=+@-]+", cell) else '"{}"'.format(cell.replace('"', '""'))


def _write_nwb(file: Path, trains: Mapping[str, SpikeTrain], description: str) -> None:
    pynwb = require("pynwb", "Writing NWB")
    nwb = pynwb.NWBFile(
        session_description=description,
        identifier=str(uuid.uuid4()),
        session_start_time=datetime.now(UTC),
        notes=f"{FORMAT_NOTE}{FORMAT_VERSION}",
    )
    nwb.add_unit_column("unit_name", "The name of the train")
    for name, train in trains.items():
        nwb.add_unit(spike_times=train.times_s, obs_intervals=train.observed_s, unit_name=name)
    # No other program knows this file yet, and some file systems have no locks.
    root = require("h5py", "Writing NWB").File(file, "w", locking=False)
    with root, pynwb.NWBHDF5IO(file=root, mode="w") as stream:
        stream.write(nwb)


def to_neo(trains: Mapping[str, SpikeTrain]) -> list[Any]:
    """Convert trains to Neo objects. This needs the ``formats`` extra.

    Args:
        trains: The trains by name, such as `Recording.trains`.

    Returns:
        A ``neo.SpikeTrain`` for each train, with its name. Neo has only a start and a stop, so a
        train with gaps gets the annotation ``observed_s``.

    Example:
        >>> import lgnjax
        >>> (train,) = lgnjax.to_neo({"lgn": lgnjax.SpikeTrain([0.5, 1.25], 0, 2)})
        >>> print(train.name, train.t_stop)
        lgn 2.0 s
    """
    _check(trains)
    neo = require("neo", "Converting to Neo")
    return [
        neo.SpikeTrain(
            train.times_s.copy(),
            units="s",
            t_start=train.start_s,
            t_stop=train.stop_s,
            name=name,
            **({} if len(train.observed_s) == 1 else {"observed_s": train.observed_s.copy()}),
        )
        for name, train in trains.items()
    ]


def to_pynapple(trains: Mapping[str, SpikeTrain]) -> Any:
    """Convert trains to a pynapple group. This needs the ``formats`` extra.

    Args:
        trains: The trains by name, such as `Recording.trains`.

    Returns:
        A ``pynapple.TsGroup`` with the keys 0, 1, ..., and the names in its metadata column
        ``label``. Each member's time support is its observed time, and the group's is the union of
        those.

    Example:
        >>> import lgnjax
        >>> group = lgnjax.to_pynapple({"lgn": lgnjax.SpikeTrain([0.5, 1.25], 0, 2)})
        >>> print(*group["label"], group[0].times().tolist())
        lgn [0.5, 1.25]
    """
    _check(trains)
    nap = require("pynapple", "Converting to pynapple")
    span = window(min(t.start_s for t in trains.values()), max(t.stop_s for t in trains.values()))
    observed = [intersection(span, stated_s(train)) for train in trains.values()]
    union = as_intervals(np.concatenate(observed))
    if not all(np.array_equal(each, union) for each in observed):
        warn(
            "The trains were observed at different times. Each keeps its own time support, but "
            "pynapple counts and saves a group over the union; restrict the group first."
        )
    members = [
        nap.Ts(train.times_s.copy(), time_support=nap.IntervalSet(*each.T))
        for train, each in zip(trains.values(), observed, strict=True)
    ]
    return nap.TsGroup(
        dict(enumerate(members)),
        nap.IntervalSet(*union.T),
        bypass_check=True,  # or each member would be given the group's support
        metadata={"label": list(trains)},
    )
