"""Text files and workbooks as tables."""

import csv
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice, zip_longest
from pathlib import Path

from lgnjax.errors import InputError, unknown
from lgnjax.io.columns.cells import (
    SEPARATOR,
    Column,
    Table,
    TextColumn,
    counts_rows,
    decimal_mark,
    is_number,
)
from lgnjax.io.columns.headings import DURATION, START, STOP, TIME_UNITS, fold
from lgnjax.io.files import reading, refuse_past_limit, require
from lgnjax.io.tables import dialect
from lgnjax.io.tables.dialect import Row
from lgnjax.io.tables.exports import as_plain_table
from lgnjax.io.tables.preamble import find_header
from lgnjax.io.tables.text import read_text

Block = tuple[int, list[str]]  # a number of rows, and the joined cells of each of their columns

PLAIN_HEADER = "train,time_s"
_HEAD_ROWS = 400  # the layout is decided from these
_BLOCK_ROWS = 512
_PIECE = 2**16  # characters
_ROLES = ("time", "train", "start", "stop", "duration", "condition", "stimulus", "decimal")


def parse_choices(part: str) -> dict[str, list[str]]:
    """``time=2,train=unit`` by role. Columns named without a role are under ``""``."""
    choices: dict[str, list[str]] = {}
    for item in filter(None, part.split(",")):
        role, _, value = item.rpartition("=")
        if role and role.strip().lower() not in _ROLES:
            raise unknown("column role", role, _ROLES)
        choices.setdefault(role.strip().lower(), []).append(value.strip())
    return choices


def read_tables(file: Path, kind: str, part: str, *, whole: bool = False) -> list[Table]:
    """The table in a text file, or one for each sheet of a workbook that holds numbers.

    `whole` says that whole numbers are expected, so that ``12,5`` is two cells.
    """
    if kind == "xlsx":
        return _read_workbook(file, part)
    choices = parse_choices(part)
    decimal = None
    for name in choices.pop("decimal", []):
        if (decimal := {"comma": ",", "point": "."}.get(name.lower())) is None:
            raise unknown("decimal mark", name, ["comma", "point"])
    try:
        table = _read_delimited(file, decimal, whole or "train" in choices)
    except csv.Error as error:
        raise InputError(f"{file} is not a table ({error}). Look for an unclosed quote.") from None
    table.part = part and f"{part},"
    return [choose_columns(table, choices)]


def _pieces(text: str, start: int = 0) -> Iterator[str]:
    """Whole lines, few enough at a time to stay in the processor's cache."""
    while start < len(text):
        stop = text.find("\n", start + _PIECE)
        stop = len(text) - text.endswith("\n") if stop < 0 else stop
        yield text[start:stop]
        start = stop + 1


def _lines(pieces: Iterable[str]) -> Iterator[str]:
    return chain.from_iterable(piece.split("\n") for piece in pieces)


def _read_delimited(file: Path, decimal: str | None, whole: bool) -> Table:
    text, where = read_text(file), str(file)
    if re.match(r'\s*(\{\s*"|\[\s*[\[{"\d-]|<\?xml)', text[:200]) and not re.match(
        r"\[\d+\] ", text
    ):
        raise InputError(f"{file} is JSON or XML, not a table. Save the data as CSV.")
    if re.match(r'"[^"\n]*[^\d"\n]([,;\t])[^"\n]*"\n("[^"\n]*\1[^"\n]*"\n){2}', text):
        text = re.sub(r'(?m)^"|"$', "", text)  # a spreadsheet took each line for one cell
    text, signals = as_plain_table(written := text, where)
    is_as_written = text == written
    del written
    head = _head(_lines(_pieces(text))) or [""]
    # Under the header that we write, no label, however odd, is taken for anything else.
    is_plain = bool(re.match(rf"{PLAIN_HEADER}\n.+,[-+\d.e]*\n", text))
    known = decimal or ("." if whole else None)
    delimiter = "," if is_plain else dialect.find_delimiter(head, known, where)
    rows = dialect.split_head(head, delimiter)
    header, start = (rows[0], 1) if is_plain else find_header(rows, delimiter, where)
    pieces = _pieces(text, sum(len(line) + 1 for line in head[:start]))
    if delimiter == dialect.SPACES and not header and dialect.are_trains(rows[start:]):
        blocks = _blocks((dialect.split(line, delimiter) for line in _lines(pieces)), header)
    elif delimiter == dialect.SPACES:
        width = max((len(row) for row in rows[start:] if not dialect.is_comment(row)), default=0)
        blocks = _blocks(dialect.split_aligned(_lines(pieces), width, start + 1, where), header)
    else:
        blocks = _split_pieces(pieces, delimiter, header, start + 1, where)
    columns = _columns(header, blocks, start + 1, where)
    if not decimal:
        cells = chain.from_iterable(column.head(2000) for column in columns if not column.is_text)
        usual = "," if delimiter == ";" or delimiter == dialect.ONE_COLUMN else None
        quoted = delimiter == dialect.ONE_COLUMN and '"' in "".join(head[start:])
        decimal = decimal_mark(islice(cells, 6000), None if quoted else usual, where)
    for column in columns:
        column.decimal = decimal
    last = dialect.split(text[text.rfind("\n") + 1 :], delimiter)
    cut_short = any(map(str.strip, last)) and len(last) < len(columns)
    table = _tidy(columns, head[:start], where)
    table.cut_short = cut_short and not dialect.is_comment(last) and len(last) < len(table.columns)
    table.signals = dict(zip(table.columns[::-1], signals[::-1], strict=False))
    table.comments, table.is_as_written = _comments(text, delimiter), is_as_written
    return table


def _comments(text: str, delimiter: str) -> dict[int, str]:
    """What each comment says, by its line."""
    comments, line, counted = {}, 1, 0
    if any(mark in text for mark in "#%/"):
        for found in re.finditer(r'(?m)^[ \t"]*(?:#|%|//)+(.*)', text):
            line, counted = line + text.count("\n", counted, found.start()), found.start()
            if dialect.is_comment(dialect.split(found[0].replace('"', ""), delimiter)):
                comments[line] = found[1]
    return comments


def _head(lines: Iterable[str]) -> list[str]:
    """The first lines, up to enough of them that are neither empty nor comments."""
    head, count = [], 0
    for line in lines:
        head.append(line)
        count += bool(line.strip(" \t,;")) and not dialect.COMMENT.match(line)
        if count == _HEAD_ROWS:
            break
    return head


def _split_pieces(
    pieces: Iterable[str], delimiter: str, header: Row, line: int, where: str
) -> Iterator[Block]:
    for piece in pieces:
        count = piece.count("\n") + 1
        # With each line end as a cell of its own, a regular piece has its columns at even strides.
        cells = piece.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)
        stride, rest = divmod(len(cells) + 1, count)
        odd = any(mark in piece for mark in '"#%/`') or (
            header and header[-1] in cells[stride - 2 :: stride]
        )
        if not (rest or odd) and cells[stride - 1 :: stride].count("\n") == count - 1:
            yield count, [SEPARATOR.join(cells[k::stride]) for k in range(stride - 1)]
        else:
            yield from _blocks(_split_quoted(piece.split("\n"), delimiter, line, where), header)
        line += count


def _split_quoted(lines: list[str], delimiter: str, first: int, where: str) -> Iterator[Row]:
    plain = ("" if line.startswith("# ") else line for line in lines)
    reader = csv.reader(chain(plain, [""]), delimiter=delimiter, skipinitialspace=True)
    for count, row in enumerate(islice(reader, len(lines)), 1):
        if reader.line_num != count:
            raise InputError(
                f"{where}, line {first + count - 1}: a quote opens and does not close on this "
                "line. Close it, or take the line break out of the cell."
            )
        yield row


def _blocks(rows: Iterator[Row], header: Row) -> Iterator[Block]:
    """Comments and repeats of the header stay as empty rows, which keeps line numbers right."""
    repeat = header if not any(map(is_number, header)) else None
    while block := list(islice(rows, _BLOCK_ROWS)):
        block = [[] if row == repeat or dialect.is_comment(row) else row for row in block]
        yield len(block), [SEPARATOR.join(cells) for cells in zip_longest(*block, fillvalue="")]


def _columns(header: Row, blocks: Iterator[Block], first_line: int, where: str) -> list[TextColumn]:
    columns: list[list[str]] = [[] for _ in header]
    sizes: list[int] = []
    total = 0
    for count, cells in blocks:
        total += count
        refuse_past_limit(8 * total * max(len(columns), len(cells)), f"The table in {where}")
        columns += [[SEPARATOR * (size - 1) for size in sizes] for _ in cells[len(columns) :]]
        cells += [SEPARATOR * (count - 1)] * (len(columns) - len(cells))
        for column, joined in zip(columns, cells, strict=True):
            column.append(joined)
        sizes.append(count)
    titles = chain(header, [""] * len(columns))
    return [
        _with_unit_in_heading(TextColumn(title.strip(), data, where, first_line))
        for title, data in zip(titles, columns, strict=False)
    ]


def _with_unit_in_heading(column: TextColumn) -> TextColumn:
    """Cells such as ``12.5 ms`` below a heading of times, or below one with the same unit."""
    name = column.heading
    first = re.fullmatch(r"\s*-?[\d.,]+ ?([^\W\d]+)\s*", "".join(column.head(1)))
    if not first:
        return column
    unit = fold(first[1])
    is_timed = name.is_time or name.time_unit or name.has(START | STOP | DURATION)
    if not (unit == name.trace_unit or (is_timed and unit in TIME_UNITS)):
        return column
    # A cell with another unit, or with none, must not pass for a time in this one.
    if any(is_number(cell) for block in column.data for cell in block.split(SEPARATOR)):
        return column
    suffix = re.compile(rf"(?<=\d) ?{first[1]}(?= *({SEPARATOR}|$))")
    is_stated = unit == name.trace_unit or TIME_UNITS[unit] == name.time_unit
    title = column.title if is_stated else f"{column.title} ({first[1]})"
    return replace(column, title=title, data=[suffix.sub("", block) for block in column.data])


def _tidy(columns: list[TextColumn], notes: list[str], where: str) -> Table:
    """Drop empty columns and row numbers."""
    named = any(column.title for column in columns)
    while columns and not columns[-1].title and not columns[-1].head(1):
        columns.pop()
    if named and len(columns) > 2 and not columns[-1].title and counts_rows(columns[0]):
        titles = ["", *(column.title for column in columns)]  # R gives row numbers no heading
        for column, title in zip(columns, titles, strict=False):
            column.title = title
    kept: list[Column] = [column for column in columns if column.title or column.head(1)]
    while named and len(kept) > 1 and _is_index(kept[0]):
        del kept[0]
    if named and len(kept) > 1 and not kept[-1].title and not kept[-1].is_text:
        raise InputError(
            f"Rows of {where} have more cells than its header has names. Name every column; if "
            "commas mark decimals, separate the cells with semicolons; if each row is a train, "
            "delete the header."
        )
    return Table(kept, where, notes)


def _is_index(column: Column) -> bool:
    if re.fullmatch(r"(?i)unnamed: \d+|", column.heading.text) and not column.is_text:
        values = column.filled  # sorting or filtering a data frame leaves gaps in its index
        return bool((values % 1 == 0).all()) and len(set(values[:999])) == len(values[:999])
    names = ("#", "x", "n", "no", "no.", "nr", "row", "index", "idx", "spike #", "spike")
    return column.heading.text.lower() in names and counts_rows(column)


def choose_columns(table: Table, choices: dict[str, list[str]]) -> Table:
    for role, names in choices.items():
        table.chosen[role] = [find_column(table, name) for name in names]
    return table


def find_column(table: Table, name: str) -> Column:
    """A column by its heading, with or without the unit, or by its number from 1."""
    for column in table.columns:
        if name.casefold() in (column.heading.text.casefold(), column.heading.name.casefold()):
            return column
    if name.isdecimal() and 1 <= int(name) <= len(table.columns):
        return table.columns[int(name) - 1]
    raise unknown("column", name, map(table.name_of, table.columns))


def _read_workbook(file: Path, part: str) -> list[Table]:
    openpyxl = require("openpyxl", "Reading xlsx")
    with reading(file, "Excel workbook"), file.open("rb") as stream:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        sheets = {sheet.title.casefold(): sheet for sheet in book.worksheets}
        name, _, rest = part.partition("/")
        if name.casefold() in sheets:
            sheets, part = {name: sheets[name.casefold()]}, rest
        elif part and len(sheets) > 1 and "=" not in name:
            raise unknown("sheet", name, book.sheetnames)
        tables = []
        for sheet in sheets.values():
            sheet.reset_dimensions()  # some writers state them wrongly
            rows = (
                ["" if cell is None else str(cell) for cell in row]
                for row in sheet.iter_rows(values_only=True)
            )
            if table := _read_sheet(rows, f"{file}:{sheet.title}"):
                table.sheet, table.part = sheet.title, f"{sheet.title}/{part and f'{part},'}"
                tables.append(choose_columns(table, parse_choices(part)))
    if not tables:
        raise InputError(
            f"{file} holds no numbers. If its cells are formulas, open and save it in Excel; "
            "if they are dates or clock times, format them as numbers."
        )
    return tables


def _read_sheet(rows: Iterator[Row], where: str) -> Table | None:
    head = list(islice(rows, _HEAD_ROWS))
    if not any(is_number(cell) for row in head for cell in row):
        return None
    header, start = find_header(head, "\t", where)
    columns = _columns(header, _blocks(chain(head[start:], rows), header), start + 1, where)
    cells = chain.from_iterable(column.head(2000) for column in columns if not column.is_text)
    decimal = decimal_mark(islice(cells, 6000), ",", where)
    for column in columns:
        column.decimal = decimal
    return _tidy(columns, ["\t".join(row) for row in head[:start]], where)
