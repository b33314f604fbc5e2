"""What every reader needs of a file: that it exists, what kind it is, and that it will fit."""

import difflib
import hashlib
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from lgnjax.errors import InputError
from lgnjax.io.example_list import DEFAULT_FOLDER, how_to_fetch

if TYPE_CHECKING:
    import h5py

FilePath = str | os.PathLike[str]

_LIMIT_VARIABLE = "LGNJAX_MAX_READ_GB"
_DEFAULT_LIMIT_GB = 2.0
KILOSORT_FILES = ("params.py", "spike_clusters.npy", "spike_templates.npy", "spike_times.npy")
SORTING_FILES = ("numpysorting_info.json", "spikes.npy")  # of SpikeInterface
TABLES = ("text", "xlsx")
TREES = ("npy", "npz", "mat5", "mat73", "hdf5")
FORMAT_NAMES = {
    "text": "text",
    "xlsx": "xlsx",
    "npy": "NPY",
    "npz": "NPZ",
    "mat5": "MATLAB v5",
    "mat73": "MATLAB v7.3",
    "hdf5": "HDF5",
    "kilosort": "Kilosort",
    "sorting": "SpikeInterface",
    "abf": "ABF",
    "nex": "NeuroExplorer",
    "plexon": "Plexon",
    "spike2": "Spike2",
    "blackrock": "Blackrock",
    "neuralynx": "Neuralynx",
    "axograph": "AxoGraph",
    "winwcp": "WinWCP",
    "winedr": "WinEDR",
    "intan": "Intan",
    "video": "video",
}
NEO_READERS = {  # the class in neo.rawio for each kind of file that Neo reads
    kind: f"{FORMAT_NAMES[kind]}RawIO"
    for kind in ("nex", "plexon", "spike2", "blackrock", "neuralynx", "intan")
} | {
    "abf": "AxonRawIO",
    "axograph": "AxographRawIO",
    "winwcp": "WinWcpRawIO",
    "winedr": "WinEdrRawIO",
}

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = {b"\x93NUMPY": "npy", b"ABF ": "abf", b"ABF2": "abf", b"MATLAB 5.0": "mat5"}
_SIGNATURES |= {b"NEX1": "nex", b"######## Neuralynx": "neuralynx"}
_NEO_SUFFIXES = {
    ".nex": "nex",
    ".plx": "plexon",
    ".smr": "spike2",
    **dict.fromkeys((".nev", ".ns1", ".ns2", ".ns3", ".ns4", ".ns5", ".ns6"), "blackrock"),
    **dict.fromkeys((".axgd", ".axgx"), "axograph"),
    ".wcp": "winwcp",
    ".edr": "winedr",
    **dict.fromkeys((".rhd", ".rhs"), "intan"),
}
_NEED_EXPORT = {  # Neo reads these only with a vendor's library, or not at all
    ".pl2": "Plexon's PL2 format. Export it as .plx or .nex",
    ".smrx": "Spike2's 64-bit format. Export it as .smr or for MATLAB",
    ".nex5": "NeuroExplorer's NEX5 format. Save it as .nex",
    ".mcd": "MC_Rack's own format. Export it as .nex or HDF5",
}
_VIDEOS = {".avi", ".gif", ".m4v", ".mkv", ".mov", ".mp4", ".mpeg", ".mpg", ".ogv", ".webm", ".wmv"}
_BINARY_SUFFIXES = {
    ".abf": "an Axon",
    ".h5": "an HDF5",
    ".hdf5": "an HDF5",
    ".mat": "a MATLAB",
    ".npy": "a NumPy",
    ".npz": "a NumPy",
    ".nwb": "an NWB",
    ".xlsx": "an Excel",
}
_REFUSED = {
    b"version https://git-lfs": "a Git LFS pointer, not the data. Run `git lfs pull`",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"%PDF": "a PDF document. Give the data file",
    b"\x89PNG": "a PNG picture. Give the data file",
    b"\xff\xd8\xff": "a JPEG picture. Give the data file",
    b"<!doctype html": "a web page, as a failed download leaves behind. Download it again",
    b"<html": "a web page, as a failed download leaves behind. Download it again",
    b"{\\rtf": "rich text. Save it as plain text",
    b"# Created by Octave": "in Octave's text format. Save it with `save -v7`",
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "a Python pickle, which is never opened because it can run code. Save it as NPZ or CSV",
    ),
}


class AbsentError(InputError):
    """The file is sound, but does not hold the kind of data that was asked for."""


def existing(path: FilePath, *, folder: bool = False) -> Path:
    """`path`, once it is known to be a readable file (or, if allowed, a folder)."""
    file = Path(path).expanduser()
    with reading(file, "file"):
        if not file.exists():
            raise InputError(f"{file} does not exist. {how_to_fetch(file) or _how_to_find(file)}")
    if file.is_dir() and not folder:
        raise InputError(f"{file} is a folder. Name a file in it.")
    if not (file.is_dir() or file.is_file()):
        raise InputError(f"{file} is not a regular file. Save the data to a file first.")
    if not os.access(file, os.R_OK):
        raise InputError(f"{file} cannot be read: permission denied.")
    return file


def _how_to_find(missing: Path) -> str:
    close = difflib.get_close_matches(missing.name, [x.name for x in missing.parent.glob("*")], 1)
    advice = f"Did you mean {close[0]!r}?" if close else "Check the path."
    if DEFAULT_FOLDER in missing.parts:
        advice += " To list the example recordings that can be downloaded, run: lgnjax fetch"
    return advice


def locate(path: FilePath) -> tuple[Path, str]:
    """Split ``session.h5:/ephys/units`` into the file and the part of it that is meant."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of a file, not an object of type {type(path).__name__}.")
    text = os.fspath(path)
    if not os.path.lexists(text):
        for index, character in enumerate(text):
            if character == ":" and os.path.isfile(os.path.expanduser(text[:index])):  # noqa: PTH111, PTH113
                return existing(text[:index]), text[index + 1 :].strip(":/")
    return existing(text, folder=True), ""


def kind_of(file: Path) -> str:
    """The format, from the first bytes rather than from the name wherever they tell."""
    if kind := _folder_kind(file):
        return kind
    with file.open("rb") as stream:
        head = stream.read(4096)
    suffix = file.suffix.lower()
    if not head:
        raise InputError(f"{file} is empty (0 bytes). Save or copy it again.")
    if head.startswith(b"MATLAB 7.3"):
        return "mat73"
    if any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
        return "hdf5"
    if head.startswith(b"PK\x03\x04"):
        return _zip_kind(file)
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature):
            return kind
    for signature, what in _REFUSED.items():
        if head.lstrip().lower().startswith(signature.lower()):
            raise InputError(f"{file} is {what}.")
    if suffix in _NEO_SUFFIXES and b"\0" in head:
        return _NEO_SUFFIXES[suffix]
    if suffix in _NEED_EXPORT and b"\0" in head:
        raise InputError(f"{file} is not read: it is in {_NEED_EXPORT[suffix]}.")
    if suffix == ".mat" and b"\0" in head[:128]:
        return "mat5"  # version 4 has no signature, and other writers word theirs differently
    if suffix in _BINARY_SUFFIXES:
        raise InputError(
            f"{file} does not begin as {_BINARY_SUFFIXES[suffix]} file does. It is damaged or "
            "misnamed; if it is a text table, name it .csv."
        )
    return "video" if suffix in _VIDEOS else "text"


def _folder_kind(file: Path) -> str | None:
    """The format of a sorter's folder, if `file` is one or is among the files read from one."""
    folder = file if file.is_dir() else file.parent
    if (file.is_dir() or file.name in SORTING_FILES) and all(
        (folder / name).is_file() for name in SORTING_FILES
    ):
        return "sorting"
    if file.is_dir() or (file.name in KILOSORT_FILES and _beside_clusters(file)):
        return "kilosort"
    return None


def _beside_clusters(file: Path) -> bool:
    names = ("spike_times.npy", "spike_clusters.npy", "spike_templates.npy")
    times, *labels = (file.with_name(name).exists() for name in names)
    return times and any(labels)


def _zip_kind(file: Path) -> str:
    import zipfile

    with reading(file, "zip archive (NPZ or xlsx)"), zipfile.ZipFile(file) as archive:
        members = archive.infolist()
    refuse_past_limit(sum(member.file_size for member in members), f"{file}, unpacked,")
    if any(member.filename.startswith("xl/") for member in members):
        return "xlsx"
    if all(member.filename.endswith(".npy") for member in members):
        return "npz"
    raise InputError(f"{file} is a zip archive, but neither NPZ nor xlsx. Unpack or export it.")


def refuse_past_limit(size_bytes: float, what: str) -> None:
    """Stop before allocating more than the limit."""
    setting = os.environ.get(_LIMIT_VARIABLE) or _DEFAULT_LIMIT_GB
    try:
        limit_gb = float(setting)
    except ValueError:
        raise InputError(f"{_LIMIT_VARIABLE} is {setting!r}. Set it to a number.") from None
    if size_bytes > limit_gb * 1e9:
        raise InputError(
            f"{what} would take {size_bytes / 1e9:.3g} GB, past the limit of {limit_gb:g} GB. "
            f"Read a smaller part, or raise the limit with the variable {_LIMIT_VARIABLE}."
        )


@contextmanager
def reading(file: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into an `InputError`."""
    try:
        yield
    except (InputError, Warning):
        raise
    except PermissionError:
        raise InputError(f"{file} cannot be read: permission denied.") from None
    except BlockingIOError:
        raise InputError(f"{file} is locked. Close the program that is writing it.") from None
    except Exception as error:
        raise InputError(
            f"{file} is not a readable {kind}: {str(error).rstrip('.') or type(error).__name__}. "
            "It may be truncated or damaged; save or copy it again."
        ) from error


@contextmanager
def open_hdf5(file: Path) -> Iterator["h5py.File"]:
    """An HDF5 file, open for reading, also on a file system that has no locks.

    A file that another program has locked for writing raises `BlockingIOError`.
    """
    import h5py

    with ExitStack() as stack:
        try:
            root = h5py.File(file, "r")
        except OSError as error:
            if isinstance(error, BlockingIOError) or "lock file" not in str(error):
                raise
            # HDF5 never locks a Python stream, whatever HDF5_USE_FILE_LOCKING says.
            root = h5py.File(stack.enter_context(file.open("rb")), "r")
        yield stack.enter_context(root)


def require(module: str, purpose: str) -> ModuleType:
    """Import a package of the ``formats`` extra."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the package {module.partition('.')[0]} ({error}). "
            'In your clone of lgnjax, run: pip install ".[formats]"'
        ) from None


def checksum(path: FilePath) -> str:
    """The SHA-256 of a file; for a sorter's folder, of the names and contents of the files read."""
    file, _ = locate(path)
    if not (kind := _folder_kind(file)):
        return _sha256(file)
    folder = file if file.is_dir() else file.parent
    names = KILOSORT_FILES if kind == "kilosort" else SORTING_FILES
    lines = [f"{_sha256(folder / n)}  {n}\n" for n in names if (folder / n).is_file()]
    return hashlib.sha256("".join(lines).encode()).hexdigest()


def _sha256(file: Path) -> str:
    with reading(file, "file"), file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
