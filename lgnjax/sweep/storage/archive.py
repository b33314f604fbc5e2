"""Files that are written whole or not at all, and that show when they are damaged."""

import errno
import io
import json
import os
import uuid
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from lgnjax.errors import InputError

FORMAT_VERSION = 1
"""Of results and of checkpoints."""

_HEADER = "header.json"


class DamagedError(Exception):
    """The file is not what was written."""


def require_known_version(path: Path, found: int) -> None:
    if found > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {found}, and this lgnjax reads up to {FORMAT_VERSION}. "
            "Upgrade lgnjax."
        )


def cannot_write(path: Path, error: OSError) -> InputError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return InputError(
            f"There is no room for {path}: {error.strerror}. Free some space or raise your quota, "
            "and run the sweep again without --force. What it has stored is kept."
        )
    return InputError(
        f"Cannot write {path}: {error.strerror or error}. Mend that, or choose another place "
        "with -o."
    )


class _Scratch(io.RawIOBase):
    """A file that continues in memory if a write fails, since HDF5 crashes when it is told so."""

    def __init__(self, file: BinaryIO) -> None:
        self._file: Any = file
        self.error: OSError | None = None

    def readable(self) -> bool:
        return True

    writable = seekable = readable

    def readinto(self, buffer: Any) -> int:
        return int(self._file.readinto(buffer))

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return int(self._file.seek(offset, whence))

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        while rest:
            rest = rest[self._change("write", rest) :]
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        return self._change("truncate", size)

    def _change(self, method: str, argument: Any) -> int:
        position = self.tell()
        try:
            return int(getattr(self._file, method)(argument))
        except OSError as error:
            self.seek(0)
            self.error, self._file = error, io.BytesIO(self._file.read())
            self.seek(position)
            return self._change(method, argument)


@contextmanager
def replacing(path: Path, scratch_folder: Path) -> Iterator[io.RawIOBase]:
    """A file that takes the place of `path` once all of it is on the disk."""
    scratch = scratch_folder / f"{uuid.uuid4().hex}.tmp"
    try:
        with scratch.open("x+b", buffering=0) as file:
            yield (writer := _Scratch(file))
            if writer.error:
                raise writer.error
            os.fsync(file.fileno())
        scratch.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def remove(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from None


def followed(path: Path) -> Path:
    """The file that a link names, so that the link stays and both names share one checkpoint."""
    return Path(os.path.realpath(path)) if os.path.islink(path) else path  # noqa: PTH114


def sync_folder(folder: Path) -> None:
    """Make its new names outlast a power cut, where the system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_archive(path: Path, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    """An NPZ file with a JSON header, and no pickle."""
    header = {"format_version": FORMAT_VERSION, "arrays": list(arrays), **header}
    with replacing(path, path.parent) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_HEADER, json.dumps(header, default=lambda x: x.tolist()))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def read_archive(
    path: Path, only: Sequence[str] = ()
) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """The header and the arrays (or `only` some), each checked against its CRC."""
    try:
        file = path.open("rb")
    except FileNotFoundError:
        raise DamagedError from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None
    return parse_archive(file, path, only)


def parse_archive(
    file: BinaryIO, path: Path, only: Sequence[str] = ()
) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    try:
        with file, zipfile.ZipFile(file) as archive:
            header = json.loads(archive.read(_HEADER))
            require_known_version(path, header["format_version"])
            arrays = {}
            for name in only or header["arrays"]:
                with archive.open(f"{name}.npy") as member:
                    arrays[name] = np.lib.format.read_array(member, allow_pickle=False)
                    if member.read(1):  # the CRC is checked at the end
                        raise DamagedError
    except InputError:
        raise
    except Exception as error:  # a wrong byte can raise nearly anything in zipfile and NumPy
        raise DamagedError from error
    return header, arrays
