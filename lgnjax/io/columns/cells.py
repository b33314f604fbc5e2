"""Columns of cells, read as numbers or as labels."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lgnjax.errors import InputError
from lgnjax.io.columns.headings import SPIKE, TIME, Heading, heading, unquote

SEPARATOR = "\0"  # between the cells of a block; no text that we accept holds it
_MISSING = {
    "",
    "nan",
    "-nan",
    "na",
    "n/a",
    "#n/a",
    "<na>",
    "null",
    "none",
    "-",
    "--",
    "–",
    "—",
    ".",
}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([,'’\s]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([.'’\s]\d{3})+(,\d*)?"),
}


def _bare(cell: str) -> str:
    return unquote(cell.strip().removeprefix("=")).lstrip("'").replace("−", "-").replace("．", ".")


def is_missing(cell: str) -> bool:
    return unquote(cell).lower() in _MISSING


def to_number(cell: str, decimal: str) -> float | None:
    """The value of a cell with this decimal mark: NaN if it is missing, None if it is text."""
    text = _bare(cell)
    if text.lower() in _MISSING:
        return np.nan
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^\d{decimal}+-]", "", text)
    elif decimal == "," and "." in text:
        return None
    text = text.replace(decimal, ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    if _PLAIN.fullmatch(cell):
        return True
    return not is_missing(cell) and any(to_number(cell, mark) is not None for mark in ".,")


def decimal_mark(cells: Iterable[str], usual: str | None, where: str) -> str:
    """The mark that the cells show. `usual` settles ``1,234`` where nothing else does."""
    votes, unclear = {".": 0, ",": 0}, None
    for cell in cells:
        if "," in cell or "." in cell:
            point, comma = to_number(cell, "."), to_number(cell, ",")
            if (point is None) != (comma is None):
                votes["." if comma is None else ","] += 1
            elif point is not None and "," in cell:
                unclear = cell.strip()
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    if unclear and not usual:
        raise InputError(
            f"In {where}, the comma of {unclear!r} may mark decimals or thousands. "
            "Add :decimal=comma or :decimal=point to the file's name."
        )
    return usual if unclear and usual else "."


def to_label(cell: str) -> str:
    """A cell as a name. ``3.0`` is ``3``, and whatever follows a lone apostrophe is verbatim."""
    text = cell.strip()
    if text.startswith("'") and not re.fullmatch(r"'\w[^']*'", text):
        return text[1:]
    text = unicodedata.normalize("NFC", unquote(text))
    if re.fullmatch(r"[+-]?\d+([.,]0+|([.,]\d+)?[eE][+-]\d+)", text):
        value = float(text.replace(",", "."))
        return str(int(value)) if value.is_integer() else text
    return "" if text.lower() == "nan" else text


class Signal(NamedTuple):
    """A sampled channel, as the header of an acquisition program's export names it."""

    name: str
    unit: str | None


class Lines(NamedTuple):
    """The numbers of a column, one for each line of a file from the line `first`."""

    first: int
    values: NDArray[Any]


@dataclass(eq=False)
class Column:
    """A named column of an array or a file, with NaN or blanks where cells are empty."""

    title: str
    data: Any
    where: str

    @property
    def heading(self) -> Heading:
        return heading(self.title)

    @cached_property
    def is_text(self) -> bool:
        return self.data.dtype.kind not in "biuf"

    @cached_property
    def numbers(self) -> NDArray[Any]:
        if self.is_text:
            raise InputError(f"In {self.where}, {self.title!r} holds text where numbers belong.")
        return self.data

    @cached_property
    def labels(self) -> tuple[list[str], NDArray[np.integer]]:
        """The distinct cells as written, and the index into them of each row."""
        distinct, codes = np.unique(self.data, return_inverse=True)
        return [str(label) for label in distinct], codes

    def head(self, count: int) -> list[str]:
        """The first cells."""
        return [str(cell) for cell in self.data[:count]]

    @property
    def lines(self) -> Lines | None:
        return None

    @property
    def has_fractions(self) -> bool:
        return not self.is_text and not is_whole(self.data)

    @property
    def is_filled(self) -> NDArray[np.bool_]:
        """For each row, whether its cell holds a value."""
        cells, codes = self.labels
        return np.array([not is_missing(cell) for cell in cells], bool)[codes]

    @property
    def filled(self) -> NDArray[Any]:
        return self.numbers[~np.isnan(self.numbers)]


@dataclass(eq=False)
class TextColumn(Column):
    """Here `data` is a list of blocks, each the cells of many rows joined into one string.

    That takes about as much memory as the file, and leaves the cells as written until it is known
    whether they are times or labels.
    """

    first_line: int = 1
    decimal: str = "."

    def head(self, count: int) -> list[str]:
        """The first cells that are not empty."""
        blocks = (block.split(SEPARATOR) for block in self.data if block.strip(SEPARATOR))
        return list(islice(filter(str.strip, chain.from_iterable(blocks)), count))

    @cached_property
    def is_text(self) -> bool:
        cells = [cell for cell in self.head(200) if not is_missing(cell)]
        return 2 * sum(map(is_number, cells)) < len(cells)

    @cached_property
    def numbers(self) -> NDArray[Any]:
        values = np.empty(sum(block.count(SEPARATOR) + 1 for block in self.data))
        row = 0
        for block in self.data:
            part = self._plain(block)
            if part is None:
                cells = enumerate(block.split(SEPARATOR), row)
                part = np.array([self._number(cell, index) for index, cell in cells])
            values[row : row + part.size] = part
            row += part.size
        return values

    @property
    def lines(self) -> Lines | None:
        return Lines(self.first_line, self.numbers)

    @property
    def has_fractions(self) -> bool:
        values = [to_number(cell, self.decimal) for cell in self.head(200)]
        return not self.is_text and any(value and value % 1 > 0 for value in values)

    def _plain(self, block: str) -> NDArray[np.float64] | None:
        """The quick way, for a block with nothing odd in it."""
        if "_" in block or (self.decimal == "," and "." in block):
            return None
        cells = block.replace(self.decimal, ".").split(SEPARATOR)
        try:
            values = np.array([cell or "nan" for cell in cells] if "" in cells else cells, float)
        except ValueError:
            return None
        return None if np.isinf(values).any() else values

    def _number(self, cell: str, row: int) -> float:
        value = to_number(cell, self.decimal)
        if value is not None and not np.isinf(value):
            return value
        remedy = "Correct it, or begin the line with '# ' to leave it out."
        if value is None and is_number(cell):
            remedy = "Other cells have another decimal mark; use one throughout."
        elif cell.lstrip().startswith("["):
            remedy = "Give each number a row of its own, as pandas' DataFrame.explode does."
        column = f" in column {self.title!r}" if self.title else ""
        raise InputError(
            f"{self.where}, line {self.first_line + row}: {cell.strip()[:40]!r}{column} is not a "
            f"finite number. {remedy}"
        )

    @cached_property
    def labels(self) -> tuple[list[str], NDArray[np.integer]]:
        index: dict[str, int] = {}
        parts: list[NDArray[np.int32]] = [np.empty(0, np.int32)]
        for block in self.data:
            cells = block.split(SEPARATOR)
            for cell in dict.fromkeys(cells):
                index.setdefault(cell, len(index))
            parts.append(np.fromiter(map(index.__getitem__, cells), np.int32, len(cells)))
        return list(index), np.concatenate(parts)


@dataclass
class Table:
    """Columns of equal length, and what stood around them."""

    columns: list[Column]
    where: str
    notes: list[str] = field(default_factory=list)  # the title and comments
    chosen: dict[str, list[Column]] = field(default_factory=dict)  # by the user, under each role
    cut_short: bool = False  # the last line is incomplete
    sheet: str = ""
    comments: dict[int, str] = field(default_factory=dict)  # by their line
    is_as_written: bool = True  # False if an export was rearranged, which moves its lines
    signals: dict[Column, Signal] = field(default_factory=dict)
    part: str = ""  # what a further choice of columns must follow, as in ``Sheet2/`` or ``time=2,``

    def name_of(self, column: Column) -> str:
        return column.heading.text or str(self.columns.index(column) + 1)

    @property
    def listing(self) -> str:
        return self.names_of(self.columns)

    def names_of(self, columns: list[Column]) -> str:
        more = f" and {len(columns) - 12} more" if len(columns) > 12 else ""
        return ", ".join(map(self.name_of, columns[:12])) + more

    def selector(self, *choices: tuple[str, Column]) -> str:
        """What to write after the file's name to give columns these roles, besides those chosen.

        A heading that a shell or the selector would cut up is replaced by the column's number.
        """
        items = []
        for role, column in choices:
            name = column.heading.name
            is_unique = [other.heading.name for other in self.columns].count(name) == 1
            if not (is_unique and re.fullmatch(r"[\w.-]+", name)):
                name = str(self.columns.index(column) + 1)
            if column not in self.chosen.get(role, []):
                items.append(f"{role}={name}" if role else name)
        return f":{self.part}{','.join(items)}"

    def best(self, roles: tuple[str, ...], among: list[Column] | None = None) -> Column | None:
        """The column that is named for the earliest of `roles`."""
        ranks = {c: c.heading.rank(roles) for c in (self.columns if among is None else among)}
        found = {column: rank for column, rank in ranks.items() if rank is not None}
        return min(found, key=found.__getitem__, default=None)


def is_whole(values: NDArray[Any]) -> bool:
    return values.dtype.kind != "f" or all(
        np.array_equal(part, np.rint(part), equal_nan=True) for part in (values[:100], values)
    )


def is_steady(times: NDArray[Any], tolerance: float) -> bool:
    """Whether nine steps in ten are the usual one, to within this fraction of it."""
    steps = np.diff(times.astype(np.float64))
    if not steps.size or (usual := np.median(steps)) <= 0:
        return False
    return bool(np.mean(np.abs(steps - usual) <= tolerance * usual) > 0.9)


def rises(column: Column) -> bool:
    """Whether a column is in order and varies, as times are and do."""
    if column.is_text:
        return False
    steps = np.diff(column.filled.astype(np.float64))
    return bool((steps >= 0).all() and 2 * np.count_nonzero(steps) > steps.size)


def time_axes(table: Table) -> list[Column]:
    """The columns that may time samples or frames: ``time``, or else ``flip_time`` and its like."""
    timed = [column for column in table.columns if column.heading.is_time]
    return table.chosen.get("time", timed) or [
        column
        for column in table.columns
        if (column.heading.has(TIME - SPIKE | {"flip", "vbl"}) or column.heading.time_unit)
        and rises(column)
    ]


def counts_rows(column: Column) -> bool:
    """Whether a column is the row number that pandas and R save with a table."""
    if column.is_text:
        return False
    try:
        values = column.filled
    except InputError:
        return False
    return values.size > 0 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())
