"""The text that acquisition programs export, rewritten as a plain table.

Each is recognised by its first lines, and keeps its line numbers, so that errors point to the file.
"""

import re
from itertools import pairwise

from lgnjax.errors import InputError, warn
from lgnjax.io.columns.cells import Signal, is_missing, is_number, to_number
from lgnjax.io.columns.headings import heading, unquote
from lgnjax.io.tables.dialect import Row, split

Export = tuple[str, list[Signal]]  # the table, and the channel in each of its last columns

_SIGNATURE = re.compile(
    r'(?im)^"?(?:(?P<axon>ATF)"?[\t ,;]+"?\d|MC_DataTool'
    r"|(?P<labchart>Interval=)(?=(?s:.*)ChannelTitle=))"
)
_DATA_LINE = re.compile(r"(?m)^[ \"]*[-+]?\.?\d[\d.,eE+-]*[ \"]*(?:[\t,;]|$)")
_LABCHART_HEADER = re.compile(r"(?im)^Interval= *\t.*\n(?: *\w+=.*\n|[ \t]*\n)*")
_QUANTITY = re.compile(r"-?\d[\d.e+-]* ([mun]?s|min)\t")
_NAMED_ROW = re.compile(r"([^\W\d][\w .-]*+): +(-?\d[\d.,e \t+-]*+)")  # retina: 0.1, 0.3
_MC_RACK_SPIKES = re.compile(r"(?im)^t *\t *Spikes[^\n]*\n *\[(\w+)\][^\n]*")


def as_plain_table(text: str, where: str) -> Export:
    """`text` as it is, unless it is one of the exports."""
    start = text[:400].lstrip()
    program = _SIGNATURE.search(text, 0, 2000)
    if program and not _DATA_LINE.search(text, 0, program.start()):
        text = "\n" * text.count("\n", 0, program.start()) + text[program.start() :]
        if "\t" not in text[:2000]:  # saved again by a spreadsheet
            text = text.replace(";" if ";" in text[:2000] else ",", "\t")
        if not _DATA_LINE.search(text):
            raise InputError(f"{where} has a header, but no data. Check that it was saved in full.")
        if program["axon"]:
            return _axon(text)
        return (_labchart if program["labchart"] else _mc_rack)(text.replace('"', ""), where)
    if start.startswith(('"INFORMATION"', '"SUMMARY"', '"CHANNEL"')) and (
        text.count('"CHANNEL"') > 1
    ):
        raise InputError(
            f"{where} is Spike2 text with several channels, one below the other. "
            "Export it from Spike2 as MATLAB data, or as one text file for each channel."
        )
    if _QUANTITY.match(start) and re.search(_QUANTITY.pattern * 2, text):
        return _neo(text), []
    if re.fullmatch(rf"(?:(?:#.*|{_NAMED_ROW.pattern})?(?:\n|\Z))+", text):
        return _NAMED_ROW.sub(_with_tabs, text), []
    return (text if "\n" in text.strip() else _unfolded(text, where)), []


def _cells(line: str) -> Row:
    return [unquote(cell) for cell in split(line.rstrip(), "\t")]


def _axon(text: str) -> Export:
    """Axon Text File: a signature, two counts, records such as ``"Signals="``, then the table."""
    counts = _DATA_LINE.search(text)
    data = counts and _DATA_LINE.search(text, counts.end())
    above = text[: data.start() if data else None].rstrip()
    records, _, titles = above.rpartition("\n")
    line = re.search(r'(?m)^"?Signals=.*', records)
    names = _cells(line[0])[1:] if line else []
    columns = _cells(titles)[1:]
    signals = []
    if len(names) == len(columns):
        units = [re.search(r"\(([^()]+)\)$", title) for title in columns]
        signals = [
            Signal(n, unit[1] if unit else None) for n, unit in zip(names, units, strict=True)
        ]
    return "\n" * records.count("\n") + text[len(records) :], signals


def _labchart(text: str, where: str) -> Export:
    """LabChart: each block of samples is a sweep, below lines such as ``ChannelTitle=``."""
    headers = _LABCHART_HEADER.findall(text)
    before, *blocks = _LABCHART_HEADER.split(re.sub(r"\t#.*", "", text))  # without the comments
    described = {_labchart_channels(header) for header in headers}
    if len(described) != 1:
        raise InputError(
            f"The blocks of the LabChart file {where} differ in their channels, units or rate. "
            "Export one block at a time."
        )
    interval, signals = described.pop()
    extra = len(_cells(blocks[0].lstrip("\n").partition("\n")[0])) - len(signals)
    step = re.fullmatch(r"(\S+) *(m?)s", interval.lower())
    step_s = step and to_number(step[1].replace(",", "."), ".")
    if not (signals and step and step_s and extra in (0, 1)):
        raise InputError(
            f"{where} is LabChart text whose columns do not match its header. Export it with the "
            "block header, with times in seconds, and without dates or event markers."
        )
    titles = ["sweep", *["Time (s)"] * extra, *(signal.name for signal in signals)]
    rate_hz = (1000 if step[2] else 1) / step_s
    parts = [before]
    for sweep, (header, block) in enumerate(zip(headers, blocks, strict=True), 1):
        top = f"# sample rate: {rate_hz:.10g} Hz\n" + "\t".join(titles) if sweep == 1 else "\n"
        parts += [top, "\n" * (header.count("\n") - 1), re.sub(r"(?m)^(?=.)", f"{sweep}\t", block)]
    return "".join(parts), list(signals)


def _labchart_channels(header: str) -> tuple[str, tuple[Signal, ...]]:
    """The sampling interval as written, and the channels. ``*`` means the unit of the range."""
    fields = {row[0].lower(): row[1:] for row in map(_cells, header.splitlines())}
    names = fields.get("channeltitle=", [])
    units, ranges = (fields.get(key, []) + [""] * len(names) for key in ("unitname=", "range="))
    return "".join(fields["interval="]), tuple(
        Signal(name, unit.strip("*") or span.partition(" ")[2] or None)
        for name, unit, span in zip(names, units, ranges, strict=False)
    )


def _mc_rack(text: str, where: str) -> Export:
    """MC_DataTool: electrodes side by side, or a table of spikes for each electrode in turn."""
    headers = list(_MC_RACK_SPIKES.finditer(text))
    if not headers:
        top = re.search(r"(?m)^t *\t(.*)\n *\[\w+\] *\t(.*)", text)
        pairs = zip(_cells(top[1]), _cells(top[2]), strict=False) if top else ()
        return text, [Signal(name, unit.strip("[]")) for name, unit in pairs]
    if _DATA_LINE.search(text, 0, headers[0].start()):
        raise InputError(f"{where} has other data above its spikes. Export only the spikes.")
    if len({header[1] for header in headers}) > 1:
        raise InputError(
            f"The electrodes in {where} have different units of time. Export it again."
        )
    lines = [""] * text.count("\n", 0, headers[0].start())
    first, has_cut_outs = len(lines), False
    ends = [header.start() - 1 for header in headers[1:]] + [len(text)]
    for header, end in zip(headers, ends, strict=True):
        titles = _cells(header[0].partition("\n")[0])
        electrode = titles[1].split()[-1]
        rows = text[header.end() : end].split("\n")
        units = {_cells(row)[-1] for row in rows if row.strip()}
        is_sorted = titles[-1].lower() == "unit" and units != {"0"}
        lines.append(f"{electrode}\t" * (not units))  # an electrode without spikes is kept
        for above, row in pairwise(["", *rows]):
            cells = _cells(row)
            in_cut_out = _is_next_sample(above, row)
            has_cut_outs |= in_cut_out
            label = f"{electrode}/{cells[-1]}" if is_sorted else electrode
            lines.append(f"{label}\t{cells[0]}" if cells[0] and not in_cut_out else "")
    lines[first - 1] = f"train\ttime ({headers[0][1]})"
    if has_cut_outs:
        warn(
            f"{where} holds a waveform for each spike, and each spike is given the time of its "
            "first sample. That is earlier than the trigger by MC_Rack's pre-trigger time."
        )
    return "\n".join(lines), []


def _is_next_sample(above: str, row: str) -> bool:
    """Whether two lines are of one waveform: both hold a time, under 0.5 ms apart."""
    times = [to_number(line.partition("\t")[0].replace(",", "."), ".") for line in (above, row)]
    return times[0] is not None and times[1] is not None and 0 < times[1] - times[0] < 0.5


def _neo(text: str) -> str:
    """Neo: a row for each train, with the train's unit after every time."""
    rows = text.split("\n")
    for index, row in enumerate(rows):
        if first := _QUANTITY.match(row):
            rows[index] = f"{index + 1} ({first[1]})\t" + f"{row}\t".replace(f" {first[1]}\t", "\t")
    return "\n".join(rows)


def _with_tabs(row: re.Match[str]) -> str:
    """``retina: 0.1,0.3`` as cells. Where there is no point, a bare comma may mark decimals."""
    cells = re.split(r"[,\s]+" if "." in row[2] else r",?\s+", row[2].strip())
    return "\t".join([row[1], *cells])


def _unfolded(line: str, where: str) -> str:
    """A table that lost its line ends: several names, then the cells of each row in turn."""
    delimiter = next((mark for mark in "\t;," if mark in line), " ")
    cells = split(line.strip("\n"), delimiter)
    is_name = [not (is_number(cell) or is_missing(cell)) for cell in cells]
    width = is_name.index(False) if False in is_name else 0
    if sum(is_name) < 2 or sum(map(is_number, cells)) < 4:
        return line
    # Two names may also describe one train. Then all the numbers are in order, not only a column's.
    in_order = [_is_in_order(cells[width + k :: width]) for k in range(width)]
    is_labelled = any(heading(cell).is_time for cell in cells[:width])
    if any(is_name[width:]) or not (is_labelled or all(in_order)) or _is_in_order(cells[width:]):
        raise InputError(
            f"{where} is one line of names and numbers, and it is unclear whose each number is. "
            "Put each train, after its name, on a line of its own."
        )
    rows = (delimiter.join(cells[k : k + width]) for k in range(0, len(cells), width))
    return "\n".join(rows) + "\n"


def _is_in_order(cells: Row) -> bool:
    values = [to_number(cell.replace(",", "."), ".") or 0 for cell in cells if is_number(cell)]
    return values == sorted(values)
