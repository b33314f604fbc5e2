"""How to tell a file that lgnjax wrote, in this release or an earlier one, from any other."""

import json
import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

FIGURE_TITLE = "lgnjax figure"
"""The title in a figure's metadata."""

PREDICTED = "Spikes of a model, predicted by lgnjax"
"""The description of such an NWB file."""

FITS_COLUMNS = ("file", "model", "saved_as", "status")
"""How the table of many fits begins."""

_PAGE = b'<meta name="generator" content="lgnjax '
_EVENTS = {b"epsc", b"ipsc", b"spike"}
_SIGNATURE_DIGITS = 10
_MOST_BYTES = 256 << 20

# The first release did not sign SVG and PDF. Each of its figures has one of these labels.
_LABELS = (
    "lag of the thalamic spike",
    "Spikes, with those of bursts in orange",
    r"Spikes \(Hz\), DSi",
    "condition.*Spikes.*condition.*Bursts",
    "time before the spike.*Time courses",
    "Temporal-frequency tuning",
    "time scale.*[Dd]e.{1,2}ection index",
    "bits per retinal spike",
    "of the variance",
    "million neuron-steps",
)


def is_ours(path: Path) -> bool:
    """Whether lgnjax wrote this file. A file that cannot be read counts as someone else's."""
    with suppress(OSError, ValueError, RecursionError, zlib.error):
        with path.open("rb") as file:
            head = file.read(4096)
        return next((test(path) for start, test in _TESTS.items() if head.startswith(start)), False)
    return False


def signed_table(table: bytes) -> bytes:
    """A ``train,time_s`` table whose last time ends in a checksum of all that comes before it.

    The checksum starts at the 25th decimal place, where it changes no time that a reader gets, so
    the table stays plain. A copy keeps the signature, and any edit loses it.
    """
    rows, _, last = table.rstrip(b"\n").rpartition(b",")
    if not last:
        return table
    text = rows + f",{Decimal(last.decode()):.24f}".encode()
    return text + b"%0*d\n" % (_SIGNATURE_DIGITS, zlib.crc32(text))


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_MOST_BYTES)


def _is_our_hdf5(path: Path) -> bool:
    """A sweep's result, or as NWB either events or a prediction."""
    import h5py

    with path.open("rb") as file, h5py.File(file, "r") as root:
        if str(root.attrs.get("format")) == "lgnjax sweep":
            return True
        if isinstance(about := root.get("session_description"), h5py.Dataset) and (
            PREDICTED in str(about[()])
        ):
            return True
        notes, names = root.get("general/notes"), root.get("units/unit_name")
        if not (isinstance(notes, h5py.Dataset) and isinstance(names, h5py.Dataset)):
            return False
        return "lgnjax spikes" in str(notes[()]) and set(names[()]) == _EVENTS


def _is_our_json(path: Path) -> bool:
    """A saved fit, or a scorecard."""
    keys = json.loads(_start(path)).keys()
    return "format_version" in keys and ("lgnjax_version" in keys or {"claims", "counts"} <= keys)


def _is_our_table(path: Path) -> bool:
    """Users keep their recordings in this layout too. Events are told by the names of their
    trains, and a prediction by its signature, or by having no spike to sign or to lose."""
    table = _start(path)
    text, digits = table[: -1 - _SIGNATURE_DIGITS], table[-1 - _SIGNATURE_DIGITS :]
    if digits == b"%0*d\n" % (_SIGNATURE_DIGITS, zlib.crc32(text)):
        return True
    rows = table.splitlines()[1:]
    return rows == [b"lgn,"] or {row.partition(b",")[0] for row in rows} == _EVENTS


def _is_our_fits_table(path: Path) -> bool:
    """A copy to which a user has added a last column is theirs."""
    return _start(path).splitlines()[0].endswith(b",format_version")


def _is_our_drawing(path: Path) -> bool:
    content = _start(path)
    if re.search(rb"(<dc:title>|/Title \()" + FIGURE_TITLE.encode(), content):
        return True
    if b"Matplotlib" not in content:
        return False
    if path.parent.name.endswith("-figures"):  # a report saves each figure as a signed PNG too
        return is_ours(path.with_suffix(".png"))
    if content.startswith(b"%PDF"):
        page = re.search(rb"stream\n(.*?)endstream", content, re.DOTALL)
        content = zlib.decompress(page[1]) if page else b""
        pieces = re.findall(rb"\(((?:\\.|[^\\)])*)\)", content)
        text = b"".join(pieces).replace(b"\\", b"")
    else:
        text = b" ".join(re.findall(rb"<!-- (.*?) -->", content))
    if re.search(rb"#1f77b4|0\.1215686275\s0\.4666666667", content):
        return False  # Matplotlib's default blue, which lgnjax never uses
    return any(re.search(label.encode(), text, re.DOTALL) for label in _LABELS)


_TESTS: dict[bytes, Callable[[Path], bool]] = {
    b"\x89HDF": _is_our_hdf5,
    b"\x89PNG": lambda path: FIGURE_TITLE.encode() in _start(path)[:4096],
    b"%PDF": _is_our_drawing,
    b"<?xml": _is_our_drawing,
    b"<!doctype html": lambda path: _PAGE in _start(path)[:512],
    b"{": _is_our_json,
    b"train,time_s": _is_our_table,
    ",".join(FITS_COLUMNS).encode(): _is_our_fits_table,
}
