"""How a text table is written: what separates its cells, and what marks a comment."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise

from lgnjax.errors import InputError
from lgnjax.io.columns.cells import is_missing, is_number
from lgnjax.io.columns.headings import heading

Row = list[str]

SPACES = " "
ONE_COLUMN = "\x1f"  # a delimiter that never occurs
COMMENT = re.compile(r"\s*\"?(#(?!N/A|[A-Z/0]+[!?])|%|//|```)+")
_TOKEN = re.compile(r'"[^"]*"|\S+')


def split(line: str, delimiter: str) -> Row:
    if delimiter == SPACES:
        return _TOKEN.findall(line)
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def find_delimiter(lines: list[str], decimal: str | None, where: str) -> str:
    """The delimiter that most lines of data show. `decimal` is the mark, if that is known."""
    lines = [line for line in lines if line.strip()]
    plain = [line for line in lines if not COMMENT.match(line)]
    if plain and (declared := re.fullmatch(r'"?sep=(.)"?\W*', plain[0], re.IGNORECASE)):
        return declared[1]
    singles = [i for i, line in enumerate(plain) if "," not in line and is_number(line)]
    votes = Counter(
        vote
        for index, line in reversed(list(enumerate(plain)))
        if (vote := _vote(line, above_single=bool(singles) and index < singles[0]))
    )
    if not votes:  # one filled column, though the header may name more
        above = [line for line in plain if not is_number(line) and not is_missing(line)]
        return next((d for d in "\t;," if above and len(split(above[-1], d)) > 1), ONE_COLUMN)
    delimiter = votes.most_common(1)[0][0]
    if delimiter != ",":
        return delimiter
    if decimal is None and _commas_are_decimal(lines, where):
        return ONE_COLUMN
    texts = [line for line in plain if not re.search(r"\d,\d", line)]
    spaced = all(
        re.fullmatch(r"[^,]*\s-?\d+(,\d+)?\s*|\s*-?\d+(,\d+)?\s[^,]*", x) for x in plain[-3:]
    )
    if spaced and (decimal == "," or (texts and "," not in texts[0] + texts[-1])):
        return SPACES
    return ONE_COLUMN if decimal == "," and is_number(plain[-1]) else ","


def _vote(line: str, above_single: bool) -> str | None:
    line = line[:2000]
    tokens = split(line, SPACES)
    all_numbers = len(tokens) > 1 and all(is_number(t) or is_missing(t) for t in tokens)
    for delimiter in ("\t", ";", "|", ",", SPACES):
        cells = [cell.strip() for cell in split(line, delimiter)]
        dangling = any(cell[0] in ",;|" or cell[-1] in ",;|" for cell in cells if cell)
        if len(cells) < 2 or dangling or not any(map(is_number, cells)):
            continue
        if (
            all_numbers
            and delimiter != SPACES
            and any(" " in c and not is_number(c) for c in cells)
        ):
            continue
        if above_single and delimiter == SPACES and not all_numbers:
            return None  # a heading such as "cell 1"
        return delimiter
    return None


def _commas_are_decimal(lines: list[str], where: str) -> bool:
    """Tell one column of ``12,5`` from two columns of whole numbers."""
    pattern = re.compile(r"\s*[+−-]?(\d[\d.]*)(?:,(\d+(?:[eE][+-]?\d+)?))?\s*")
    first = next((i for i, line in enumerate(lines) if pattern.fullmatch(line)), None)
    if first is None:
        return False
    data = [line for line in lines[first:] if not (COMMENT.match(line) or is_missing(line))]
    pairs = [match for line in data if (match := pattern.fullmatch(line))]
    if len(pairs) < 0.9 * len(data) or not all(is_number(pair[0]) for pair in pairs):
        return False
    above = COMMENT.sub("", lines[first - 1]).strip() if first else ""
    if above and heading(above).is_time:
        return True
    if len(split(above, ",")) > 1 and not COMMENT.match(lines[first - 1]):
        return False
    if any("." in pair[1] for pair in pairs):
        return all(re.fullmatch(r"\d{1,3}(\.\d{3})*", pair[1]) for pair in pairs) and any(
            "." not in pair[1] and len(pair[2] or "") > 2 for pair in pairs
        )
    if any(re.match(r"0\d|\d+[eE]", pair[2] or "") for pair in pairs):
        return True
    if "," in above or (above and len(heading(above).words) <= 2):
        return "," not in above
    both = [(int(pair[1]), int(pair[2])) for pair in pairs if pair[2]]
    joined = [float(pair[0].replace(",", ".").replace("−", "-")) for pair in pairs]
    if joined != sorted(joined):
        return False
    seconds = {second for _, second in both}
    rising = all(a[0] < b[0] for a, b in pairwise(both))
    if len(both) >= 20 and len(seconds) <= 4 and not seconds <= {0, 2, 4, 5, 6, 8, 25, 50, 75}:
        return False
    if len(both) < len(pairs) or not (rising or both == sorted(both)):
        return True
    raise InputError(
        f"In {where}, {pairs[0][0].strip()!r} may be one number with a decimal comma, or two "
        "columns. Add :decimal=comma or :decimal=point to the file's name, or give it a header."
    )


def is_comment(row: Row) -> bool:
    """``# remark`` is a comment, but ``#1,0.5`` is a row with a label."""
    if not row or not (mark := COMMENT.match(row[0])):
        return False
    return not row[0][mark.end() :][:1].strip() or not any(map(is_number, row[1:]))


def split_head(lines: list[str], delimiter: str) -> list[Row]:
    """The first rows. Among aligned columns, a single space may be part of a heading."""
    rows = [split(line, delimiter) for line in lines]
    if delimiter == SPACES:
        width = max((len(row) for row in rows if any(map(is_number, row[-1:]))), default=0)
        for index, line in enumerate(lines):
            wide = re.split(r"\s{2,}", line.strip())
            if len(wide) == width > 1 and not any(map(is_number, wide)):
                rows[index] = wide
    return rows


def split_aligned(lines: Iterable[str], width: int, first_line: int, where: str) -> Iterator[Row]:
    """Rows separated by spaces. A short row's cells go to the columns that they stand under."""
    full = ""
    for number, line in enumerate(lines, first_line):
        row = split(line, SPACES) if '"' in line else line.split()
        if len(row) >= width:
            full = line
        elif row and len(exact := line.split(" ")) == width:
            row = exact
        elif row and full and not is_comment(row):
            spans = [token.span() for token in _TOKEN.finditer(full)]
            row = [""] * len(spans)
            for token in _TOKEN.finditer(line):
                under = [
                    k for k, (a, b) in enumerate(spans) if a < token.end() and token.start() < b
                ]
                if not under or row[under[0]] or (len(under) > 1 and token.start()):
                    raise InputError(
                        f"{where}, line {number}: it is unclear which column {token[0]!r} is in. "
                        "Fill the empty cells with NaN, or separate cells with commas or tabs."
                    )
                row[under[0]] = token[0]
        yield row
