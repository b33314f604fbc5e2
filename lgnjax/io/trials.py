"""The reader of trials."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.data.trials import Trials
from lgnjax.errors import InputError, warn
from lgnjax.io.columns.cells import (
    Column,
    Table,
    TextColumn,
    is_missing,
    is_number,
    to_label,
    to_number,
)
from lgnjax.io.columns.clock import Clock, Unit, not_seconds
from lgnjax.io.columns.headings import (
    CONDITION,
    DURATION,
    START,
    STOP,
    TRIAL,
    TRIALS_REMEDY,
    condition_rank,
)
from lgnjax.io.columns.layouts import is_beside_trains, unit_of
from lgnjax.io.containers.reader import open_tree
from lgnjax.io.containers.trials import trials_in_tree
from lgnjax.io.files import TABLES, TREES, AbsentError, FilePath, kind_of, locate
from lgnjax.io.tables.read import choose_columns, parse_choices, read_tables

_PLAIN = frozenset({"time", "times", "t", "trial"})  # words that leave a heading's role as it is


def read_trials(
    path: FilePath, *, time_unit: str | None = None, sample_rate_hz: float | None = None
) -> Trials:
    r"""Read the trials in a table, or in a MATLAB, HDF5, NPZ or NWB file.

    A table has the columns ``start_s``, ``stop_s`` and ``condition``. Other units and names work
    too: ``onset``, ``offset``, ``end``, ``duration`` and ``stimOnTime``; ``direction``,
    ``contrast`` and ``values``; and PsychoPy's ``grating.started`` and ``grating.stopped``. A
    duration without a unit takes that of the onsets. It is refused if the trials would then last
    under 20 ms, or ten times their spacing.

    A MATLAB, NPZ or HDF5 file has the same columns as vectors, or as a struct array
    (``trials(k).start``). It may instead have the onsets in ``stimulus``, with ``values`` and one
    ``stimulus_duration``. Without any end, each trial lasts the shortest time between two onsets,
    with a warning. An NWB file gives ``start_time`` and ``stop_time`` of ``intervals/trials``.

    Args:
        path: The file. Where several columns would fit, choose by heading or number, as in
            ``"FILE:condition=contrast"`` or ``"FILE:start=2,stop=3"``. A start such as
            ``start=grating.started`` brings its own stop.
        time_unit: The unit of times for which the file states none, as in `read_recording`.
        sample_rate_hz: The rate, for times that count samples.

    Returns:
        The trials, in seconds and in the order of their starts.

    Example:
        >>> import lgnjax
        >>> from pathlib import Path
        >>> rows = ["onset (ms),duration (ms),direction", "1000,500,90", "2000,500,270"]
        >>> _ = Path("trials.csv").write_text("\n".join(rows))
        >>> trials = lgnjax.read_trials("trials.csv")
        >>> trials.stop_s.tolist(), trials.condition.tolist()
        ([1.5, 2.5], [90.0, 270.0])
    """
    clock = Clock.of(time_unit, sample_rate_hz)
    file, part = locate(path)
    kind = kind_of(file)
    if kind in TABLES:
        tables = read_tables(file, kind, part)
        fitting = [table for table in tables if _column(table, "start", START)] or tables[:1]
        if len(fitting) > 1:
            sheets = " or :".join(table.sheet for table in fitting)
            raise InputError(f"Several sheets of {file} hold trials. Add :{sheets} to its name.")
        return _trials(fitting[0], unit_of(fitting[0]), clock)
    if kind not in TREES:
        raise AbsentError(f"{file} holds no trials. {TRIALS_REMEDY}")
    group, _, choices = part.rpartition("/") if "=" in part else (part, "", "")
    with open_tree(file, kind) as tree:
        table, unit = trials_in_tree(tree, group)
        table.part = part and part + ("," if choices else "/")
        return _trials(choose_columns(table, parse_choices(choices)), unit, clock)


def _column(
    table: Table, role: str, words: frozenset[str], start: Column | None = None
) -> Column | None:
    """The one column with this role. ``grating.stopped`` goes with ``grating.started``."""
    if role in table.chosen:
        return table.chosen[role][0]
    found = [column for column in table.columns if column.heading.has(words)]
    found = [column for column in found if column is not start]
    found = [column for column in found if column.is_filled.any()] or found[: start is None]
    if start:
        stem = set(start.heading.words) - START
        found = [column for column in found if set(column.heading.words) - words == stem] or found
    found = [column for column in found if set(column.heading.words) <= words | _PLAIN] or found
    if len(found) > 1:
        # Intervals beside trains are no fault of the file, unless trials were asked for.
        fault = AbsentError if is_beside_trains(table, found[0]) else InputError
        raise fault(_several(table, found, role))
    return found[0] if found else None


def _several(table: Table, found: list[Column], role: str) -> str:
    return (
        f"Any of {table.names_of(found)} in {table.where} may be the trials' {role}. "
        f"Choose one after the file's name, as in {table.selector((role, found[0]))}"
    )


def _timing(table: Table) -> tuple[Column | None, Column | None, Column | None]:
    """The columns of the start, and of either the stop or the duration."""
    columns = table.columns
    start = _column(table, "start", START)
    if not (start or any(column.title for column in columns)) and len(columns) in (2, 3):
        if columns[0].is_text or columns[1].is_text:
            return None, None, None
        starts, stops = (c.numbers[~np.isnan(columns[0].numbers)] for c in columns[:2])
        # Without a header, only stops that come before the next start are surely stops.
        apart = (np.sort(stops)[:-1] <= np.sort(starts)[1:]).all()
        return (
            (columns[0], columns[1], None)
            if apart and (stops > starts).all()
            else (None, None, None)
        )
    stop = None if "duration" in table.chosen else _column(table, "stop", STOP, start)
    if stop and (
        "stop" in table.chosen or set(stop.heading.words) <= STOP | _PLAIN | {"stim", "stimulus"}
    ):
        return start, stop, None
    if length := _column(table, "duration", DURATION, start):  # `x_offset` beside it is no stop
        return start or next((c for c in columns if c.heading.is_time), None), None, length
    return start, stop, None


def _trials(table: Table, unit: Unit, clock: Clock) -> Trials:
    columns = table.columns
    start, stop, length = _timing(table)
    if start and not any(column.is_filled.any() for column in columns):
        raise InputError(f"{table.where} lists no trials. Check that it was saved in full.")
    if start and not (stop or length):
        length = _until_the_next(table, start, unit.or_in(start.heading))
    end = stop or length
    if not (start and end) or "stimulus" in table.chosen:
        roles = [role for role in ("start", "stop", "condition") if role not in table.chosen]
        unnamed = ",".join(f"{role}=COLUMN" for role in roles)
        raise AbsentError(
            f"{table.where} has the columns {table.listing}, not trials. {TRIALS_REMEDY} "
            f"Or name them after the file's name: :{table.part}{unnamed}"
        )
    if table.cut_short:
        raise InputError(f"The last line of {table.where} is incomplete. It may be truncated.")

    rows = ~(np.isnan(start.numbers) & np.isnan(end.numbers))
    if not rows.any():
        raise InputError(f"{table.where} lists no trials. {TRIALS_REMEDY}")
    first = clock.settle(unit.or_in(start.heading), table.where)
    second = clock.settle(first.or_in(end.heading), table.where)
    if stop and not first.name:
        first = second
    start_s, stop_s = first.to_seconds(start.numbers[rows]), second.to_seconds(end.numbers[rows])
    if length:
        stop_s = start_s + stop_s
    others = [column for column in columns if column not in (start, end)]
    if not rows.all() and is_beside_trains(table, start):
        if rows.sum() == 1 and "start" not in table.chosen:
            raise AbsentError(f"{table.where} holds one interval, not trials. {TRIALS_REMEDY}")
        others = [  # a train is no condition
            column
            for column in others
            if condition_rank(column.heading.words) is not None
            or np.array_equal(column.is_filled, rows)
        ]
    condition = _condition(table, others)
    try:
        trials = Trials(start_s, stop_s, _values(condition, rows) if condition else None)
    except InputError as error:
        raise InputError(f"{table.where}: {error}") from None

    typical = float(np.median(trials.duration_s))
    if typical < 0.02 and first.name and not unit.or_in(start.heading).or_in(end.heading).name:
        raise InputError(
            f"{table.where} states no unit, and in {first.name} ({first.source}) a trial would "
            f"last {typical:.2g} s. Put the unit in the names, as in start_s and stop_s."
        )
    gap = float(np.median(np.diff(trials.start_s))) if len(trials) > 1 else 0.0
    borrowed = first.name and length and length.title and not length.heading.time_unit
    if borrowed and (typical < 0.02 or 0 < gap < typical / 10):
        raise InputError(
            f"In {table.where}, {end.title!r} states no unit, and in that of the onsets "
            f"({first.name}) a trial would last {typical:.3g} s. Name it duration_s or duration_ms."
        )
    if (not second.name and typical >= 200) or (not first.name and gap >= 500 and len(trials) > 3):
        evidence = (
            f"a trial would last {typical:g} s"
            if typical >= 200
            else f"trials would be {gap:g} s apart"
        )
        raise not_seconds(table.where, evidence, "ms" if typical < 20_000 else "samples")
    if count := np.count_nonzero(trials.start_s[1:] < trials.stop_s[:-1] - 0.01 * typical):
        warn(f"{count} trials in {table.where} begin before the one before them has ended.")
    return trials


def _until_the_next(table: Table, start: Column, unit: Unit) -> Column | None:
    """A duration for onsets that come with conditions but no ends: the shortest gap."""
    gaps = np.diff(np.unique(start.filled))
    others = [column for column in table.columns if column is not start]
    if not gaps.size or all(condition_rank(c.heading.words) is None for c in others):
        return None
    if np.median(unit.to_seconds(gaps)) < 0.1:  # these are the frames of a stimulus
        return None
    warn(
        f"{table.where} does not say when trials end, so each lasts the shortest time between two "
        "onsets. Add a stop or a duration to be exact."
    )
    return Column("", np.where(np.isnan(start.numbers), np.nan, gaps.min()), table.where)


def _condition(table: Table, columns: list[Column]) -> Column | None:
    if chosen := table.chosen.get("condition") or table.chosen.get(""):
        return chosen[0]
    timing = START | STOP | DURATION | {"time", "times"}
    columns = [c for c in columns if not c.heading.has(timing)]
    columns = [
        c
        for c in columns
        if c.heading.rank((*TRIAL, "id")) is None or c.heading.has(frozenset(CONDITION))
    ]
    named = [c for c in columns if condition_rank(c.heading.words) == 0]
    varied = [c for c in columns if len({label for label in c.labels[0] if label.strip()}) > 1]
    likely = [c for c in varied if condition_rank(c.heading.words) is not None]
    found = [c for c in named if c in varied] or likely or named or varied or columns[:1]
    if len(found) > 1:
        raise InputError(_several(table, found, "condition"))
    return found[0] if found else None


def _values(column: Column, rows: NDArray[np.bool_]) -> NDArray[Any]:
    """Numbers if all are, with NaN for a missing one (a blank trial); otherwise text."""
    if not isinstance(column, TextColumn):
        return column.data[rows]
    cells, codes = column.labels
    bare = [re.sub(r"\s*(°|deg|degrees)$", "", cell.strip()) for cell in cells]
    if all(is_number(cell) or is_missing(cell) for cell in bare):
        numbers = [to_number(cell, column.decimal) for cell in bare]
        return (column.numbers if None in numbers else np.array(numbers)[codes])[rows]
    return np.array([to_label(cell) for cell in cells])[codes][rows]
