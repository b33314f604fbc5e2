"""The folders that Kilosort and Phy write."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.errors import InputError
from lgnjax.io.columns.cells import is_whole
from lgnjax.io.columns.clock import Unit
from lgnjax.io.columns.layouts import RawTrain, split_by_label
from lgnjax.io.containers.reader import open_tree
from lgnjax.io.tables.text import read_text


def trains_in_folder(folder: Path, rate_is_given: bool) -> list[RawTrain]:
    """One train for each cluster; Phy's curated clusters come before Kilosort's templates."""
    if not (folder / "spike_times.npy").is_file():
        below = sorted(folder.glob("*/spike_times.npy"))
        below = [file.parent for file in below] or sorted(folder.glob("sorting_cached.npz"))
        hint = f"Did you mean {below[0]}?" if below else "Name a file in it."
        raise InputError(f"{folder} is a folder, but not Kilosort's: no spike_times.npy. {hint}")
    names = [n for n in ("spike_clusters.npy", "spike_templates.npy") if (folder / n).is_file()]
    if not names:
        raise InputError(
            f"{folder} has neither spike_clusters.npy nor spike_templates.npy. Copy one there, "
            "or name spike_times.npy itself to read all spikes as one train."
        )
    times, clusters = _vector(folder / "spike_times.npy"), _vector(folder / names[0])
    if times.size != clusters.size:
        raise InputError(
            f"{folder} has {times.size} spike times but {clusters.size} labels in {names[0]}. "
            "The files are from different runs, or one is damaged."
        )
    unit = Unit(rate_hz=_sample_rate(folder / "params.py", rate_is_given))
    if is_whole(times):
        unit = Unit("samples", "as Kilosort saves them", unit.rate_hz)
    ids, codes = np.unique(clusters, return_inverse=True)
    return split_by_label(times, [str(int(number)) for number in ids], codes, unit)


def _vector(file: Path) -> NDArray[Any]:
    with open_tree(file, "npy") as tree:
        array = tree.variables.get("")
        if array is None or not array.is_numeric or array.ndim > 1:
            raise InputError(f"{file} holds {tree.listing}, not one number for each spike.")
        return array.values.ravel()


def _sample_rate(file: Path, rate_is_given: bool) -> float | None:
    """The rate in params.py, which is searched as text and never run."""
    if not file.is_file():
        return None
    found = re.findall(r"(?m)(?:^|;)[ \t]*sample_rate\s*=([^#;\n]*)", read_text(file))
    if not found:
        return None
    try:
        return float(
            re.sub(r"^(?:np\.)?float(?:64|32)?\((.*)\)$", r"\1", found[-1].strip()).strip("'\"")
        )
    except ValueError:
        if rate_is_given:
            return None
        raise InputError(
            f"{file} sets sample_rate to {found[-1].strip()[:60]!r}, which is not a plain number, "
            "and the file is never run. Pass --sample-rate-hz."
        ) from None
