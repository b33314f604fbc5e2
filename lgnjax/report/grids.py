"""A panel for any per-point variable, whatever was swept."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from lgnjax.report.labels import axis_label, placed, setting_label, titled, value_label
from lgnjax.report.legend import key
from lgnjax.report.points import is_number
from lgnjax.report.style import SERIES, log_axis
from lgnjax.report.view import View

_LETTERS_PER_AXIS = 30


def draw_variable(axes: Axes, view: View, name: str) -> None:
    """Dots for named values, curves along one number, and a heat map over two.

    If the view cuts further dimensions, the x label says where.
    """
    plane = view.plane[[x for x in (name, f"{name}_sd", "status") if x in view.plane]]
    if view.is_map:
        _heat_map(axes, plane, name, view.x, view.hue)
    else:
        _curves(axes, plane, name, view)
    axes.set_xlabel(titled(axes.get_xlabel(), placed(view.where), 30))


def mark_flagged(axes: Axes, x: np.ndarray, status: np.ndarray, colour: Any) -> None:
    """A cross above the x axis for each point whose status is not "ok"."""
    if (flagged := status != "ok").any():
        floor = axes.get_xaxis_transform()
        axes.plot(x[flagged], np.full(flagged.sum(), 0.03), "x", color=colour, transform=floor)
        axes.set_ymargin(0.1)  # room below the data
        _name_flags(axes, status)


def _name_flags(axes: Axes, status: np.ndarray) -> None:
    for name in sorted(set(status.flat) - {"ok"}):
        key(axes, f"{name} point", marker="x", linestyle="", color="0.4")


def _curves(axes: Axes, plane: xr.Dataset, name: str, view: View) -> None:
    x, hue = view.x or " ", view.hue
    plane = plane if view.x else plane.expand_dims({x: [""]})
    lines = [plane.isel({hue: i}) for i in range(plane.sizes[hue])] if hue else [plane]
    positions = place(axes.xaxis, plane[x])
    style = "o" if not is_number(plane[x]) else "o-" if len(positions) <= 30 else "-"
    values = np.array([line[name].values for line in lines], float)
    for line, colour, n_above in zip(lines, view.colours(), _hidden_by(values), strict=True):
        error = line[f"{name}_sd"].fillna(0) if f"{name}_sd" in line else None
        look: Any = {"color": colour, "label": setting_label(line[hue]) if hue else None}
        if n_above:  # wider, so that it shows around the curves that lie on top of it
            look |= {"linewidth": 1.3 + 2 * n_above**0.5, "markersize": 3.5 + 3 * n_above**0.5}
        axes.errorbar(positions, line[name], error, fmt=style, elinewidth=0.7, **look)
        mark_flagged(axes, positions, line["status"].values, colour)
    if not (hue or is_number(plane[x])) and 1 < len(positions) <= len(SERIES):
        axes.scatter(positions, values[0], 16, SERIES[: len(positions)], zorder=3)
    axes.update_datalim([(x, 0) for x in positions[[0, -1]]], updatey=False)  # also where NaN
    axes.set_ylabel(axis_label(plane[name]))


def _hidden_by(curves: np.ndarray) -> list[int]:
    """For each curve, the number of later ones that coincide with it."""
    known = np.isfinite(curves)
    near = 0.01 * np.ptp(curves[known]) if known.any() else 0
    return [
        sum(np.allclose(curve[own], later[own], 0, near) for later in curves[i + 1 :]) * own.any()
        for i, (curve, own) in enumerate(zip(curves, known, strict=True))
    ]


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
    axes.plot(across[columns], up[rows], "x", color="0.4", markersize=2, markeredgewidth=0.6)
    _name_flags(axes, plane["status"].values)


def place(axis: Any, values: xr.DataArray) -> np.ndarray:
    """Label an axis, and return where its values go."""
    axis.set_label_text("" if values.name == "case" else axis_label(values))
    if not is_number(values):
        names = [value_label(value) for value in values]
        tilt = {}
        if axis.axis_name == "x" and len(names) * max(map(len, names)) > _LETTERS_PER_AXIS:
            broken = [name.replace(" ", "\n") for name in names]
            if len(names) * max(map(len, " ".join(names).split())) <= _LETTERS_PER_AXIS:
                names = broken
            else:
                tilt = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
        axis.set_ticks(range(len(names)), names, **tilt)
        axis.axes.set(**{f"{axis.axis_name}lim": (-0.5, len(names) - 0.5)})
        return np.arange(len(names))
    numbers = values.values
    if len(numbers) > 2 and numbers[0] > 0 and numbers[-1] >= 10 * numbers[0]:
        ratios = numbers[1:] / numbers[:-1]
        if ratios.max() < 1.3 * ratios.min() and np.ptp(np.diff(numbers)) > 1e-6 * numbers[-1]:
            log_axis(axis)
            if len(numbers) <= 7:
                axis.set_ticks(numbers)
                axis.set_ticks([], minor=True)
                axis.set_major_formatter(lambda x, _: f"{float(f'{x:.3g}'):g}")
    return numbers


def cell_edges(centres: np.ndarray, scale: str) -> np.ndarray:
    """The borders of a heat map's cells."""
    if scale == "log":
        return np.exp(cell_edges(np.log(centres), "linear"))  # type: ignore[no-any-return]
    padded = np.pad(centres.astype(float), 1, mode="reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2  # type: ignore[no-any-return]
