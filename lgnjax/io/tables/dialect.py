"""How a text table is written: what separates its cells, and what marks a comment."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise

from lgnjax.errors import InputError
from lgnjax.io.columns.cells import is_missing, is_number, to_number
from lgnjax.io.columns.headings import heading

Row = list[str]

SPACES = " "
ONE_COLUMN = "\x1f"  # a delimiter that never occurs
# The comments of Python, MATLAB and C, and a pasted code fence. Excel's #N/A and #DIV/0! are cells.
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
    # Excel obeys a first line "sep=;", so programs that write for Excel put one there.
    if plain and (declared := re.fullmatch(r'"?sep=(.)"?\W*', plain[0], re.IGNORECASE)):
        return declared[1]
    # Once a line is one bare number, the table has one column, and text above that is a heading.
    singles = [i for i, line in enumerate(plain) if "," not in line and is_number(line)]
    # Count from the bottom: a tie then goes to the data, and not to a title.
    votes = Counter(
        vote
        for index, line in reversed(list(enumerate(plain)))
        if (vote := _vote(line, above_single=bool(singles) and index < singles[0]))
    )
    if not votes:  # one filled column, though the header may name more
        above = [line for line in plain if not is_number(line) and not is_missing(line)]
        return next((d for d in "\t;," if above and len(split(above[-1], d)) > 1), ONE_COLUMN)
    delimiter = votes.most_common(1)[0][0]
    if delimiter != ",":  # only a comma can also be part of a number
        return delimiter
    if decimal is None and _commas_are_decimal(lines, where):
        return ONE_COLUMN
    # "retina 0,5" votes for the comma, but is two cells with a decimal comma. Believe that if the
    # last lines all look so, and the user says so or the lines of text, such as the header, have
    # no comma.
    texts = [line for line in plain if not re.search(r"\d,\d", line)]
    spaced = all(
        re.fullmatch(r"[^,]*\s-?\d+(,\d+)?\s*|\s*-?\d+(,\d+)?\s[^,]*", x) for x in plain[-3:]
    )
    if spaced and (decimal == "," or (texts and "," not in texts[0] + texts[-1])):
        return SPACES
    # With decimal commas, a line that is one number is one cell.
    return ONE_COLUMN if decimal == "," and is_number(plain[-1]) else ","


def _vote(line: str, above_single: bool) -> str | None:
    """The delimiter that cuts a number out of a line. Titles and headers hold none, and abstain."""
    line = line[:2000]  # a row may be a whole train, and its start tells enough
    tokens = split(line, SPACES)
    all_numbers = len(tokens) > 1 and all(is_number(t) or is_missing(t) for t in tokens)
    # From the mark that is rarest inside a cell to the commonest: "a b;0,5" is cut at the ";".
    for delimiter in ("\t", ";", "|", ",", SPACES):
        cells = [cell.strip() for cell in split(line, delimiter)]
        # A cell that begins or ends in another delimiter, as in "0.5,<tab>1", was cut at padding.
        dangling = any(cell[0] in ",;|" or cell[-1] in ",;|" for cell in cells if cell)
        if len(cells) < 2 or dangling or not any(map(is_number, cells)):
            continue
        # "0,5 0,7" is two numbers; its commas would leave the piece "5 0", which is none.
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
    # A decimal comma needs nearly every line to be one number. The rest may be damaged lines,
    # which are reported later with their line numbers.
    if len(pairs) < 0.9 * len(data) or not all(is_number(pair[0]) for pair in pairs):
        return False
    above = COMMENT.sub("", lines[first - 1]).strip() if first else ""
    # The header is the best witness. "Time, ms" is one heading, though it holds a comma.
    if above and heading(above).is_time:
        return True
    # Any other header with a comma names two columns. A comment's comma may be punctuation.
    if len(split(above, ",")) > 1 and not COMMENT.match(lines[first - 1]):
        return False
    # A point before the comma is a decimal point ("0.5,1"), unless it always groups thousands
    # ("1.250,125") and some line without a point has more digits after its comma than a label has.
    if any("." in pair[1] for pair in pairs):
        return all(re.fullmatch(r"\d{1,3}(\.\d{3})*", pair[1]) for pair in pairs) and any(
            "." not in pair[1] and len(pair[2] or "") > 2 for pair in pairs
        )
    # No whole number is written "05" or "5e-3", but the decimals of a number are.
    if any(re.match(r"0\d|\d+[eE]", pair[2] or "") for pair in pairs):
        return True
    # A short line above is the heading of one column; a comment with a comma names two.
    if "," in above or (above and len(heading(above).words) <= 2):
        return "," not in above
    both = [(int(pair[1]), int(pair[2])) for pair in pairs if pair[2]]
    joined = [float(pair[0].replace(",", ".").replace("−", "-")) for pair in pairs]
    # One column of times would be in order.
    if joined != sorted(joined):
        return False
    seconds = {second for _, second in both}
    rising = all(a[0] < b[0] for a, b in pairwise(both))
    # Many lines that end in the same few numbers are labelled, unless those numbers are what a
    # coarse clock leaves: fifths, quarters or halves.
    if len(both) >= 20 and len(seconds) <= 4 and not seconds <= {0, 2, 4, 5, 6, 8, 25, 50, 75}:
        return False
    # Two columns would have a comma in every line, and be in order as pairs: "1,25" before "1,3"
    # is in order only as decimals.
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
            # Two spaces or more part headings, if that gives one for each column of numbers.
            wide = re.split(r"\s{2,}", line.strip())
            if len(wide) == width > 1 and not any(map(is_number, wide)):
                rows[index] = wide
    return rows


def are_trains(rows: list[Row]) -> bool:
    """Whether rows of unequal length are a train each, rather than columns with empty cells.

    A train's times rise from left to right, after any name or number. Columns of trains can rise
    too, by chance or by latency, but their rows only get shorter, and outnumber the columns.
    """
    rows = [row for row in rows if row and not is_comment(row)]
    lengths = [len(row) for row in rows]
    if max(lengths, default=0) < 4:
        return False
    if len(rows) > max(lengths) and lengths == sorted(lengths, reverse=True):
        return False
    times = ([to_number(cell.replace(",", "."), ".") for cell in row[1:]] for row in rows)
    return all(a is not None and b is not None and not a > b for t in times for a, b in pairwise(t))


def split_aligned(lines: Iterable[str], width: int, first_line: int, where: str) -> Iterator[Row]:
    """Rows separated by spaces. A short row's cells go to the columns that they stand under."""
    full = ""
    for number, line in enumerate(lines, first_line):
        row = split(line, SPACES) if '"' in line else line.split()
        if len(row) >= width:
            full = line
        # A program that writes one space between cells leaves an empty cell as an extra space.
        elif row and len(exact := line.split(" ")) == width:
            row = exact
        elif row and full and not is_comment(row):
            spans = [token.span() for token in _TOKEN.finditer(full)]
            row = [""] * len(spans)
            for token in _TOKEN.finditer(line):
                under = [
                    k for k, (a, b) in enumerate(spans) if a < token.end() and token.start() < b
                ]
                # A cell must stand under one column, and alone. Only a cell at the left margin may
                # reach under two, since it can only be the first.
                if not under or row[under[0]] or (len(under) > 1 and token.start()):
                    raise InputError(
                        f"{where}, line {number}: it is unclear which column {token[0]!r} is in. "
                        "Fill the empty cells with NaN, or separate cells with commas or tabs."
                    )
                row[under[0]] = token[0]
        yield row
