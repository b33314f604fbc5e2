"""Where a table's title ends, which row is its header, and where its data begin."""

import re
from collections import Counter
from math import inf

from lgnjax.errors import InputError, warn
from lgnjax.io.columns.cells import is_missing, is_number
from lgnjax.io.columns.headings import LABEL, TIME_UNITS, TRACE_UNITS, fold, heading
from lgnjax.io.tables.dialect import COMMENT, SPACES, Row, is_comment

_FRACTION = re.compile(r"\s*[+-]?\d*[.,]\d+([eE][+-]?\d+)?\s*")
_NO_NAME = re.compile(r"(?i)\d[.,．]\d|^\W*inf\W*$|^#[A-Z/0]+[!?]$")
_DAMAGED = re.compile(r"\s*[+-]?\d*[.,]\d+[^\d.\s]*\d*\s*")


def _filled(row: Row) -> list[int]:
    return [index for index, cell in enumerate(row) if cell.strip()]


def _is_header(row: Row) -> bool:
    return not any(map(is_number, row)) and any(heading(cell).is_known for cell in row[:50])


def find_header(rows: list[Row], delimiter: str, where: str) -> tuple[Row, int]:
    """The column headings (none, if there is no header), and the index of the first data row."""
    live = [i for i, row in enumerate(rows) if _filled(row) and not is_comment(row)]
    headers = [i for i in live[:60] if _is_header(rows[i])]
    if not any(is_number(cell) for i in live for cell in rows[i]):
        if not headers:
            raise InputError(f"{where} holds no numbers. Check that it is the right file.")
        return rows[headers[0]], headers[0] + 1

    start = _first_like_the_rest(rows, live)
    below = [i for i in live if i >= start and i > max(headers, default=-1)]
    width = len({k for i in below or [start] for k in _filled(rows[i])})
    headers = [i for i in headers if len(_filled(rows[i])) >= width]
    above = [i for i in live if i < start]
    if headers and headers[0] > start:  # lines such as "rate,30000" stood above the header
        between = [rows[i] for i in live if start <= i < headers[0]]
        if not any(len(row) >= width and all(map(is_number, row)) for row in between):
            start = headers[0] + 1
    elif headers and width > 1:  # all below a sure header is data, but for a row of units
        doubtful = [i for i in above if i > max(h for h in headers if h <= start)]
        start = next((i for i in doubtful if not (_is_units(rows[i]) or _is_rule(rows[i]))), start)
    elif headers:  # a name may stand below "Spike times", but a gap or a damaged time is data
        cells = {i: " ".join(rows[i]) for i in above if i > headers[0]}
        start = next((i for i, c in cells.items() if is_missing(c) or _NO_NAME.search(c)), start)
    else:  # a row that holds a time is data, even if its label is unlike the others
        while above and len(_filled(rows[above[-1]])) == width:
            if not any(map(_FRACTION.fullmatch, rows[above[-1]])):
                break
            start = above.pop()

    preamble = [row for row in rows[:start] if _filled(row) and not _is_rule(row)]
    header = _choose_header(preamble, width, delimiter)
    if not header and [rows[i][0].strip('" ') for i in below[:3]] in (
        ["0", "1", "2"],
        ["1", "2", "3"],
    ):
        header = _choose_header(preamble, width - 1, delimiter)  # row numbers have no heading
        header = ["", *header] if header and width > 1 else []
    body = [rows[i] for i in live if i >= start][:50]
    if not header and _are_numbered(body):
        warn(f"The first row of {where} is read as the names of its columns, not as times.")
        return rows[start], start + 1
    if not header and _may_be_numbered(body):
        warn(
            f"The first row of {where} is read as values. If it is the header that pandas gives "
            "columns without names, replace it with names such as time_s."
        )
    return header, start


def _first_like_the_rest(rows: list[Row], live: list[int]) -> int:
    """The first row with numbers where the rows further down have them."""
    numeric = [i for i in live if any(map(is_number, rows[i]))]
    body = [rows[i] for i in numeric[len(numeric) // 2 :][:50]]
    numbers = Counter(k for row in body for k, cell in enumerate(row) if is_number(cell))
    texts = {k for row in body for k, cell in enumerate(row) if _is_text(cell)}
    if len(numbers) == 1:
        texts -= set(numbers)
    for index in live:
        odd = [cell for k, cell in enumerate(rows[index]) if k not in texts and _is_text(cell)]
        # A damaged number is data too: it must be reported, not taken for a heading.
        if all(map(_DAMAGED.fullmatch, odd)) and (odd or any(map(is_number, rows[index]))):
            return index
    return numeric[0]


def _is_text(cell: str) -> bool:
    return not (is_number(cell) or is_missing(cell))


def _is_rule(row: Row) -> bool:
    return not "".join(row).strip("-=_+|:#* ")


def _is_units(row: Row) -> bool:
    units = {fold(cell).strip("()[]") for cell in row if not is_missing(cell)}
    return units <= TIME_UNITS.keys() | TRACE_UNITS.keys() and not units <= {"a", "v", "h"}


def _choose_header(above: list[Row], width: int, delimiter: str) -> Row:
    plain = [row for row in above if not is_comment(row)]
    if len(plain) > 1 and _is_units(plain[-1]):
        names, units = _mend(plain[-2], width, delimiter), plain[-1]
        if len(_filled(names)) >= len(_filled(units)):
            units = [*units, *[""] * len(names)]
            return [
                name if is_missing(unit) else f"{name} ({unit.strip(' ()[]')})"
                for name, unit in zip(names, units, strict=False)
            ]
    if plain:
        row = _mend(plain[-1], width, delimiter)
        count = len(_filled(row))
        if count > width and any(" " in cell.strip() for cell in row) and not _is_header(row):
            return []  # a title with a comma in it
        fits = count == width or (count > width and delimiter != SPACES)
        indexed = count == width - 1 and not row[0].strip()
        if (
            fits
            or indexed
            or (count > 1 and delimiter != SPACES)
            or (count > 1 and _is_header(row))
        ):
            return [] if row[0].lower().startswith("sep=") else row
    if above and is_comment(above[-1]):  # as numpy.savetxt writes a header
        row = [COMMENT.sub("", above[-1][0]), *above[-1][1:]]
        row = _mend([cell for cell in row if cell or delimiter != SPACES], width, delimiter)
        if len(row) == 1 and width > 1:
            row = re.split(r"\s*[,;\t]\s*|\s+(?![(\[])", row[0].strip())
        read = [heading(cell) for cell in row]
        sure = any(name.is_known or name.rank(LABEL) is not None for name in read)
        terse = width > 1 and all(re.fullmatch(r"\s*\w+\s*([(\[].*)?", cell) for cell in row)
        if len(row) == width and (sure or terse):
            return row
    return []


def _mend(row: Row, width: int, delimiter: str) -> Row:
    """Join the pieces of a heading that the delimiter cut: ``Time (ms)`` or ``Time, ms``."""
    whole = " ".join(row)
    if width == 1 and len(row) > 1 and (delimiter == SPACES or heading(whole).is_time):
        return [whole.strip()] if row[0].strip() else row
    if delimiter != SPACES:
        return row
    if heading(whole).is_time:
        return [whole]
    cells: Row = []
    for token in row:
        joins = (
            cells
            and len(row) > width
            and (token.isdigit() or heading(f"{cells[-1]} {token}").is_time)
        )
        if cells and (token[0] in "([" or joins):
            cells[-1] += f" {token}"
        else:
            cells.append(token)
    return cells


def _are_numbered(rows: list[Row]) -> bool:
    """Whether a first row such as ``6,191,206`` names the columns of fractions below it."""
    if [row[0].strip() for row in rows[:3]] == ["", "0", "1"]:  # a data frame with its index
        return True
    first = [cell.strip() for cell in rows[0] if cell.strip()] if rows else []
    if len(first) < 2 or len(set(first)) < len(first) or not all(map(str.isdecimal, first)):
        return False
    columns = [[row[k] for row in rows[1:] if k < len(row)] for k in _filled(rows[0])]
    columns = [[cell for cell in column if not is_missing(cell)] for column in columns]
    fractions = [list(filter(_FRACTION.fullmatch, cells)) for cells in columns]
    if len(rows) < 3 or any(2 * len(f) < len(c) for f, c in zip(fractions, columns, strict=True)):
        return False
    ids = list(map(int, first))
    below = [float(re.split("[.,]", cells[0])[0] + ".5") if cells else inf for cells in fractions]
    early = any(time < number for time, number in zip(below, ids, strict=True))
    return early or _count_up(first) or (ids[0] > 0 and all(map(_are_fine, columns)))


def _may_be_numbered(rows: list[Row]) -> bool:
    """Whether a first row such as ``0`` or ``0,1`` stands apart, though it may be data."""
    if len(rows) <= 20 or not _count_up(rows[0]):
        return False
    if len(rows[0]) == 1:
        return rows[0] == ["0"] and _are_fine([row[0] for row in rows[1:]])
    return all(re.match(r"\d{3}", cell) for cell in rows[1])


def _count_up(cells: Row) -> bool:
    return any(cells == [str(k + first) for k in range(len(cells))] for first in (0, 1))


def _are_fine(cells: list[str]) -> bool:
    """Whether times have so many decimals that a bare whole number is hardly one of them."""
    return (
        len(cells) >= 20 and sum(bool(re.search(r"[.,]\d{3}", c)) for c in cells) > len(cells) / 2
    )
