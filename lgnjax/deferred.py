"""Libraries that a sweep needs only for its results, and that load on first use.

They take as long to import as JAX does, so the simulation starts without them.
"""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["h5netcdf", "h5py", "load", "on_load", "pd", "xr"]

on_load: list[Callable[[], None]] = []
"""What else to import when there is time for it."""


def load() -> None:
    """Called when the cores are busy simulating, and the interpreter is free."""
    while on_load:
        on_load.pop()()
    import_module("xarray")


class _Deferred:
    """Unlike `importlib.util.LazyLoader` before Python 3.12, it can be used from any thread."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(import_module(self._name), attribute)


if TYPE_CHECKING:
    import h5netcdf
    import h5py
    import pandas as pd
    import xarray as xr
else:
    h5netcdf, h5py, pd, xr = map(_Deferred, ("h5netcdf", "h5py", "pandas", "xarray"))
