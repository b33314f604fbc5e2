"""One run at a time for each output. The system frees the lock however a process ends."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from lgnjax.errors import InputError, warn


@contextmanager
def locked(folder: Path, output: Path) -> Iterator[None]:
    """Make `folder` and hold it. It is removed afterwards, if it is empty."""
    path = folder / "lock"
    try:
        while (file := _acquire(path, output)) is None:
            pass
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder.parent}: {error.strerror}. Mend that, or choose another "
            "place with -o."
        ) from None
    try:
        yield
    finally:
        if sys.platform == "win32":  # which cannot remove an open file
            file.close()
        with file, suppress(OSError):
            path.unlink()
        with suppress(OSError):
            folder.rmdir()


def _acquire(path: Path, output: Path) -> IO[bytes] | None:
    """None if a run that was just ending removed the file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        file = path.open("ab")
    except FileNotFoundError:
        if path.is_symlink():
            raise
        return None
    try:
        _lock(file)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            file.close()
            raise InputError(
                f"Another run is writing {output}. Wait for it, stop it, or choose another name "
                "with -o."
            ) from None
        warn(
            f"The file system of {output} has no locks ({error.strerror}), so a second run "
            "cannot be kept out. Start only one at a time, or use -o on another file system."
        )
    with suppress(FileNotFoundError):
        if os.path.samestat(os.fstat(file.fileno()), path.stat()):
            return file
    file.close()
    return None


def _lock(file: IO[bytes]) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
