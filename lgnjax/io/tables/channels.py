"""The sampled channels in a text table or a workbook."""

import re
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.errors import InputError
from lgnjax.io.columns.cells import Column, Table
from lgnjax.io.columns.clock import Clock, Unit
from lgnjax.io.columns.headings import TRIAL
from lgnjax.io.columns.layouts import is_even, unit_of
from lgnjax.io.files import AbsentError
from lgnjax.io.sampled import Channel, Sweeps, rate_of, unit_in
from lgnjax.io.tables.read import read_tables


def channels_in_text(file: Path, kind: str, part: str, clock: Clock) -> list[Channel]:
    table, *others = read_tables(file, kind, part)
    if others:
        raise InputError(f"{file} has several sheets. Add one to its name, as in :{table.sheet}.")
    return _channels(table, unit_of(table), clock)


def _channels(table: Table, unit: Unit, clock: Clock) -> list[Channel]:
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
        groups[stem, unit_in(name)].append(column)
    return [Channel(stem, said, partial(load, group)) for (stem, said), group in groups.items()]


def _refuse_gaps(columns: list[Column], rows: Any) -> None:
    filled = np.flatnonzero(rows)
    gaps = filled[:-1][np.diff(filled) > 1] + 1
    if gaps.size:
        cells, codes = columns[0].labels
        if any(cells[code].strip() for code in codes[gaps]):
            raise InputError(f"Samples are missing from {columns[0].where}. Fill the gaps.")
