"""The folder ``OUT.h5.partial``, which holds what an unfinished run has done.

Each file is an archive with the keys of its points, and makes sense without the others:

    sweep.npz                   the sweep's dimensions and provenance, for reading it unfinished
    BATCH.START-STOP.part.npz   one task's arrays: some points through a range of trials
    BATCH.done.npz              the results of those points, which replace any parts that
                                could not serve a run with more trials
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from lgnjax.deferred import xr
from lgnjax.sweep.keys import Keys
from lgnjax.sweep.results import UNNAMED_KERNEL, Results
from lgnjax.sweep.storage.archive import DamagedError, read_archive, remove, write_archive

_OURS = re.compile(r"sweep\.npz|[0-9a-f]{32}\.(tmp|done\.npz|\d+-\d+\.part\.npz)")


class Manifest(NamedTuple):
    keys: Keys
    coordinates: dict[str, list[Any]]
    attributes: dict[str, Any]
    replaces: str | None
    """The checksum of the file that --force gave up, and which stays until the run ends."""
    sampled: dict[str, list[Any]]


class Part(NamedTuple):
    keys: Keys
    trials: range
    arrays: dict[str, NDArray[Any]]
    device: str
    kernel: str
    warnings: tuple[str, ...] = ()


class Checkpoint:
    def __init__(self, output: Path) -> None:
        self.folder = output.with_name(f"{output.name}.partial")
        self.damaged: list[Path] = []
        """The files that reading has passed over."""

    @property
    def holds_work(self) -> bool:
        return bool(self._files("*.*.npz"))

    def manifest(self) -> Manifest | None:
        try:
            header, arrays = read_archive(self.folder / "sweep.npz")
        except DamagedError:
            return None
        header.setdefault("sampled", {})
        return Manifest(arrays["keys"], *(header[name] for name in Manifest._fields[1:]))

    def save_manifest(self, manifest: Manifest) -> None:
        header = manifest._asdict()
        keys = header.pop("keys")
        write_archive(self.folder / "sweep.npz", header, {"keys": keys})

    def parts(self) -> Iterator[Part]:
        return (part_from(*archive) for archive in self._read("*.part.npz"))

    def part_files(self) -> list[Path]:
        return self._files("*.part.npz")

    def part(self, keys: Keys, trials: range) -> Part | None:
        try:
            return part_from(*read_archive(self._part_path(keys, trials)))
        except DamagedError:
            return None

    def save_part(self, part: Part) -> None:
        trials = [part.trials.start, part.trials.stop]
        header = {"trials": trials, "device": part.device, "kernel": part.kernel}
        header["warnings"] = part.warnings
        arrays = {"keys": part.keys} | {f"array.{name}": x for name, x in part.arrays.items()}
        write_archive(self._part_path(part.keys, part.trials), header, arrays)

    def remove_part(self, keys: Keys, trials: range) -> None:
        remove(self._part_path(keys, trials))

    def results(self) -> Iterator[tuple[Keys, Results]]:
        for header, arrays in self._read("*.done.npz"):
            variables, labels = (
                {
                    name: xr.Variable(dimensions, arrays[f"{kind}.{name}"], attributes)
                    for name, (dimensions, attributes) in header[kind].items()
                }
                for kind in ("variables", "labels")
            )
            status, reasons = arrays["status"], header["reasons"]
            yield arrays["keys"], Results(status, reasons, variables, labels, *_origin(header))

    def save_results(self, keys: Keys, results: Results) -> None:
        header: dict[str, Any] = {"reasons": results.reasons, "device": results.device}
        header |= {"kernel": results.kernel, "warnings": results.warnings}
        arrays: dict[str, Any] = {"keys": keys, "status": results.status}
        for kind, variables in ("variables", results.variables), ("labels", results.labels):
            header[kind] = {name: (x.dims, x.attrs) for name, x in variables.items()}
            arrays |= {f"{kind}.{name}": x.values for name, x in variables.items()}
        write_archive(self.folder / f"{_name(keys)}.done.npz", header, arrays)

    def remove_results(self, keys: Keys) -> None:
        remove(self.folder / f"{_name(keys)}.done.npz")

    def stored_keys(self) -> Iterator[Keys]:
        """The keys of each undamaged part and result."""
        for path in self._files("*.*.npz"):
            with suppress(DamagedError):
                yield read_archive(path, only=("keys",))[1]["keys"]

    def rekey(self, new: Callable[[Keys], Keys]) -> None:
        """Each file is written under its new keys before the old one goes."""
        for path in self._files("*.*.npz"):
            with suppress(DamagedError):
                header, arrays = read_archive(path)
                keys = new(arrays["keys"])
                if (name := f"{_name(keys)}.{path.name.partition('.')[2]}") != path.name:
                    write_archive(path.with_name(name), header, arrays | {"keys": keys})
                    remove(path)

    def clear(self, pattern: str = "*") -> None:
        """The manifest goes last, since it may say that the old result is not to be used."""
        for path in sorted(self._files(pattern), key=lambda path: path.name == "sweep.npz"):
            remove(path)

    def _part_path(self, keys: Keys, trials: range) -> Path:
        return self.folder / f"{_name(keys)}.{trials.start}-{trials.stop}.part.npz"

    def _files(self, pattern: str) -> list[Path]:
        return sorted(path for path in self.folder.glob(pattern) if _OURS.fullmatch(path.name))

    def _read(self, pattern: str) -> Iterator[tuple[dict[str, Any], dict[str, NDArray[Any]]]]:
        for path in self._files(pattern):
            try:
                archive = read_archive(path)
            except DamagedError:
                self.damaged.append(path)
            else:
                yield archive


def _name(keys: Keys) -> str:
    return hashlib.sha256(keys.tobytes()).hexdigest()[:32]


def part_from(header: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]) -> Part:
    own = {name.removeprefix("array."): x for name, x in arrays.items() if name != "keys"}
    return Part(arrays["keys"], range(*header["trials"]), own, *_origin(header))


def _origin(header: Mapping[str, Any]) -> tuple[str, str, tuple[str, ...]]:
    """The device, the kernel and the warnings. Early files lack the last two."""
    return header["device"], header.get("kernel", UNNAMED_KERNEL), tuple(header.get("warnings", ()))
