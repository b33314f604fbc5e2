"""The figure for `movie`, after figures 1 and 2 of Lesica et al. 2006."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure, SubFigure

from lgnjax.report.curves import draw_average
from lgnjax.report.grids import draw_variable
from lgnjax.report.labels import examples_heading, titled
from lgnjax.report.legend import add_legend, key
from lgnjax.report.points import swept
from lgnjax.report.ranges import burst_threshold_figure
from lgnjax.report.style import BURST, INK, heading, new_figure
from lgnjax.report.view import Example, View


def draw(result: xr.Dataset) -> Figure:
    if set(swept(result)) - {"case"} == {"v_threshold_mv", "v_rest_mv"}:
        return burst_threshold_figure(result)
    view = View(result)
    points, where = view.examples(5)
    with new_figure(13.5, 8) as figure:
        left, right = figure.subfigures(1, 2, squeeze=False)[0]
        _responses(left, points[::-1])
        heading(left, examples_heading(where))
        (raw, ratio), (normalised, normalised_ratio), (share, rate) = right.subplots(3, 2)
        for name, point, colour in points:
            for axes, average in ((raw, "bta"), (normalised, "normalized_bta")):
                draw_average(axes, point, average, colour, name)
        raw.set_title(titled("Burst-triggered average", where, 32))
        normalised.set_title(titled("After spectral normalisation", where, 32))
        if not result["n_bursts"].sum():
            raw.text(0.5, 0.7, "no bursts", ha="center", transform=raw.transAxes)
        draw_variable(ratio, view, "ei_ratio")
        draw_variable(normalised_ratio, view, "normalized_ei_ratio")
        draw_variable(share, view, "burst_percentage")
        draw_variable(rate, view, "rate_hz")
        add_legend(figure)
        return figure


def _responses(part: SubFigure, points: list[Example]) -> None:
    first = points[0].point
    frames = first["frames"].dropna("frame_ms", how="all")
    top, rest = part.subfigures(2, squeeze=False, height_ratios=[1, 4.5])[:, 0]
    reach = float(np.abs(frames).max()) or 1.0
    for axes, frame in zip(top.subplots(1, len(frames)), frames, strict=True):
        axes.imshow(frame, cmap="gray", vmin=-reach, vmax=reach)
        axes.contour(first["centre"].values > 0, [0.5], colors="white", linewidths=0.8)
        axes.set(title=f"{frame['frame_ms'].item()} ms", xticks=[], yticks=[], frame_on=False)
    light, *rasters = rest.subplots(1 + len(points), sharex=True)
    time_ms = first["time_ms"].values
    light.axhline(0, color="0.7", linewidth=0.5)
    light.plot(time_ms, first["light"], linewidth=0.8)
    light.set(
        title="Light on the field's centre (circled above)",
        ylabel="contrast",
        xlim=time_ms[[0, -1]],
    )
    for (name, point, _), axes in zip(points, rasters, strict=True):
        for kind, colour in ((1, INK), (2, BURST)):
            trial, ms = np.nonzero(point["raster"].values == kind)
            axes.plot(time_ms[ms], trial, "|", color=colour, markersize=1.8, markeredgewidth=0.7)
        share = point["burst_percentage"].item()
        text = f"{share:.0f}% of spikes in bursts" if share > 0 else "no bursts"
        axes.set(title=f"{name}: {text}" if name else text, ylabel="trial")
        axes.set_ylim(-1, point.sizes["raster_trial"])
    key(light, "tonic spike", marker="|", linestyle="", color=INK, mew=2)
    key(light, "spike in a burst", marker="|", linestyle="", color=BURST, mew=2)
    rasters[-1].set_xlabel("time (ms)")
