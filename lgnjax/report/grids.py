"""A panel for any per-point variable, whatever was swept."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from lgnjax.report.points import is_number, label, swept
from lgnjax.report.style import axis_label, colours, log_axis

MOST_LINES = 7
"""If the second dimension has more values than this, a heat map replaces the lines."""


def draw_variable(axes: Axes, result: xr.Dataset, name: str) -> None:
    """Dots for named values, curves along one number, and a heat map over two.

    Dimensions beyond the two longest are cut near their middle, and the x label says where.
    """
    dimensions = sorted(swept(result), key=lambda d: (not is_number(result[d]), -result.sizes[d]))
    shown = [d for d in dimensions if result.sizes[d] > 1][:2] or dimensions[:1]
    cut = _central_cut((result["status"] == "ok").any(shown))
    where = [label(d, result[d].values[i].item()) for d, i in cut.items() if result.sizes[d] > 1]
    plane = result[[x for x in (name, f"{name}_sd", "status") if x in result]].isel(cut)
    if not shown:
        plane, shown = plane.expand_dims({" ": [""]}), [" "]
    plane = plane.sortby([d for d in shown if is_number(plane[d])])
    if len(shown) == 2 and plane.sizes[shown[1]] > MOST_LINES:
        _heat_map(axes, plane, name, *shown)
    else:
        _curves(axes, plane, name, *shown)
    if where:
        axes.set_xlabel(f"{axes.get_xlabel()}\nat {', '.join(where)}".strip())


def _central_cut(usable: xr.DataArray) -> dict[str, int]:
    """The indices of the true element nearest to the middle, or of the middle if none is true."""
    middle = np.array(usable.shape, int) // 2
    cuts = np.argwhere(usable.values) if usable.any() else middle[None]
    nearest = cuts[np.abs(cuts - middle).sum(axis=1).argmin()]
    return dict(zip(map(str, usable.dims), nearest.tolist(), strict=True))


def _curves(axes: Axes, plane: xr.Dataset, name: str, x: str, hue: str | None = None) -> None:
    lines = [plane.isel({hue: i}) for i in range(plane.sizes[hue])] if hue else [plane]
    positions = place(axes.xaxis, plane[x])
    style = "o" if not is_number(plane[x]) else "o-" if len(positions) <= 30 else "-"
    for line, colour in zip(lines, colours(len(lines)), strict=True):
        text = label(hue, line[hue].item()) if hue else None
        error = line[f"{name}_sd"].fillna(0) if f"{name}_sd" in line else None
        axes.errorbar(
            positions, line[name], error, fmt=style, color=colour, label=text, elinewidth=0.7
        )
        flagged = positions[line["status"].values != "ok"]
        floor = axes.get_xaxis_transform()
        axes.plot(flagged, np.full(len(flagged), 0.03), "x", color=colour, transform=floor)
    axes.set_ylabel(axis_label(plane[name]))
    if hue:
        axes.legend(fontsize=8)


def _heat_map(axes: Axes, plane: xr.Dataset, name: str, x: str, y: str) -> None:
    plane = plane.transpose(y, x)
    across, up = place(axes.xaxis, plane[x]), place(axes.yaxis, plane[y])
    mesh = axes.pcolormesh(
        cell_edges(across, axes.get_xscale()),
        cell_edges(up, axes.get_yscale()),
        plane[name],
        rasterized=True,
    )
    axes.figure.colorbar(mesh, ax=axes, label=axis_label(plane[name]))
    rows, columns = np.nonzero(plane["status"].values != "ok")
    axes.plot(across[columns], up[rows], "x", color="0.5", markersize=2)


def place(axis: Any, values: xr.DataArray) -> np.ndarray:
    """Label an axis, and return where its values go."""
    axis.set_label_text("" if values.name == "case" else axis_label(values))
    if not is_number(values):
        names = [label(str(values.name), value) for value in values.values.tolist()]
        tilted = axis.axis_name == "x" and len(names) * max(map(len, names)) > 30
        tilt = {"rotation": 30, "ha": "right"} if tilted else {}
        axis.set_ticks(range(len(names)), names, **tilt)
        axis.axes.set(**{f"{axis.axis_name}lim": (-0.5, len(names) - 0.5)})
        return np.arange(len(names))
    numbers = values.values
    if len(numbers) > 2 and numbers[0] > 0 and numbers[-1] >= 10 * numbers[0]:
        ratios = numbers[1:] / numbers[:-1]
        if ratios.max() < 1.3 * ratios.min() and np.ptp(np.diff(numbers)) > 1e-6 * numbers[-1]:
            log_axis(axis)
    return numbers


def cell_edges(centres: np.ndarray, scale: str) -> np.ndarray:
    """The borders of a heat map's cells."""
    if scale == "log":
        return np.exp(cell_edges(np.log(centres), "linear"))  # type: ignore[no-any-return]
    padded = np.pad(centres.astype(float), 1, mode="reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2  # type: ignore[no-any-return]
