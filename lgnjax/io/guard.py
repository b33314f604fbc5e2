"""The check that every output passes before any work is done, so that it destroys nothing."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from lgnjax.errors import InputError
from lgnjax.io.files import KILOSORT_FILES, FilePath, kind_of, locate
from lgnjax.io.signatures import is_ours


def check_output(
    path: Path, inputs: Iterable[FilePath | None], *, force: bool, flag: str = "-o"
) -> None:
    """Refuse to write onto an input, and without `force` onto a file that lgnjax did not write.

    `flag` is how the user names another place.
    """
    remedy = f"Choose another name with {flag}"
    if path.is_dir():
        raise InputError(f"{path} is a folder. {remedy}.")
    if not path.exists():
        return
    if any(path.samefile(file) for source in inputs if source for file in _files_read(source)):
        raise InputError(f"{path} is an input, which lgnjax never replaces. {remedy}.")
    if not path.is_file():
        raise InputError(f"{path} is not a regular file. {remedy}.")
    if not os.access(path, os.W_OK):
        raise InputError(f"{path} cannot be written: permission denied. {remedy}.")
    if not (force or path.stat().st_size == 0 or is_ours(path)):
        raise InputError(
            f"{path} exists, and lgnjax did not write it. {remedy}, or replace it with --force."
        )


def _files_read(source: FilePath) -> Iterator[Path]:
    with suppress(InputError):  # its reader says what is wrong with it
        yield (file := locate(source)[0])
        if kind_of(file) == "kilosort":
            folder = file if file.is_dir() else file.parent
            yield from (
                x for x in folder.iterdir() if x.name in KILOSORT_FILES or x.suffix == ".tsv"
            )
