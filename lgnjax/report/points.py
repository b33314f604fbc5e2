"""Choosing and labelling the dimensions, variables and points of a sweep result."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from lgnjax.sweep.sample import DIMENSION as SAMPLE


def swept(result: xr.Dataset) -> list[str]:
    """The sweep's dimensions, as opposed to the experiment's own."""
    return [str(name) for name in result["status"].dims]


def sampled(result: xr.Dataset) -> list[str]:
    """The parameters that vary along the dimension of a ``[sample]``."""
    along = [str(name) for name, x in result.coords.items() if x.dims == (SAMPLE,)]
    return [name for name in along if name != SAMPLE and SAMPLE in swept(result)]


def coordinates_along(result: xr.Dataset, dimensions: Iterable[str]) -> list[tuple[str, str]]:
    """The coordinates that say where a point lies, each with its dimension."""
    return [(x, d) for d in dimensions for x in (d == SAMPLE and sampled(result)) or [d]]


def labels_at(result: xr.Dataset, at: Mapping[str, Any]) -> list[str]:
    """The label of each coordinate, given an index along each of some dimensions."""
    return [label(x, result[x].values.item(at[d])) for x, d in coordinates_along(result, at)]


def per_point(result: xr.Dataset) -> list[str]:
    """The variables with one value per point."""
    return [str(name) for name, x in result.data_vars.items() if list(x.dims) == swept(result)]


def headline(result: xr.Dataset) -> list[str]:
    """The experiment's main variables, or else all that have one value per point."""
    chosen = [name for name in json.loads(result.attrs["headline"]) if name in result]
    return chosen or [x for x in per_point(result) if x != "status" and not x.endswith("_sd")]


def plottable(result: xr.Dataset) -> list[str]:
    """The main variables that have one number per point."""
    names = [x for x in headline(result) if x in per_point(result)]
    return [x for x in names if result[x].dtype.kind in "biuf"]


def has_result(result: xr.Dataset) -> xr.DataArray:
    """For each point, whether any of the main variables is known."""
    status = result["status"]
    found = np.zeros(status.shape, bool)
    for name in headline(result) or [str(x) for x in result.data_vars if is_number(result[x])]:
        known = result.variables[name].notnull().transpose(*status.dims, ...).values
        found |= known.reshape(*status.shape, -1).any(axis=-1)
    return status.copy(data=found)


def spread(things: Any, most: int) -> list[Any]:
    """Up to `most` elements of a sequence, evenly spread from the first to the last."""
    places = np.linspace(0, len(things) - 1, min(most, len(things)))
    return [things[i] for i in places.round().astype(int)]


def label(dimension: str, value: Any) -> str:
    """A setting by its key, for the terminal. `labels.setting_label` gives words."""
    if isinstance(value, str):
        return value.replace("_", " ") if dimension == "case" else value
    return f"{dimension} = {value:.4g}" if isinstance(value, float) else f"{dimension} = {value}"


def is_number(values: xr.DataArray) -> bool:
    return values.dtype.kind in "iuf"
