"""The figure for `sharpening`."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lgnjax.analysis.direction.sharpening import PLAUSIBLE
from lgnjax.report.curves import polar_curve
from lgnjax.report.grids import MOST_LINES, cell_edges, draw_variable, place
from lgnjax.report.points import label, sample_planes, swept
from lgnjax.report.ranges import population_figure
from lgnjax.report.style import COLOURS, colours, new_figure

_MOST_PLANES = 4
_MOST_TUNING_CURVES = 3
_OUTLINE = "#D55E00"


def draw(result: xr.Dataset) -> Figure:
    """A row for each plane of the sweep: sharpening, transfer, bursts and some tuning curves."""
    if set(swept(result)) == {"case", "input_rate_hz", "g_exc_us"}:
        return population_figure(result)
    ran = result["status"].isin(["ok", "silent"]).values
    kinds = {"synthetic" if x else "recorded" for x in result["synthetic"].values[ran]}
    source = f"{' and '.join(sorted(kinds))} input".capitalize()
    planes = sample_planes(result, _MOST_PLANES)
    with new_figure(14.5, 0.3 + 3.9 * len(planes)) as figure:
        panels = figure.subfigures(len(planes), 2, squeeze=False, width_ratios=(4, 1))
        for (left, right), (where, plane) in zip(panels, planes, strict=True):
            index, transfer, bursts = left.subplots(1, 3)
            _sharpening(index, plane)
            draw_variable(transfer, plane, "transfer_ratio")
            draw_variable(bursts, plane, "burst_efficacy")
            if _is_map(plane):
                _outline(transfer, plane)
                _outline(bursts, plane)
            else:
                transfer.axhspan(*PLAUSIBLE, color="0.92", zorder=0)
            transfer.set_title("Output spikes for each input spike")
            bursts.set_title("Output spikes that bursts caused")
            index.set_title(f"{where}\n{index.get_title('left')}".strip())
            _tuning(right.add_subplot(polar=True), plane)
        figure.suptitle(source, x=0.005, ha="left", fontweight="bold")
        return figure


def _is_map(plane: xr.Dataset) -> bool:
    return plane["status"].ndim == 2 and plane["status"].shape[1] > MOST_LINES


def _sharpening(axes: Axes, plane: xr.Dataset) -> None:
    draw_variable(axes, plane, "sharpening_index")
    if _is_map(plane):
        reach = max(0.1, float(abs(plane["sharpening_index"] - 1).fillna(0).max()))
        axes.collections[0].set(cmap="PuOr_r", clim=(1 - reach, 1 + reach))
        _outline(axes, plane, "black")
        axes.set_title("Sharpening (outlined: plausible transfer)")
        return
    axes.axhline(1, color="0.7", linewidth=0.8, zorder=0)
    plausible = np.atleast_2d(plane["plausible"].values.T)
    for line, keep in zip(axes.containers, plausible, strict=True):
        x, y = (np.asarray(values)[~keep] for values in line[0].get_data(orig=False))
        axes.plot(x, y, "o", color=line[0].get_color(), markerfacecolor="white", ms=5, zorder=5)
    axes.set_title("Sharpening (open: implausible transfer)")


def _outline(axes: Axes, plane: xr.Dataset, colour: str = _OUTLINE) -> None:
    """Draw a border around the cells of a heat map whose transfer ratio is plausible."""
    x, y = swept(plane)
    across = cell_edges(place(axes.xaxis, plane[x]), axes.get_xscale())
    up = cell_edges(place(axes.yaxis, plane[y]), axes.get_yscale())
    inside = np.pad(plane["plausible"].values, 1)
    i, j = np.nonzero(np.diff(inside, axis=0)[:, 1:-1])
    axes.vlines(across[i], up[j], up[j + 1], color=colour, capstyle="projecting")
    i, j = np.nonzero(np.diff(inside, axis=1)[1:-1])
    axes.hlines(up[j], across[i], across[i + 1], color=colour, capstyle="projecting")
    axes.set(xlim=across[[0, -1]], ylim=up[[0, -1]])


def _tuning(axes: Axes, plane: xr.Dataset) -> None:
    """Draw the tuning of one input, and of a few of its outputs. Plausible points come first."""
    axes.set_title("Rate, relative to its peak")
    usable = next((x for x in (plane["plausible"], plane["status"] == "ok") if x.any()), None)
    if usable is None:
        axes.set_axis_off()
        return
    fixed = {}
    if usable.ndim == 2:
        x, y = swept(plane)
        along_y = np.flatnonzero(usable.any(x))
        fixed = {y: along_y[len(along_y) // 2 if _is_map(plane) else 0]}
    line, chosen = plane.isel(fixed), np.flatnonzero(usable.isel(fixed))
    chosen = chosen[np.unique(np.linspace(0, len(chosen) - 1, _MOST_TUNING_CURVES).astype(int))]
    points = [line.isel(dict.fromkeys(swept(line), k)) for k in chosen]
    points = [p for p in points if p["rate_pre_hz"].variable.equals(points[0]["rate_pre_hz"])]

    def curve(point: xr.Dataset, side: str, name: str, colour: str) -> None:
        point = point.dropna("direction_deg", subset=["rate_pre_hz"])
        rate, sd = (point[f"rate_{side}_hz{x}"].values for x in ("", "_sd"))
        text, peak = f"{name}: DSi {point[f'dsi_{side}'].item():.2f}", rate.max() or 1
        polar_curve(
            axes, point["direction_deg"].values, rate / peak, sd / peak, color=colour, label=text
        )

    curve(points[0], "pre", "input", COLOURS[0])
    for point, colour in zip(points, colours(1 + len(points))[1:], strict=True):
        name = ", ".join(label(d, point[d].item()) for d in swept(line))
        curve(point, "post", name or "output", colour)
    title = ", ".join(label(d, line[d].item()) for d in fixed) or None
    axes.set(ylim=(0, 1.1), yticks=[0.5, 1], yticklabels=[])
    axes.legend(fontsize=8, title=title, loc="upper center", bbox_to_anchor=(0.5, -0.1))
