"""Public example recordings, pinned by commit and checksum."""

import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

from lgnjax.errors import InputError, unknown
from lgnjax.io.example_list import registry
from lgnjax.io.files import FilePath, checksum

_HOST = "https://raw.githubusercontent.com"


@dataclass(frozen=True)
class Collection:
    repository: str
    commit: str
    recorded: str

    @property
    def credit(self) -> str:
        return (
            f"{self.recorded}. Analysed by Alexander et al. 2022 (eNeuro 9(4), "
            f"ENEURO.0088-22.2022). From github.com/{self.repository}, under the MIT licence."
        )


SOURCES = {
    "pairs": Collection(
        "scottiealexander/PairsDB.jl",
        "061ba5ef86cbb79b9c864e9690ec440e71758a3f",
        "Connected retinal and LGN cells in the anaesthetised cat, recorded in the Usrey lab",
    ),
    "awake": Collection(
        "scottiealexander/WeyandDB.jl",
        "651e9bc6a094094d411f220bc72c30cac031fdfe",
        "S-potentials and LGN spikes in the awake cat, recorded by T. Weyand",
    ),
}


def matching(name: str) -> list[str]:
    """The examples that a name means: a file (with or without folder and suffix), a set, or all."""
    known, wanted = registry(), name.strip("/").casefold()
    found = [
        example
        for example in known
        if wanted in ("all", *example.casefold().split("/"), example.casefold())
        or wanted in (Path(example).stem.casefold(), example.rpartition(".")[0].casefold())
    ]
    if not found:
        raise unknown(
            "example", name, ["all", *SOURCES, *(Path(example).stem for example in known)]
        )
    return found


def fetch(name: str, folder: FilePath = "data", *, mirror: str | None = None) -> list[Path]:
    """Download public example recordings, each pinned by its commit and SHA-256.

    A file that is already there is kept. The command ``lgnjax fetch`` lists the names.

    Args:
        name: One recording, or the set ``"pairs"``, ``"awake"`` or ``"all"``.
        folder: The folder that gets the subfolders ``pairs`` and ``awake``.
        mirror: The address of a copy that has those two subfolders. The checksums hold for it too.

    Returns:
        The paths of the files.

    Example:
        >>> import lgnjax
        >>> (file,) = lgnjax.fetch("20150429_214_msequence-000")  # doctest: +SKIP
        >>> lgnjax.read_recording(file).train("lgn")  # doctest: +SKIP
        SpikeTrain(5706 spikes, 0 to 476.226 s)
    """
    digests = registry()
    return [_fetch(e, digests[e], Path(folder).expanduser(), mirror) for e in matching(name)]


def _fetch(example: str, digest: str, folder: Path, mirror: str | None) -> Path:
    file = folder / example
    if file.exists():
        if checksum(file) != digest:
            raise InputError(
                f"{file} differs from the published file. Move it away, and try again."
            )
        return file

    import pooch

    source = SOURCES[file.parent.name]
    url = f"{_HOST}/{source.repository}/{source.commit}/data/{file.name}"
    if mirror:
        url = f"{mirror.rstrip('/')}/{example}"
    if not url.startswith(("http://", "https://")):
        raise InputError(f"The mirror is {mirror!r}. Give an address that begins with https://.")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make {file.parent}: {error.strerror}. Pick another folder."
        ) from None
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel("WARNING")
    try:
        with tempfile.TemporaryDirectory(dir=file.parent) as scratch:
            private = pooch.retrieve(url, f"sha256:{digest}", "download", scratch)
            # Pooch's file is for its owner alone, and a copy follows the umask.
            Path(shutil.copyfile(private, Path(scratch, file.name))).replace(file)
    except OSError as error:
        raise InputError(
            f"Could not download {url}: {error}. Check the connection, or pass --mirror."
        ) from None
    except ValueError:
        raise InputError(
            f"The download from {url} does not have the pinned checksum, and was discarded. "
            "Try again, or pass another --mirror."
        ) from None
    finally:
        logger.setLevel(level)
    return file
