"""The sampled channels in a text table or a workbook."""

import re
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.errors import InputError
from lgnjax.io.columns.cells import Column, Signal, Table, is_steady, time_axes, to_label
from lgnjax.io.columns.clock import Clock, Unit
from lgnjax.io.columns.headings import SIGNAL, SITE, TRIAL
from lgnjax.io.columns.layouts import is_even, unit_of
from lgnjax.io.files import AbsentError
from lgnjax.io.sampled import Channel, Sweeps, rate_of, unit_in
from lgnjax.io.tables.read import read_tables
from lgnjax.io.tables.stacked import warn_of_stacked_cells


def channels_in_text(file: Path, kind: str, part: str, clock: Clock) -> list[Channel]:
    table, *others = read_tables(file, kind, part)
    if others:
        raise InputError(f"{file} has several sheets. Add one to its name, as in :{table.sheet}.")
    return _channels(table, unit_of(table), clock)


def _channels(table: Table, unit: Unit, clock: Clock) -> list[Channel]:
    columns = [c for c in table.columns if not c.is_text or c.heading.trace_unit]
    time = next(iter(time_axes(table)), None)
    if not time and len(columns) > 1 and not columns[0].title and is_even(columns[0].filled[:50]):
        time = columns[0]
    sweep = table.best(TRIAL, columns) if len(columns) > 1 else None
    label = _label_column(table)
    values = table.chosen.get("") or [c for c in columns if c not in (time, sweep, label)]
    if not values or table.best(("train", "unit", "cluster", "id")) or "stimulus" in table.chosen:
        raise AbsentError(
            f"{table.where} has the columns {table.listing}, not a trace. "
            "Give a table with the columns time_s and current_pa."
        )

    def load(members: list[Column], code: int | None) -> tuple[Sweeps, float | None]:
        rows = ~np.isnan([c.numbers for c in (*members, *([time] if time else []))]).all(axis=0)
        if not time:  # a gap cannot be told from an empty line, but a NaN is a missing sample
            _refuse_gaps(members, rows)
        if label:
            rows &= label.labels[1] == code
        elif table.comments and (lines := members[0].lines):
            warn_of_stacked_cells(table, lines.first + np.flatnonzero(rows))
        cuts: NDArray[Any] = np.empty(0, int)
        if sweep or time:
            steps = np.diff((sweep or time or members[0]).numbers[rows])
            cuts = np.flatnonzero(steps != 0 if sweep else steps < 0) + 1
        sweeps = [part for column in members for part in np.split(column.numbers[rows], cuts)]
        if not time:
            return sweeps, unit.rate_hz
        axes = np.split(time.numbers[rows], cuts)
        stated = unit.or_in(time.heading)
        try:
            rates = [rate_of(axis, stated, clock, table.where) for axis in axes]
        except InputError as error:
            name = members[0].heading
            if len(axes) > 1 or unit_in(name) or name.has(SIGNAL) or not _may_be_frames(axes[0]):
                raise
            selector = table.selector(("time", time), ("stimulus", members[0]))
            as_trace = "If it is a trace, give the unit of its times with --time-unit."
            raise InputError(
                f"The times in {table.where} come at the pace of frames. If it is a stimulus, put "
                f"{selector} after the file's name. "
                f"{error if stated.name or clock.unit or clock.rate_hz else as_trace}"
            ) from None
        if not np.allclose(rates, rates[0], rtol=1e-3) or (
            len({len(axis) for axis in axes}) > 1 and not sweep
        ):
            raise InputError(f"The times in {table.where} go back, but not as equal sweeps do.")
        return sweeps, rates[0]

    groups: dict[Signal, list[Column]] = defaultdict(list)
    for column in values:
        groups[table.signals.get(column) or _signal(column, has_sweeps=bool(sweep))].append(column)
    cells = enumerate(label.labels[0]) if label else ()
    parts: dict[int | None, str] = {k: f"{to_label(c)}/" for k, c in cells if c.strip()}
    return [
        Channel(prefix + signal.name, signal.unit, partial(load, group, code))
        for code, prefix in (parts or {None: ""}).items()
        for signal, group in groups.items()
    ]


def _label_column(table: Table) -> Column | None:
    """A column such as ``cell`` or ``channel``, which says whose sample each row is."""
    label = table.best(("cell", "neuron", *SITE))
    if not label or label in table.signals or label.has_fractions or len(table.columns) < 3:
        return None
    count = sum(bool(cell.strip()) for cell in label.labels[0])
    return label if 1 < count <= label.labels[1].size / 20 else None


def _signal(column: Column, *, has_sweeps: bool) -> Signal:
    """Columns whose names differ only in a number are sweeps, unless it numbers something else."""
    name = column.heading
    stem, numbered = re.subn(r"(?i)[\W_]*(sweep|trial|episode)[\W_]*\d+", "", name.name)
    if not (numbered and stem):
        is_channel = has_sweeps or name.has(frozenset({*SITE, "in", "adc", "cell", "el"}))
        stem = name.name if is_channel else re.sub(r"[\W_]*\d+", "", name.name)
    return Signal(stem.strip(" _"), unit_in(name))


def _may_be_frames(times: NDArray[Any]) -> bool:
    """Whether times, as seconds, come at the pace of a screen."""
    return is_steady(times, 0.25) and 1 / 500 < np.median(np.diff(times)) < 1


def _refuse_gaps(columns: list[Column], rows: Any) -> None:
    filled = np.flatnonzero(rows)
    gaps = filled[:-1][np.diff(filled) > 1] + 1
    if gaps.size:
        cells, codes = columns[0].labels
        if any(cells[code].strip() for code in codes[gaps]):
            raise InputError(f"Samples are missing from {columns[0].where}. Fill the gaps.")
