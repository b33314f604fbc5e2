"""The figure for `movie`, after figures 1 and 2 of Lesica et al. 2006."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure, SubFigure

from lgnjax.report.curves import draw_average
from lgnjax.report.grids import draw_variable
from lgnjax.report.points import sample_points, swept
from lgnjax.report.ranges import burst_threshold_figure
from lgnjax.report.style import BURST, colours, new_figure


def draw(result: xr.Dataset) -> Figure:
    if set(swept(result)) - {"case"} == {"v_threshold_mv", "v_rest_mv"}:
        return burst_threshold_figure(result)
    points = sample_points(result, 5)
    with new_figure(13, 7.5) as figure:
        left, right = figure.subfigures(1, 2, squeeze=False)[0]
        _responses(left, points[::-1])
        (raw, ratio), (normalised, normalised_ratio), (share, rate) = right.subplots(3, 2)
        for (name, point), colour in zip(points, colours(len(points)), strict=True):
            for axes, key in ((raw, "bta"), (normalised, "normalized_bta")):
                draw_average(axes, point, key, colour, name)
        raw.set_title("Burst-triggered average ± SD")
        normalised.set_title("After spectral normalisation")
        if not result["n_bursts"].sum():
            raw.text(0.5, 0.7, "no bursts", ha="center", transform=raw.transAxes)
        elif len(points) > 1:
            normalised.legend(fontsize=7, handlelength=1, loc="upper left")
        draw_variable(ratio, result, "ei_ratio")
        draw_variable(normalised_ratio, result, "normalized_ei_ratio")
        draw_variable(share, result, "burst_percentage")
        draw_variable(rate, result, "rate_hz")
        return figure


def _responses(part: SubFigure, points: list[tuple[str, xr.Dataset]]) -> None:
    first = points[0][1]
    frames = first["frames"].dropna("frame_ms", how="all")
    top, rest = part.subfigures(2, squeeze=False, height_ratios=[1, 4.5])[:, 0]
    reach = float(np.abs(frames).max()) or 1.0
    for axes, frame in zip(top.subplots(1, len(frames)), frames, strict=True):
        axes.imshow(frame, cmap="gray", vmin=-reach, vmax=reach)
        axes.contour(first["centre"].values > 0, [0.5], colors="yellow", linewidths=0.8)
        axes.set(title=f"{frame['frame_ms'].item()} ms", xticks=[], yticks=[], frame_on=False)
    light, *rasters = rest.subplots(1 + len(points), sharex=True)
    time_ms = first["time_ms"].values
    light.axhline(0, color="0.7", linewidth=0.5)
    light.plot(time_ms, first["light"], linewidth=0.8)
    light.set(title="Light on the field's centre", ylabel="contrast", xlim=time_ms[[0, -1]])
    for (name, point), axes in zip(points, rasters, strict=True):
        for kind, colour in ((1, "black"), (2, BURST)):
            trial, ms = np.nonzero(point["raster"].values == kind)
            axes.plot(time_ms[ms], trial, "|", color=colour, markersize=1.8, markeredgewidth=0.7)
        share = point["burst_percentage"].item()
        text = f"{share:.0f}% of spikes in bursts (orange)" if share > 0 else "no bursts"
        axes.set(title=f"{name}: {text}" if name else text, ylabel="trial")
        axes.set_ylim(-1, point.sizes["raster_trial"])
    rasters[-1].set_xlabel("time (ms)")
