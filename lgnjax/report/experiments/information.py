"""The figure for `information`, after figure 8 of Wang et al. 2011."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lgnjax.report.grids import draw_variable
from lgnjax.report.labels import examples_heading, titled
from lgnjax.report.legend import add_legend
from lgnjax.report.points import swept
from lgnjax.report.ranges import gain_figure
from lgnjax.report.style import heading, log_axis, new_figure
from lgnjax.report.view import View


def draw(result: xr.Dataset) -> Figure:
    if set(swept(result)) == {"case", "gain"} and "control" in result["case"]:
        return gain_figure(result)
    view = View(result)
    points, where = view.examples(4)
    with new_figure(10, 4.4 + 0.9 * len(points)) as figure:
        rows = figure.add_gridspec(2, height_ratios=[1.4 + 0.9 * len(points), 3])
        top, bottom = (figure.add_subfigure(rows[row]) for row in range(2))
        signal, *rasters = top.subplots(1 + len(points), sharex=True, squeeze=False)[:, 0]
        rate, density, total = bottom.subplots(1, 3)

        shown_s = float(result["raster_time_s"][-1]) or float(result["time_s"][-1])
        start = points[0].point["signal"].sel(time_s=slice(0, shown_s)).dropna("time_s")
        signal.plot(start["time_s"], start, color="0.4", linewidth=0.4)
        signal.set(title="Signal", ylabel="signal (SD)", xlim=(0, shown_s))
        heading(top, examples_heading(where))
        for (name, point, colour), raster in zip(points, rasters, strict=True):
            trial, step = np.nonzero(point["raster"].values > 0)
            times_s = point["raster_time_s"].values[step]
            raster.plot(times_s, trial, "|", color=colour, markersize=1.6, markeredgewidth=1)
            raster.set(title=name or "Spikes", ylabel="trial")
            point = point.dropna("bin_ms", subset=["information_bits_per_s"])
            sampled = point["bin_ms"].values >= point["finest_sampled_ms"].item() * (1 - 1e-6)
            _curve(rate, point, "information_bits_per_s", sampled, color=colour, label=name)
            sampled[1:] &= sampled[:-1]  # a slope also draws on the next narrower bin
            _curve(density, point, "information_density", sampled, color=colour)
        rasters[-1].set_xlabel("time (s)")

        rate.set(xlabel="bin width τ (ms)", ylabel="information rate I (bit/s)")
        density.set(xlabel="bin width τ (ms)", ylabel="−dI/dτ (bit/s per ms)")
        for axes, title in (rate, "Information"), (density, "Density"):
            axes.set_title(titled(title, where, 32))
            axes.set_xlim(0.7 * float(result["bin_ms"][0]), 1.4 * float(result["bin_ms"][-1]))
            log_axis(axes.xaxis)
        draw_variable(total, view, "total_information_bits_per_s")
        total.set_title("Total, τ → 0")
        top.align_ylabels()
        add_legend(figure)
        return figure


def _curve(axes: Axes, point: xr.Dataset, name: str, sampled: np.ndarray, **style: Any) -> None:
    """Draw the bin widths that hold enough spikes. Narrower bins overstate the information."""
    point = point.isel(bin_ms=sampled)
    axes.errorbar(point["bin_ms"], point[name], point[f"{name}_sd"], fmt="o-", **style)
