"""Sweep results as text."""

import csv
import itertools
import json
import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, TextIO

import numpy as np
import xarray as xr

from lgnjax.errors import InputError, unknown
from lgnjax.io import guard_cell
from lgnjax.report.points import coordinates_along, headline, per_point
from lgnjax.report.text import columns, number, rounded


def describe(result: xr.Dataset) -> str:
    """Where a result came from, and what it holds."""
    about = result.attrs
    version = json.loads(about["versions"])["lgnjax"]
    where = f" on {about['device']}" if about["device"] else ""
    where += f", with the kernel {about['kernel']}" if about.get("kernel") else ""
    lines = [f"{about['experiment']}, run {about['created']} by lgnjax {version}{where}"]
    lines += [
        f"input: {path} (SHA-256 {x[:12]})" for path, x in json.loads(about["input_sha256"]).items()
    ]
    if n_missing := int((result["status"] == "missing").sum()):
        lines.append(f"unfinished: {n_missing:,} of {result['status'].size:,} points are missing")
    names = [str(name) for name in result.data_vars if not str(name).endswith("_sd")]
    return "\n".join(
        [*lines, textwrap.fill(f"variables: {', '.join(names)}", 100, subsequent_indent="  ")]
    )


def format_table(result: xr.Dataset, variables: Sequence[str] = (), most_rows: int = 30) -> str:
    """Values ± their standard errors, one row per point. A long table keeps only its two ends."""
    names = list(variables or headline(result))
    if not variables and (not names or (result["status"] != "ok").any()):
        names.append("status")
    dimensions = _dimensions(result, names)
    shape = [result.sizes[name] for name in dimensions]
    n_rows, half = math.prod(shape), most_rows // 2
    shown = range(n_rows) if n_rows <= most_rows else [*range(half), *range(n_rows - half, n_rows)]
    coordinates = coordinates_along(result, dimensions)
    rows = [[*(name for name, _ in coordinates), *names]]
    arrays = {x: result.variables[x] for name in names for x in (name, f"{name}_sd") if x in result}
    for flat in shown:
        at = dict(zip(dimensions, np.unravel_index(flat, shape or [1]), strict=False))
        labels = [number(result.variables[name].values[at[d]], 6, "nan") for name, d in coordinates]
        point = {k: x.values[tuple(at[str(d)] for d in x.dims)] for k, x in arrays.items()}
        rows.append(labels + [_cell(point, name) for name in names])
    lines = columns(rows).split("\n")
    if n_rows > most_rows:
        lines.insert(half + 1, f"... {n_rows - 2 * half:,} more rows; show --csv prints them all")
    return "\n".join(lines)


def write_csv(result: xr.Dataset, stream: TextIO, variables: Sequence[str] = ()) -> None:
    """A long table: a column for each coordinate, then by default each per-point variable."""
    names = [x for name in variables for x in (name, f"{name}_sd") if x == name or x in result]
    names = list(dict.fromkeys(names)) or per_point(result)
    dimensions = _dimensions(result, names)
    arrays = [
        x.transpose(*dimensions).values.ravel() for x in xr.broadcast(*result[names].values())
    ]
    along = [[name for name, _ in coordinates_along(result, [d])] for d in dimensions]
    labels = itertools.product(
        *(zip(*(_cells(result[name].values) for name in some), strict=True) for some in along)
    )
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow([*itertools.chain(*along), *names])
    for label, *values in zip(labels, *map(_cells, arrays), strict=True):
        writer.writerow([*itertools.chain(*label), *values])


def _dimensions(result: xr.Dataset, names: Sequence[str]) -> list[str]:
    for name in names:
        if name not in result.data_vars:
            raise unknown("variable", name, map(str, result.data_vars))
    dimensions = list(dict.fromkeys(str(d) for name in names for d in result[name].dims))
    if not any(result[name].ndim == len(dimensions) for name in names):
        raise InputError(f"{' and '.join(names)} have different dimensions. Show them one by one.")
    return dimensions


def _cells(values: np.ndarray) -> Iterator[str]:
    return (guard_cell(value) if isinstance(value, str) else str(value) for value in values)


def _cell(point: dict[str, Any], name: str) -> str:
    value, sd = (np.asarray(point.get(x)).item() for x in (name, f"{name}_sd"))
    return rounded(value, sd, nan="nan")
