"""Result files: netCDF-4, which is HDF5, with a record of where the result came from.

HDF5 is always handed an open file, so that it asks the file system for no lock of its own.
"""

from __future__ import annotations

import io
import itertools
import json
import os
import platform
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from lgnjax.data.versions import installed
from lgnjax.deferred import h5netcdf, h5py, xr
from lgnjax.errors import InputError, warn
from lgnjax.io import checksum
from lgnjax.sweep.assemble import Assembly
from lgnjax.sweep.keys import KEY, Index, Keys
from lgnjax.sweep.results import Remarks, Results, stored_warnings
from lgnjax.sweep.storage.archive import (
    FORMAT_VERSION,
    DamagedError,
    followed,
    parse_archive,
    replacing,
    require_known_version,
    sync_folder,
)
from lgnjax.sweep.storage.checkpoint import Checkpoint, Manifest, Part, part_from

if TYPE_CHECKING:
    from lgnjax.sweep.plan import Plan

_PACKAGES = ("lgnjax", "jax", "jaxlib", "numpy", "scipy", "xarray")
_POINTS = "_points"  # the group with what extending the sweep needs
_TRIALS = "_trials"  # the group with what raising `trials` needs: parts, as in a checkpoint


def provenance(plan: Plan) -> dict[str, Any]:
    """A result's attributes. Nested ones are JSON."""
    versions = {"python": platform.python_version()} | {x: installed(x) for x in _PACKAGES}
    return {
        "format": "lgnjax sweep",
        "format_version": FORMAT_VERSION,
        "experiment": plan.sweep.definition.experiment,
        "definition": json.dumps(plan.sweep.filled_in),
        "definition_sha256": plan.identity.of_sweep(),
        "models": json.dumps(plan.sweep.models()),
        "input_sha256": json.dumps(plan.sweep.checksums),
        "code_sha256": json.dumps(plan.identity.code),
        "headline": json.dumps(plan.sweep.variants[0].experiment.headline),
        "versions": json.dumps(versions),
        "device": "",
        "kernel": "",
        "created": now(),
        "warnings": json.dumps(plan.warnings),
    }


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def save_result(
    result: xr.Dataset, keys: Keys, remarks: Remarks, path: Path, parts: Iterable[bytes] = ()
) -> None:
    """Write the file whole, or leave what was there. `parts` are the archives to keep in it."""
    # Only the main thread gets a KeyboardInterrupt, which within a write would crash HDF5.
    with ThreadPoolExecutor(1) as thread:
        thread.submit(_write_result, result, keys, remarks, path, parts).result()
    sync_folder(path.parent)  # before the checkpoint goes


def _write_result(
    result: xr.Dataset, keys: Keys, remarks: Remarks, path: Path, parts: Iterable[bytes]
) -> None:
    checked = {
        name: {"fletcher32": True}  # HDF5 then notices a damaged number
        for name, x in result.variables.items()
        if x.ndim and x.size and x.dtype.kind in "biuf"
    }
    with replacing(path, Checkpoint(path).folder) as file, h5netcdf.File(file, "w") as root:
        # Not to_netcdf, which would ask the scheduler of any Dask client for a lock.
        result.dump_to_store(xr.backends.H5NetCDFStore(root, mode="w"), encoding=checked)
        group = root.create_group(_POINTS)
        group.dimensions = {"key": len(keys), "byte": KEY.itemsize}
        group.create_variable("keys", ("key", "byte"), data=keys[:, None].view(np.uint8))
        group.attrs["reasons"] = json.dumps(remarks.reasons)
        group.attrs["warnings"] = json.dumps(remarks.warnings)
        _write_parts(root, parts)


def _write_parts(root: Any, parts: Iterable[bytes]) -> None:
    """End to end in one variable, which grows so that one part at a time is in memory."""
    group, ends = None, [0]
    for part in parts:
        if group is None:
            group = root.create_group(_TRIALS)
            group.dimensions = {"byte": None}
            data = group.create_variable("bytes", ("byte",), np.uint8, chunks=(1 << 14,))
        ends.append(ends[-1] + len(part))
        group.resize_dimension("byte", ends[-1])
        data[ends[-2] :] = np.frombuffer(part, np.uint8)
    if group is not None:
        group.dimensions["end"] = len(ends)
        group.create_variable("ends", ("end",), data=np.array(ends, np.int64))


def kept_archives(path: Path) -> Iterator[bytes]:
    """The parts that a result keeps, each as the content of its file."""
    with _opened(path) as file, h5py.File(file, "r") as root:
        if _TRIALS in root:
            for start, stop in itertools.pairwise(root[_TRIALS]["ends"][:].tolist()):
                yield root[_TRIALS]["bytes"][start:stop].tobytes()


def kept_parts(path: Path) -> Iterator[Part]:
    """The parts that a result keeps. A damaged part is left out, and so is computed again."""
    for content in kept_archives(path):
        with suppress(DamagedError):
            yield part_from(*parse_archive(io.BytesIO(content), path))


def open_result(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read the stored result of a sweep into memory.

    The run may be unfinished, or still under way. A warning then says so, and the points to come
    have the status ``"missing"``.

    The file is netCDF-4, which is HDF5, and holds no pickle. Its numbers carry HDF5's Fletcher-32
    checksum. The groups `_points` and `_trials` serve only to extend the sweep later. The result
    has these attributes:

    - `format` and `format_version`: ``"lgnjax sweep"`` and 1.
    - `experiment`: the name of the experiment.
    - `definition` (JSON): the definition with its defaults filled in. `run` takes it as a dict.
    - `definition_sha256`: equal for definitions that give the same result, wherever their files
      lie.
    - `models` (JSON): each distinct model in full, except for the parameters on the grid.
    - `input_sha256` (JSON): the checksum of each input file and saved fit.
    - `code_sha256` (JSON): digests of your own model or experiment, if there is one.
    - `headline` (JSON): the variables that ``lgnjax show`` prints.
    - `warnings` (JSON): each `LgnjaxWarning` about the definition, the input and the points, also
      of the runs whose work was reused. A result of the first release lacks this attribute.
    - `kernel`: the time loop that ran, ``"fused"``, ``"scan"`` or ``"fused; scan"``.
    - `versions` (JSON): the version of each package, as ``"0.1.0; 0.2.0"`` if several took part.
    - `device`: every device that took part.
    - `created`: when the result was made, in UTC.

    Args:
        path: The file that `run`, `sensitivity` or `optimize` wrote.

    Returns:
        An `xarray.Dataset`. Its dimensions are `case` if there are cases, then each grid key by its
        last part, then `sample` if there is one, and then the experiment's own. Each of the
        experiment's variables has the attributes `units` and `long_name`. The variable `status` is
        ``"ok"`` for each point that ran well.

    Example:
        >>> import lgnjax
        >>> _ = lgnjax.run("transmission", "short.h5", overrides={"duration_s": 2})
        >>> result = lgnjax.open_result("short.h5")
        >>> result.rate_hz.dims, result.rate_hz.units, result.attrs["warnings"]
        (('v_epsp',), 'Hz', '[]')
    """
    path = followed(Path(path))
    if path.suffix == ".partial" and path.is_dir():
        path = path.with_suffix("")
    if path.name and (manifest := Checkpoint(path).manifest()):
        extends = path.is_file() and not is_given_up(path, manifest)
        identity = manifest.attributes["definition_sha256"]
        if not (extends and read_attributes(path)["definition_sha256"] == identity):
            return _unfinished(path, manifest, extends)
    elif path.name and (checkpoint := Checkpoint(path)).holds_work:
        damage = (
            f"{checkpoint.folder} holds an unfinished run, but its sweep.npz is damaged or gone. "
            "Run that sweep again to resume it: its finished tasks are kept."
        )
        if not path.exists():
            raise InputError(damage)
        warn(damage)
    return read_result(path)


def is_given_up(path: Path, manifest: Manifest | None) -> bool:
    """Whether the unfinished run is to replace this file, and not to extend it."""
    return bool(manifest and manifest.replaces and manifest.replaces == checksum(path))


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as file:
            yield file
    except (InputError, Warning):
        raise
    except PermissionError:
        raise InputError(f"{path} cannot be read: permission denied.") from None
    except Exception as error:  # a wrong byte can raise nearly anything in HDF5 and xarray
        raise InputError(
            f"{path} is damaged, or is not a whole HDF5 file ({error}). Give the .h5 file that "
            "lgnjax run wrote, or run its sweep again with --force."
        ) from None


def read_result(path: Path) -> xr.Dataset:
    read_attributes(path)
    with _opened(path) as file:
        result = xr.load_dataset(file, engine="h5netcdf", decode_timedelta=False)
        if "status" not in result:
            raise KeyError("it has no status")
        return result.drop_encoding()


def read_keyed(path: Path) -> tuple[xr.Dataset, Keys, Remarks] | None:
    """What `save_result` was given; None if another program has saved it again, or added to it."""
    result = read_result(path)
    with _opened(path) as file, h5py.File(file, "r") as root:
        if _POINTS not in root:
            return None
        keys, said = root[_POINTS]["keys"][:], root[_POINTS].attrs
        remarks = Remarks(json.loads(said["reasons"]), tuple(stored_warnings(said)))
    swept = result["status"].dims
    if any(x.dims[: len(swept)] != swept for x in result.data_vars.values()):
        return None
    return result, keys.view(KEY).ravel(), remarks


def read_attributes(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"There is no file {path}. Give the .h5 file that lgnjax run wrote.")
    with _opened(path) as file, h5py.File(file, "r") as root:
        attributes = dict(root.attrs)
        if str(attributes.get("format")) != "lgnjax sweep":
            raise InputError(f"{path} is not a sweep result. For a recording, use lgnjax inspect.")
        require_known_version(path, attributes["format_version"].item())
        for name in ("definition", "models", "input_sha256", "headline", "versions"):
            json.loads(attributes[name].encode())  # HDF5 keeps no checksum of text
        json.loads(attributes.get("warnings", "[]").encode())
    return attributes


def _unfinished(path: Path, manifest: Manifest, extends: bool) -> xr.Dataset:
    """This takes no lock and changes nothing, so the run may still be under way."""
    checkpoint, index = Checkpoint(path), Index(manifest.keys)
    assembly = Assembly(manifest.coordinates, manifest.sampled)
    todo = np.ones(len(manifest.keys), bool)
    stored = read_keyed(path) if extends else None
    earlier = [(stored[1], Results.of_sweep(stored[0], stored[2]))] if stored else []
    for keys, results in [*earlier, *checkpoint.results()]:
        if (points := index.find(keys)) is not None and todo[points].all():
            todo[points] = False
            assembly.add(points, results)
    n_trials = 0
    for part in checkpoint.parts():
        if (points := index.find(part.keys)) is not None and todo[points].all():
            n_trials += len(part.trials) * len(points)
            assembly.warnings.update(part.warnings)
    warn(
        f"{path} is unfinished: {todo.sum():,} of {len(todo):,} points are missing"
        + (assembly.such_as(int(todo.argmax())) if todo.any() else "")
        + (f"; {n_trials:,} of their trials are stored" if n_trials else "")
        + ". Unless it is still running, run the sweep again to resume it."
        + ("" if extends else _earlier_result(path, manifest))
    )
    return assembly.dataset(manifest.attributes)


def _earlier_result(path: Path, manifest: Manifest) -> str:
    """A sentence on the result with fewer trials that the unfinished run is to replace, if any."""
    with suppress(InputError):
        both = read_attributes(path), manifest.attributes
        then, raised = (json.loads(x["definition"]).get("trials", 0) for x in both)
        if 0 < then < raised:
            return (
                f" Until then, the file still holds the whole earlier result, with trials={then}. "
                "To see that result, run its sweep again."
            )
    return ""
