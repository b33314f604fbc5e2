"""The results of some points, apart from their place in any sweep."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from lgnjax.deferred import xr

UNNAMED_KERNEL = "scan"
"""What computed the files that name no kernel."""


@dataclass(frozen=True, eq=False)
class Results:
    status: NDArray[np.str_]
    reasons: dict[str, str]
    """For each status that leaves a point without results, what happened to the first one."""
    variables: dict[str, xr.Variable] = field(default_factory=dict)
    """A row for each of the other points."""
    labels: dict[str, xr.Variable] = field(default_factory=dict)
    """The coordinates of the experiment's own dimensions."""
    device: str = ""
    kernel: str = ""

    @property
    def has_row(self) -> NDArray[np.bool_]:
        return ~np.isin(self.status, list(self.reasons))

    @classmethod
    def of_sweep(cls, result: xr.Dataset, reasons: dict[str, str]) -> Results:
        """A whole result, with its points in one row-major list."""
        swept = result["status"].dims
        status = result["status"].values.astype(str).ravel()
        labels = {str(name): plain(result[name]) for name in result.indexes if name not in swept}
        kernel = result.attrs.get("kernel", UNNAMED_KERNEL)
        results = cls(status, reasons, {}, labels, result.attrs["device"], kernel)
        rows = slice(None) if results.has_row.all() else results.has_row
        for name, x in result.drop_vars("status").data_vars.items():
            values = plain(x).values.reshape(len(status), *x.shape[len(swept) :])[rows]
            dimensions = ("point", *x.dims[len(swept) :])
            results.variables[str(name)] = xr.Variable(dimensions, values, x.attrs)
        return results


def joined(names: Iterable[str]) -> str:
    """The devices, or kernels, that any of these lists name, as one such list."""
    return "; ".join(sorted({name for some in names for name in some.split("; ")} - {""}))


def plain(array: xr.DataArray | xr.Variable) -> xr.Variable:
    """Without the objects and the encoding that xarray may have added."""
    values = array.values
    return xr.Variable(
        array.dims, values.astype(str) if values.dtype == object else values, array.attrs
    )
