"""The results of some points, apart from their place in any sweep."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lgnjax.deferred import xr

UNNAMED_KERNEL = "scan"
"""What computed the files that name no kernel."""


class Remarks(NamedTuple):
    """What was said about a sweep's points. It stays true in any sweep that reuses them all."""

    reasons: dict[str, str]
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Results:
    status: NDArray[np.str_]
    reasons: dict[str, str]
    """For each status that leaves a point without results, what happened to the first one."""
    variables: dict[str, xr.Variable] = field(default_factory=dict)
    """A row for each point that has results."""
    labels: dict[str, xr.Variable] = field(default_factory=dict)
    """The coordinates of the experiment's own dimensions."""
    device: str = ""
    kernel: str = ""
    warnings: tuple[str, ...] = ()
    """Those from simulating and analysing the points."""

    @property
    def has_row(self) -> NDArray[np.bool_]:
        return ~np.isin(self.status, list(self.reasons))

    @classmethod
    def of_sweep(cls, result: xr.Dataset, remarks: Remarks) -> Results:
        """A whole result, with its points in one row-major list."""
        swept = result["status"].dims
        status = result["status"].values.astype(str).ravel()
        labels = {str(name): plain(result[name]) for name in result.indexes if name not in swept}
        kernel = result.attrs.get("kernel", UNNAMED_KERNEL)
        results = cls(
            status, remarks.reasons, {}, labels, result.attrs["device"], kernel, remarks.warnings
        )
        rows = slice(None) if results.has_row.all() else results.has_row
        for name, x in result.drop_vars("status").data_vars.items():
            values = plain(x).values.reshape(len(status), *x.shape[len(swept) :])[rows]
            dimensions = ("point", *x.dims[len(swept) :])
            results.variables[str(name)] = xr.Variable(dimensions, values, x.attrs)
        return results


def stored_warnings(attributes: Mapping[str, Any]) -> list[str]:
    """The warnings among a result's attributes. The first release stored none."""
    return list(json.loads(attributes.get("warnings", "[]")))


def joined(names: Iterable[str]) -> str:
    """The devices, or kernels, that any of these lists name, as one such list."""
    return "; ".join(sorted({name for some in names for name in some.split("; ")} - {""}))


def plain(array: xr.DataArray | xr.Variable) -> xr.Variable:
    """Without the objects and the encoding that xarray may have added."""
    values = array.values
    return xr.Variable(
        array.dims, values.astype(str) if values.dtype == object else values, array.attrs
    )
