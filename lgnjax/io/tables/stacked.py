"""Cells that follow one another in a text file, each below a comment that names it."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lgnjax.errors import warn
from lgnjax.io.columns.cells import Table
from lgnjax.io.columns.headings import LABEL, SITE, TRIAL, heading
from lgnjax.io.columns.layouts import ONLY_TRAIN, RawTrain

_OWNERS = frozenset({*LABEL, *SITE, "retina", "rgc", "lgn"})
_SWEEP_NUMBER = re.compile(rf"(?i)[\W_]*({'|'.join(TRIAL)})[\W_]*\d+")


def unstacked(table: Table, trains: list[RawTrain]) -> list[RawTrain]:
    """A single column as a train for each title. In a wider table, a warning if titles matter."""
    if not table.comments or not trains or (column := trains[0].lines) is None:
        return trains
    rows = np.flatnonzero(~np.isnan(column.values))
    titles = _titles(table, column.first + rows)
    if len(titles) < 2:
        return trains
    starts, names = list(titles), list(titles.values())
    times = column.values[rows]
    restarts = any(times[k] < times[k - 1] for k in starts[1:])
    if not (restarts or all(heading(name).has(_OWNERS) for name in names[1:])):
        return trains
    if len(table.columns) == 1 and all(names) and len(set(names)) == len(names):
        if "" in table.chosen:  # a column that is named without a role is one train
            return trains
        warn(
            f"Each comment among the times of {table.where} begins a train, such as "
            f"{names[1]!r}. To read them as one, put {table.selector(('', table.columns[0]))} "
            "after the file's name."
        )
        parts = zip(names, np.split(times, starts[1:]), strict=True)
        return [replace(trains[0], name=name, alias="", times=part) for name, part in parts]
    before, after = np.split(times, starts[1:2])
    only_before, only_after = np.setdiff1d(before, after), np.setdiff1d(after, before)
    for train in trains:
        if np.isin(train.times, only_before).any() and np.isin(train.times, only_after).any():
            whose = "" if train.name == ONLY_TRAIN else f" ({train.name!r})"
            warn(
                f"In {table.where}, times above and below the comment {names[1]!r} are read as one "
                f"train{whose}. If they are not, give each row a label in a column 'train'."
            )
            break
    return trains


def warn_of_stacked_cells(table: Table, lines: NDArray[np.intp]) -> None:
    """Warn if comments name several cells among the samples of a trace, which are on `lines`."""
    titles = _titles(table, lines)
    names = [_SWEEP_NUMBER.sub("", title).strip(" -_") for title in titles.values()]
    others = [name for name in names[1:] if name != names[0] and heading(name).has(_OWNERS)]
    if others:
        warn(
            f"In {table.where}, the samples above and below the comment {others[0]!r} are read as "
            "one cell's trace. If they are from different cells, save each in a file of its own, "
            "or give each row a label in a column 'cell'."
        )


def _titles(table: Table, lines: NDArray[np.intp]) -> dict[int, str]:
    """The title of each run of times, by the index of its first: the comment that names a cell,
    or else the nearest."""
    runs: dict[int, list[str]] = {0: [table.columns[0].heading.name]}
    for line, comment in table.comments.items():
        if (index := int(np.searchsorted(lines, line))) < lines.size:
            runs.setdefault(index, []).append(re.sub(r"[\s,;]+", " ", comment).strip(' -=:"'))
    return {
        index: max(texts[::-1], key=lambda text: (heading(text).has(_OWNERS), bool(text)))
        for index, texts in runs.items()
    }
