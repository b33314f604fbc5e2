"""Which columns of a table are spike times, and which say whose they are."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.errors import InputError, warn
from lgnjax.io.columns.cells import (
    Column,
    Lines,
    Table,
    counts_rows,
    is_steady,
    is_whole,
    rises,
    to_label,
)
from lgnjax.io.columns.clock import Unit
from lgnjax.io.columns.headings import (
    CONDITION,
    DURATION,
    LABEL,
    SIGNAL,
    SITE,
    STOP,
    TIME,
    TIME_UNITS,
    fold,
    rate_in_notes,
    unit_in_notes,
)
from lgnjax.io.columns.labels import (
    ambiguous,
    filled_down,
    label_columns,
    label_names,
    needed_labels,
    warn_if_mixed,
)
from lgnjax.io.files import AbsentError

ONLY_TRAIN = "spikes"  # the name of a train that has none
TOTALS = ("total", "sum", "mean", "average")  # labels of a spreadsheet's last row


@dataclass
class RawTrain:
    """Times as they were found: in their own unit and order, perhaps padded with NaN."""

    name: str
    times: NDArray[Any]
    unit: Unit = field(default_factory=Unit)
    alias: str = ""  # another name that selects it
    observed_s: NDArray[np.float64] | None = None  # [n, 2]: each interval's start and stop
    lines: Lines | None = None  # the column of a text file that holds the times


def unit_of(table: Table) -> Unit:
    """What the title and comments say about the unit and the sample rate."""
    name, rate_hz = unit_in_notes(table.notes), rate_in_notes(table.notes)
    return Unit(name, "stated above the data", rate_hz) if name else Unit(rate_hz=rate_hz)


def trains_in_table(table: Table, unit: Unit, first_number: int = 1) -> list[RawTrain]:
    """The trains in any of the layouts. A table that could be read in two ways is refused."""
    chosen = table.chosen
    table, unit = _without_unit_column(table, unit)
    if "train" in chosen:
        rest = [c for c in table.columns if c not in chosen["train"]]
        time = chosen["time"][0] if "time" in chosen else _time_column(table, rest)
        table, labels = filled_down(table, time, chosen["train"])
        return _labelled(table, time, labels, unit)
    if "stimulus" in chosen:
        raise AbsentError(f"{table.where} holds a stimulus, not spike times.")
    if picked := chosen.get("time", []) + chosen.get("", []):
        if len(picked) == 1 and "time" in chosen:
            warn_if_mixed(table, picked[0], [])
        return _side_by_side(table, picked, unit, first_number)
    _refuse_other_tables(table)
    if rows := _row_by_row(table, unit, first_number):
        return rows
    if len(table.columns) > 1 and (labels := label_columns(table)):
        time = _time_column(table, [c for c in table.columns if c not in labels])
        _refuse_waveforms(table, time, labels, unit)
        table, labels = filled_down(table, time, labels)
        labels = needed_labels(table, time, labels)
        warn_if_mixed(table, time, labels)
        return _labelled(table, time, labels, unit)
    return _without_named_labels(table, unit, first_number)


def _without_named_labels(table: Table, unit: Unit, first_number: int) -> list[RawTrain]:
    """A train in each column, or times beside numbers that look like labels."""
    columns = [c for c in table.columns if not c.heading.is_side or rises(c)]
    timed = [column for column in columns if column.heading.is_time]
    _refuse_samples(table, next(iter(timed), table.columns[0]))
    if len(timed) == 1 and (aside := [c for c in table.columns if c.heading.is_side]):
        sorts = len(table.columns) == 2 and aside[0].heading.has(frozenset(CONDITION))
        if sorts and (aside[0].is_text or 2 * len(aside[0].labels[0]) <= timed[0].numbers.size):
            return _labelled(table, timed[0], aside, unit)
    if len(timed) == 1:
        columns = [c for c in columns if not c.heading.is_side]
    if not columns:
        raise _no_times(table)
    if len(columns) == 1:
        warn_if_mixed(table, columns[0], [])
        return _side_by_side(table, columns, unit, first_number)
    codes = [c for c in columns if c not in timed[:1] and _holds_codes(c, columns)]
    if len(columns) == 2 and len(codes) == 1:
        time = next(column for column in columns if column not in codes)
        warn_if_mixed(table, time, codes)
        return _labelled(table, time, codes, unit)
    unnamed = not any(column.title for column in columns)
    mixed = len({is_whole(c.numbers) for c in columns}) > 1
    even = len({column.filled.size for column in columns}) == 1
    if codes or len(timed) == 1 or (unnamed and mixed and even):
        if len(timed) == 1 and is_even(timed[0].filled):
            raise AbsentError(f"{table.where} holds a sampled trace, not spike times.")
        raise ambiguous(table, "may each hold a train, or hold times and their labels")
    if unnamed and even and is_even(columns[0].filled) and not rises(columns[1]):
        raise AbsentError(f"{table.where} holds a sampled trace, not spike times.")
    return _side_by_side(table, columns, unit, first_number)


def _without_unit_column(table: Table, unit: Unit) -> tuple[Table, Unit]:
    """A column that says ``ms`` in every row states the unit, and labels nothing."""
    for column in table.columns[1:]:
        if column.heading.words in ((), ("unit",), ("units",), ("time", "unit")) and column.is_text:
            said = {TIME_UNITS.get(fold(cell)) for cell in column.labels[0] if cell.strip()}
            if len(said) == 1 and (name := said.pop()):
                rest = [other for other in table.columns if other is not column]
                return replace(table, columns=rest), Unit(name, "stated in each row", unit.rate_hz)
    return table, unit


def _refuse_samples(table: Table, time: Column) -> None:
    """Values beside an evenly ticking clock are a signal or a raster, not labels."""
    others = [column for column in table.columns if column is not time and not column.is_text]
    if not others or time.is_text or time.filled.size <= 20:
        return
    if is_even(time.filled) or (time.has_fractions and is_steady(time.filled, 0.05)):
        full = [c for c in others if abs(c.filled.size - time.filled.size) <= time.filled.size / 10]
        if not all(map(rises, full)):
            raise AbsentError(
                f"{table.where} holds a sampled trace or counts in bins ({table.listing}), not "
                "spike times. If they are spikes, add :time=COLUMN,train=COLUMN to the file's name."
            )


def _no_times(table: Table) -> AbsentError:
    return AbsentError(
        f"{table.where} holds no spike times: its columns are {table.listing}. "
        "If one of them does, add :time=COLUMN to the file's name."
    )


def _refuse_other_tables(table: Table) -> None:
    names = [column.heading for column in table.columns]
    starts = table.chosen.get("start") or [c for c in table.columns if c.heading.is_onset]
    ends = (STOP | DURATION | {*CONDITION}) - {"off"}
    if "start" in table.chosen or (starts and any(name.has(ends) for name in names)):
        has_times = any(name.is_time for name in names) and "start" not in table.chosen
        if not (is_beside_trains(table, starts[0]) or has_times):
            raise AbsentError(f"{table.where} holds trials ({table.listing}), not spike times.")
    elif table.signals or any(name.has(SIGNAL) or name.trace_unit for name in names):
        times = [c for c in table.columns if c.heading.is_time or c.heading.time_unit]
        labelled = table.best(LABEL + SITE) is not None
        if table.signals or (not labelled and all(is_even(c.filled[:50]) for c in times)):
            raise AbsentError(f"{table.where} holds a trace ({table.listing}), not spike times.")


def is_beside_trains(table: Table, column: Column) -> bool:
    """Whether a column is a few intervals beside longer trains, as NeuroExplorer exports them."""
    return 2 * column.is_filled.sum() < max(other.is_filled.sum() for other in table.columns)


def _refuse_waveforms(table: Table, time: Column, labels: list[Column], unit: Unit) -> None:
    """Values at a sampling clock's pace under one label are cut-outs or a trace, not spikes."""
    others = [c for c in table.columns if c is not time and c not in labels and not c.is_text]
    signals = [c for c in others if c.heading.has(SIGNAL) or c.heading.trace_unit]
    values = signals or [column for column in others if column.has_fractions]
    if not values or time.is_text or not time.filled.size:
        return
    rows = ~np.isnan(time.numbers)
    for codes in (label.labels[1] for label in labels):
        rows &= codes == codes[np.argmax(rows)]
    times, unit = time.numbers[rows][:5000], unit.or_in(time.heading)
    if times.size > 20 and is_steady(times, 0.05):
        is_fast = unit.to_seconds(np.median(np.diff(times))) <= 0.002
        if is_fast or (signals and unit.name in (None, "samples")):
            raise AbsentError(
                f"{table.where} has a row for each sample of {table.name_of(values[0])}, not for "
                "each spike. Export the spike times without the waveforms."
            )


def is_even(times: NDArray[Any]) -> bool:
    """Whether times tick like a sampling clock, but for rounding."""
    steps = np.diff(times.astype(np.float64))
    return steps.size > 1 and steps.min() > 0 and steps.max() < 1.5 * steps.min()


def _holds_codes(column: Column, columns: list[Column]) -> bool:
    """Whether a column of numbers looks like labels: whole, repeated, and one for each time."""
    values, others = column.filled, [c for c in columns if c is not column]
    if not values.size or not is_whole(values):
        return False
    if all(abs(c.filled.size - values.size) > 0.1 * values.size for c in others):
        return False
    distinct = np.unique(values).size
    if 2 * distinct <= values.size:
        return True
    clearly_times = any(c.heading.is_time or not is_whole(c.numbers) for c in others)
    return (clearly_times and distinct < values.size) or (
        not rises(column) and any(map(rises, others)) and not column.title
    )


def _time_column(table: Table, columns: list[Column]) -> Column:
    plain = [column for column in columns if not column.heading.is_side]
    pure = [column for column in columns if column.heading.is_time]
    for found in (
        [column for column in pure if column.heading.time_unit not in (None, "samples")][:1],
        [column for column in pure if not column.heading.time_unit and not counts_rows(column)],
        pure,
        [column for column in plain if column.heading.has(TIME) or column.heading.time_unit],
        [column for column in plain if not column.is_text],
    ):
        if len(found) == 1 and [c.heading.text for c in pure].count(found[0].heading.text) < 2:
            return found[0]
        if found:
            raise ambiguous(table, "include several that may be the times")
    if not columns:  # all text: report the first cell that is not a number
        return table.columns[-1]
    raise _no_times(table)


def _labelled(table: Table, time: Column, labels: list[Column], unit: Unit) -> list[RawTrain]:
    if table.cut_short:
        raise InputError(
            f"The last line of {table.where} is incomplete, so the file is probably truncated. "
            "Copy it again, or delete that line."
        )
    unit = unit.or_in(time.heading)
    if not labels:
        return [RawTrain(ONLY_TRAIN, time.numbers, unit, lines=time.lines)]
    names, codes = label_names(labels[0], report=True)
    for column in labels[1:]:
        inner, inner_codes = label_names(column, report=True)
        pairs, codes = np.unique(codes.astype(int) * len(inner) + inner_codes, return_inverse=True)
        parts = [(names[pair // len(inner)], inner[pair % len(inner)]) for pair in pairs]
        names = ["/".join(part) if any(part) else "" for part in parts]
    trains = split_by_label(time.numbers, names, codes, unit)
    for train in trains:
        train.lines = time.lines
        is_total = fold(train.name) in TOTALS and train.times.size == 1
        if is_total and f"'{train.name}" not in labels[0].labels[0]:
            warn(f"The row {train.name!r} of {table.where} is no spike, and is left out.")
            train.name = ""
        elif not train.name and (count := np.count_nonzero(~np.isnan(train.times))):
            warn(f"{count} times in {table.where} have no label; they are the train 'unlabelled'.")
            train.name = "unlabelled"
    return [train for train in trains if train.name]


def split_by_label(
    times: NDArray[Any], names: list[str], codes: NDArray[np.integer], unit: Unit
) -> list[RawTrain]:
    """One train for each name; numbered ones come in numerical order."""
    ends = np.cumsum(np.bincount(codes, minlength=len(names)))
    parts = np.split(times[np.argsort(codes, kind="stable")], ends[:-1])
    trains = [RawTrain(name, part, unit) for name, part in zip(names, parts, strict=False)]
    if all(re.fullmatch(r"(-?\d{1,18})?", name) for name in names):
        trains.sort(key=lambda train: int(train.name or 0))
    return trains


def _side_by_side(table: Table, columns: list[Column], unit: Unit, first: int) -> list[RawTrain]:
    names = [to_label(column.heading.name) for column in columns]
    counts = Counter(names)
    trains = []
    for column, name in zip(columns, names, strict=True):
        title = to_label(column.title)
        if len(columns) == 1 and (not name or column.heading.is_time):
            name = ONLY_TRAIN
        elif not name or counts[name] > 1:
            name = title or str(table.columns.index(column) + first)
        times = column.numbers if len(columns) == 1 else _unpadded(column.numbers, name, table)
        trains.append(RawTrain(name, times, unit.or_in(column.heading), title, lines=column.lines))
    return trains


def _unpadded(values: NDArray[Any], name: str, table: Table) -> NDArray[Any]:
    """Without the zeros (or -1s) that fill a matrix below a short train."""
    values = values[~np.isnan(values)]
    if values.size > 1 and values[-1] in (0, -1):
        real = np.flatnonzero(values != values[-1])
        count = real[-1] + 1 if real.size else 0
        if not count or (values[count - 1] > values[-1] and rises(Column("", values[:count], ""))):
            warn(
                f"Train {name!r} of {table.where} ends in {values.size - count} times of "
                f"{values[-1]:g}, which are dropped as padding."
            )
            return values[:count]
    return values


def _row_by_row(table: Table, unit: Unit, first: int) -> list[RawTrain]:
    """The trains of a table that has no header and a train in each row, or none."""
    columns = table.columns
    titles = [column.title for column in columns if column.title]
    numbered = len(titles) > 20 and titles == list(map(str, range(len(titles))))  # by pandas
    if len(columns) < 3 or (titles and not numbered):
        return []
    if any(column.is_text for column in columns[1:]):
        return []
    named = columns[0].is_text or _holds_ids(columns)
    matrix = np.array([column.numbers for column in columns[named:]]).T
    kept = ~np.isnan(matrix).all(axis=1)
    cells_in_turn = matrix[~np.isnan(matrix)]
    is_wrapped = min(matrix[kept].shape) > 3 and (np.diff(cells_in_turn) > 0).all()
    if is_wrapped and not named and cells_in_turn.size > 20:
        warn(
            f"The times in {table.where} run on from each row to the next, but are read as several "
            "trains. If they are one, choose the train '>=0', which merges them."
        )
    if not runs_across(matrix[kept]):
        return []
    titles = [""] * len(matrix)
    if named:
        cells, codes = columns[0].labels
        titles = [cells[code] for code in codes]
    rows = [Column(titles[k], matrix[k], table.where) for k in np.flatnonzero(kept)]
    turned = Table(rows, table.where)
    return (
        _side_by_side(turned, rows, unit, first) if named else trains_in_table(turned, unit, first)
    )


def _holds_ids(columns: list[Column]) -> bool:
    """Whether each row begins with its train's number: whole, its own, and unlike the times."""
    ids, firsts = columns[0].numbers, columns[1].numbers
    distinct = np.unique(columns[0].filled).size
    if not is_whole(ids) or is_whole(firsts) or not 1 < distinct == columns[0].filled.size:
        return False
    return bool((ids > firsts).any()) or counts_rows(columns[0])


def runs_across(matrix: NDArray[Any]) -> bool:
    """Whether time runs along a matrix's rows: the axis that is in order, or else the longer."""
    rows, cols = matrix.shape
    if min(rows, cols) <= 2:
        return cols > max(rows, 2) or rows == 1
    values = np.where(matrix == 0, np.nan, matrix)  # zeros may be padding
    down, across = (not (np.diff(values, axis=axis) < 0).any() for axis in (0, 1))
    return across if down != across else cols > rows
