"""How the command starts quickly. This acts on the process, so the library does none of it."""

import functools
import gc
import hashlib
import os
import platform
import re
import sys
import warnings
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from lgnjax import deferred

_OBJECTS_UNCOLLECTED = 50_000
_CACHE = "persistent compilation cache"
_TURN_S = 2e-4  # how long a simulating thread waits for the interpreter, between two of its calls


def keep_compiled_code() -> None:
    """Turn on JAX's persistent cache, unless the user has set it up. JAX must not be imported."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(Path(home, "lgnjax", _processor())))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    warnings.filterwarnings("always", f".*{_CACHE}")


def heal_cache(warning: str) -> bool:
    """Whether this is JAX's warning of a cache that is full, damaged or read-only.

    That costs some time, and nothing else. JAX never replaces an entry, so one that it cannot read
    is removed here, with the others of that name.
    """
    folder = os.environ.get("JAX_COMPILATION_CACHE_DIR")
    if folder and (found := re.match(rf"Error reading {_CACHE} entry for '([\w.-]+)'", warning)):
        for entry in Path(folder).glob(f"{found[1]}-*-cache"):
            with suppress(OSError):
                entry.unlink()
    return _CACHE in warning


def tune_interpreter() -> None:
    """Its defaults suit neither threads that are mostly in compiled code, nor drawing a figure."""
    sys.setswitchinterval(_TURN_S)
    gc.set_threshold(_OBJECTS_UNCOLLECTED)


def _processor() -> str:
    """A cluster's nodes share a home folder, but cannot all run each other's machine code."""
    try:
        with Path("/proc/cpuinfo").open() as lines:
            features = next((line for line in lines if line.startswith(("flags", "Features"))), "")
    except OSError:
        features = platform.node()
    return f"{platform.machine()}-{hashlib.sha256(features.encode()).hexdigest()[:12]}"


def import_quickly(*modules: str) -> None:
    """Import `modules`, which takes a third less if the garbage collector waits."""
    if all(module in sys.modules for module in modules):
        return
    gc.disable()
    try:
        for module in modules:
            if module == "xarray":
                _import_xarray_alone()
            import_module(module)
    finally:
        gc.freeze()
        gc.enable()


def import_while_simulating(*modules: str) -> None:
    deferred.on_load.append(functools.partial(import_quickly, *modules))


def _import_xarray_alone() -> None:
    """xarray imports these libraries of arrays if its first look finds them, which is slow."""
    hidden = [name for name in ("dask", "pint", "cupy", "sparse") if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        with suppress(ImportError):  # from a later xarray, which needs none of this
            import numpy as np
            import xarray as xr

            xr.Dataset({"x": ("y", np.zeros(1))}).load()["x"].to_numpy()
    finally:
        for name in hidden:
            del sys.modules[name]
