"""The figure for `sharpening`."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure, SubFigure

from lgnjax.analysis.direction.sharpening import PLAUSIBLE
from lgnjax.report.curves import polar_curve
from lgnjax.report.grids import cell_edges, draw_variable, place
from lgnjax.report.labels import axis_label, placed, setting_label, titled, value_label
from lgnjax.report.legend import add_legend, key
from lgnjax.report.points import spread, swept
from lgnjax.report.ranges import population_figure
from lgnjax.report.style import INK, RETINA, heading, new_figure
from lgnjax.report.view import View, planes

_MOST_PLANES = 4
_TITLES = {
    "sharpening_index": "Sharpening",
    "transfer_ratio": "Output spikes per input spike",
    "burst_efficacy": "Output spikes that bursts caused",
}
_OUTPUT_STYLES = ("-", "--", ":")
_PLAUSIBLE = f"plausible transfer ratio ({PLAUSIBLE[0]:g} to {PLAUSIBLE[1]:g})"


def draw(result: xr.Dataset) -> Figure:
    """A row for each plane of the sweep: sharpening, transfer, bursts and some tuning curves."""
    if set(swept(result)) == {"case", "input_rate_hz", "g_exc_us"}:
        return population_figure(result)
    ran = result["status"].isin(["ok", "silent"]).values
    kinds = {"synthetic" if x else "recorded" for x in result["synthetic"].values[ran]}
    source = f"{' and '.join(sorted(kinds))} input".capitalize()
    rows, note = planes(result, _MOST_PLANES)
    with new_figure(15, 0.3 + 4.3 * len(rows)) as figure:
        parts = figure.subfigures(len(rows), squeeze=False)[:, 0]
        for part, (where, plane) in zip(parts, rows, strict=True):
            left, right = part.subfigures(1, 2, squeeze=False, width_ratios=(3.6, 1))[0]
            view, panels = View(plane), left.subplots(1, 3)
            for axes, (name, title) in zip(panels, _TITLES.items(), strict=True):
                draw_variable(axes, view, name)
                axes.set_title(title)
                if view.is_map:
                    _scale(axes.findobj(QuadMesh)[0], result[name])
                    _outline(axes, plane)
            if not view.is_map:
                _mark_implausible(panels[0], plane)
                panels[1].axhspan(*PLAUSIBLE, color="0.92", zorder=0, label=_PLAUSIBLE)
            _tuning(right, view)
            heading(left, ", ".join(where))
        heading(figure, ", ".join(filter(None, [source, note])))
        add_legend(figure)
        return figure


def _scale(mesh: QuadMesh, values: xr.DataArray) -> None:
    """All rows share one colour scale. That of the index is centred on 1."""
    if values.name == "sharpening_index":
        reach = max(0.1, float(abs(values - 1).fillna(0).max()))
        mesh.set(cmap="PuOr_r", clim=(1 - reach, 1 + reach))
    elif values.max() > values.min():
        mesh.set_clim(float(values.min()), float(values.max()))


def _mark_implausible(axes: Axes, plane: xr.Dataset) -> None:
    axes.axhline(1, color="0.7", linewidth=0.8, zorder=0)
    plausible = np.atleast_2d(plane["plausible"].values.T)
    hollow: Any = {"marker": "o", "linestyle": "", "markerfacecolor": "white", "markersize": 5}
    for line, keep in zip(axes.containers, plausible, strict=True):
        x, y = (np.asarray(values)[~keep] for values in line[0].get_data(orig=False))
        axes.plot(x, y, color=line[0].get_color(), zorder=5, **hollow)
    if not plausible.all():
        key(axes, "implausible transfer ratio", color=INK, **hollow)


def _outline(axes: Axes, plane: xr.Dataset) -> None:
    """Draw a border around the cells of a heat map whose transfer ratio is plausible."""
    x, y = swept(plane)
    across = cell_edges(place(axes.xaxis, plane[x]), axes.get_xscale())
    up = cell_edges(place(axes.yaxis, plane[y]), axes.get_yscale())
    inside = np.pad(plane["plausible"].values, 1)
    for colour, width in ("white", 2.8), (INK, 1.2):  # so that it shows on dark and on light cells
        style: Any = {"color": colour, "linewidth": width, "capstyle": "projecting"}
        i, j = np.nonzero(np.diff(inside, axis=0)[:, 1:-1])
        axes.vlines(across[i], up[j], up[j + 1], **style)
        i, j = np.nonzero(np.diff(inside, axis=1)[1:-1])
        axes.hlines(up[j], across[i], across[i + 1], **style)
    key(axes, f"border of the {_PLAUSIBLE}", color=INK)
    axes.set(xlim=across[[0, -1]], ylim=up[[0, -1]])


def _tuning(part: SubFigure, view: View) -> None:
    """Draw the tuning of one input, and of a few of its outputs. Plausible points come first."""
    plane = view.plane
    usable = next((x for x in (plane["plausible"], plane["status"] == "ok") if x.any()), None)
    if usable is None:
        return
    axes = part.add_axes((0.1, 0.31, 0.8, 0.48), polar=True)
    fixed, colour = {}, INK
    if view.hue:
        with_points = np.flatnonzero(usable.any(view.x))
        index = with_points[len(with_points) // 2 if view.is_map else 0]
        fixed, colour = {view.hue: index}, INK if view.is_map else view.colours()[index]
    line = plane.isel(fixed)
    chosen = spread(np.flatnonzero(usable.isel(fixed)), len(_OUTPUT_STYLES))
    points = [line.isel(dict.fromkeys(swept(line), k)) for k in chosen]
    points = [p for p in points if p["rate_pre_hz"].variable.equals(points[0]["rate_pre_hz"])]

    def curve(point: xr.Dataset, side: str, name: str, **style: Any) -> None:
        point = point.dropna("direction_deg", subset=["rate_pre_hz"])
        rate, sd = (point[f"rate_{side}_hz{x}"].values for x in ("", "_sd"))
        text, peak = f"{name}: DSi {point[f'dsi_{side}'].item():.2f}", rate.max() or 1
        polar_curve(
            axes, point["direction_deg"].values, rate / peak, sd / peak, label=text, **style
        )

    curve(points[0], "pre", "input", color=RETINA)
    for point, dashes in zip(points, _OUTPUT_STYLES, strict=False):
        name = f"output at {value_label(point[view.x])}" if view.x else "output"
        curve(point, "post", name, color=colour, linestyle=dashes, markersize=0)
    where = placed([setting_label(line[d]) for d in fixed])
    axes.set_title(titled("Rate, relative to its peak", where), loc="center", y=1.14, size=9)
    axes.set(ylim=(0, 1.1), yticks=[0.5, 1], yticklabels=[])
    axes.grid(color="0.88")
    title = axis_label(line[view.x]) if view.x else None
    axes.legend(fontsize=8, title=title, loc="upper center", bbox_to_anchor=(0.5, -0.13))
