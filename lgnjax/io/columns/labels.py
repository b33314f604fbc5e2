"""Which columns of a table say whose spike each row is."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.errors import InputError, warn
from lgnjax.io.columns.cells import Column, Table, TextColumn, counts_rows, to_label
from lgnjax.io.columns.headings import LABEL, OF_ONE_SPIKE, SITE, TRIAL, fold


def ambiguous(table: Table, doubt: str) -> InputError:
    return InputError(
        f"The columns of {table.where} ({table.listing}) {doubt}. Say which after the file's name: "
        ":time=COLUMN,train=COLUMN for labelled times, or :COLUMN,COLUMN for a train in each. "
        "A column is a heading, or a number from 1."
    )


def label_columns(table: Table) -> list[Column]:
    named = [c for c in table.columns if c.heading.rank(LABEL + SITE + TRIAL) is not None]
    # A column called "cell" or "channel" that holds fractions is a train of that name.
    if not any(column.heading.is_time for column in table.columns):
        named = [column for column in named if not column.has_fractions]
    texts = [c for c in table.columns if c.is_text and c not in named and not c.heading.is_time]
    return named + [column for column in texts if not column.heading.is_side]


def filled_down(table: Table, time: Column, labels: list[Column]) -> tuple[Table, list[Column]]:
    """Repeat each label that is written only in its train's first row, as merged cells are."""
    filled = {}
    for column in labels:
        names, codes = label_names(column)
        is_blank = np.array([name in ("", "-", '"') for name in names], bool)  # or a ditto mark
        if not is_blank.any():
            continue
        timed, written = ~np.isnan(time.numbers), ~is_blank[codes]
        above = np.maximum.accumulate(np.where(written, np.arange(codes.size), -1))
        if (above[timed] < 0).any() or 2 * written.sum() >= timed.sum():
            continue
        # A few sorted spikes among unsorted ones repeat their labels, on a clock that runs on.
        goes_back = np.diff(time.numbers[timed]) < 0
        at_label = np.diff(above[timed]) > 0
        is_once = np.unique(codes[written]).size == written.sum()
        if is_once or (goes_back & at_label).any():
            warn(
                f"Most cells of column {table.name_of(column)} in {table.where} are empty, so each "
                "label is applied to the rows below it. To be sure, write a label in every row."
            )
            cells, codes = column.labels
            filled[column] = Column(column.title, np.array(cells)[codes[above]], column.where)
    columns = [filled.get(column, column) for column in table.columns]
    return replace(table, columns=columns), [filled.get(column, column) for column in labels]


def needed_labels(table: Table, time: Column, labels: list[Column]) -> list[Column]:
    """The label that names the trains, and any other without which trains would be mixed."""
    trial = table.best(TRIAL, labels)
    labels = [column for column in labels if column not in (time, trial)]
    if len(labels) > 1:
        labels = [c for c in labels if c.heading.rank(("id",)) != 0 or not counts_rows(c)] or labels
    main = table.best(LABEL, labels) or table.best(SITE, labels)
    if not main and len(labels) > 1:
        raise ambiguous(table, "include several that may name the trains")
    main = main or next(iter(labels), None)
    rows = ~np.isnan(time.numbers)

    def count(*columns: Column) -> int:
        codes = [label_names(column)[1][rows] for column in columns]
        return np.unique(np.ravel_multi_index(codes, [len(c.labels[0]) for c in columns])).size

    needed: list[Column] = []
    for other in labels:
        if not main or other is main or "template" in other.heading.words:
            continue
        both, is_site = count(main, other), other.heading.rank(SITE) is not None
        if both == count(main) or (both == rows.sum() and not is_site):
            continue  # it tells no trains apart, or it numbers the spikes
        if both == count(other) and not is_site and other.heading.rank(LABEL) is not None:
            main = other  # the finer of the two, such as cell_id beside cell_type
        else:
            needed.append(other)
    needed += [main] if main else []
    if trial and _overlap(time.numbers[rows], trial.labels[1][rows]):
        needed.append(trial)
    if len(needed) > 1 and main:
        names = "/".join(map(table.name_of, needed))
        remedy = f"To mix them, put {table.selector(('train', main))} after the file's name."
        if needed[-1] is trial:
            remedy = "To use all trials as one train, first add each trial's start to its times."
        warn(
            f"The trains of {table.where} are named {names}, since {table.name_of(main)} alone "
            f"would mix them. {remedy}"
        )
    return needed


def _overlap(times: NDArray[Any], trial: NDArray[np.integer]) -> bool:
    """Whether the clock starts again in each trial."""
    return np.count_nonzero(np.diff(trial[np.argsort(times, kind="stable")])) >= max(
        np.unique(trial).size, 1
    )


def warn_if_mixed(table: Table, time: Column, labels: list[Column]) -> None:
    """Name any unused column that could tell apart spikes which are read as one train."""
    others = [c for c in table.columns if c is not time and c not in labels and _may_label(c)]
    if not others:
        return
    rows = np.flatnonzero(~np.isnan(time.numbers))
    trains = [label_names(column)[1][rows] for column in labels]
    order = np.lexsort([time.numbers[rows], *trains])
    in_one_train = np.all([np.diff(codes[order]) == 0 for codes in trains], axis=0)
    for column in others:
        if column.heading.rank(TRIAL) is not None and not _overlap(
            time.numbers[rows], column.labels[1][rows]
        ):
            continue
        names, codes = label_names(column)
        changes = np.count_nonzero((np.diff(codes[rows][order]) != 0) & in_one_train)
        # A stimulus lasts for many spikes, whereas the spikes of two cells alternate.
        lasts = column.heading.is_side and not _is_index(column)
        if changes < (max(len(names), rows.size / 20) if lasts else 1):
            continue
        if lasts and _follows_trials(table, column, rows):
            continue
        warn(
            f"In {table.where}, spikes that differ in column {table.name_of(column)} are read as "
            f"one train. {_how_to_part(table, time, labels, column)}"
        )


def _how_to_part(table: Table, time: Column, labels: list[Column], column: Column) -> str:
    if not isinstance(time, TextColumn):  # an array or a data frame takes no selector
        return "To keep them apart, give each train a label of its own."
    used = [("time", time), *(("train", label) for label in labels)]
    apart = table.selector(*used, ("train", column))
    if labels:
        mixed = table.selector(*used)
    else:  # a column named without a role is one train, and replaces a choice of `time`
        mixed = re.sub(r"(?i)\btime=[^,]*,", "", table.selector(("", time)))
    return f"To keep them apart, put {apart} after the file's name; to mix them, put {mixed}"


def _may_label(column: Column) -> bool:
    """Whether a column has a few values that repeat, and is no measure of a spike."""
    name = column.heading
    if name.has(OF_ONE_SPIKE) or name.trace_unit or name.is_time or name.time_unit:
        return False
    if len(set(column.head(2000))) > (50 if column.has_fractions else 1500):
        return False
    count = len(column.labels[0])
    return 1 < count <= column.is_filled.sum() / 2


def _is_index(column: Column) -> bool:
    return set(column.heading.words) <= {"index", "idx"}


def _follows_trials(table: Table, column: Column, rows: NDArray[np.intp]) -> bool:
    """Whether a column has one value in each trial, and so describes the trial."""
    trial = table.best(TRIAL)
    if not trial or trial is column:
        return False
    pairs = np.stack([trial.labels[1][rows], column.labels[1][rows]])
    return bool(np.unique(pairs, axis=1).shape[1] == np.unique(pairs[0]).size)


def label_names(column: Column, *, report: bool = False) -> tuple[list[str], NDArray[np.integer]]:
    """The distinct labels, tidied, and each row's index into them.

    Spellings that differ only in letter case are one label, named by the commonest of them.
    """
    cells, codes = column.labels
    names = [to_label(cell) for cell in cells]
    spellings: dict[str, list[int]] = defaultdict(list)
    for k, (cell, name) in enumerate(zip(cells, names, strict=True)):
        if not cell.lstrip().startswith("'") and len(re.findall(r"[^\W\d]", name)) > 2:
            spellings[fold(name)].append(k)
    for alike in spellings.values():
        if len(written := dict.fromkeys(names[k] for k in alike)) > 1:
            if report:
                listing = " and ".join(map(repr, written))
                warn(f"In {column.where}, the labels {listing} are read as one.")
            usual = names[max(alike, key=lambda k: np.count_nonzero(codes == k))]
            for k in alike:
                names[k] = usual
    index = {name: k for k, name in enumerate(dict.fromkeys(names))}
    small = np.min_scalar_type(len(index))  # NumPy sorts small integers in linear time
    return list(index), np.array([index[name] for name in names], small)[codes]
