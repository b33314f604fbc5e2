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


def sample_points(result: xr.Dataset, most: int) -> list[tuple[str, xr.Dataset]]:
    """Up to `most` points that have results, evenly spread, each with a label."""
    status = result["status"]
    has_result = xr.zeros_like(status, bool)
    for name in headline(result) or [str(x) for x in result.data_vars if is_number(result[x])]:
        known = result[name].notnull()
        has_result |= known.any([d for d in known.dims if d not in status.dims])
    usable = np.flatnonzero(has_result.values)
    chosen = usable[np.linspace(0, len(usable) - 1, min(most, len(usable))).round().astype(int)]
    points = []
    for flat in chosen:
        at = dict(zip(swept(result), np.unravel_index(flat, status.shape or (1,)), strict=False))
        points.append((", ".join(labels_at(result, at)), result.isel(at)))
    return points


def sample_planes(result: xr.Dataset, most: int) -> list[tuple[str, xr.Dataset]]:
    """Up to `most` labelled slices along the two longest dimensions, numeric ones if any."""
    order = sorted(
        swept(result),
        key=lambda d: (result.sizes[d] == 1, not is_number(result[d]), -result.sizes[d]),
    )
    shown = [d for d in order[:2] if result.sizes[d] > 1] or order[:1]
    others = [d for d in order if d not in shown]
    result = result.sortby([d for d in shown if is_number(result[d])]).transpose(*shown, ...)
    cuts = list(np.ndindex(*(result.sizes[d] for d in others)))
    planes = []
    for k in np.linspace(0, len(cuts) - 1, min(len(cuts), most)).round().astype(int):
        plane = result.isel(dict(zip(others, cuts[k], strict=True)))
        planes.append((", ".join(label(d, plane[d].item()) for d in others), plane))
    return planes


def label(dimension: str, value: Any) -> str:
    if isinstance(value, str):
        return value.replace("_", " ") if dimension == "case" else value
    return f"{dimension} = {value:.4g}" if isinstance(value, float) else f"{dimension} = {value}"


def is_number(values: xr.DataArray) -> bool:
    return values.dtype.kind in "iuf"
