"""The figure for `frequency`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from lgnjax.report.curves import GAIN_KEYS, draw_gain, label_gain
from lgnjax.report.grids import draw_variable
from lgnjax.report.points import sample_points
from lgnjax.report.style import RETINA, colours, new_figure


def draw(result: xr.Dataset) -> Figure:
    points = sample_points(result, 5)
    layout = [["signal", "tuning"], ["voltage", "tuning"], ["outside", "preferred"]]
    with new_figure(12, 6.5) as figure:
        axes = figure.subplot_mosaic(layout, width_ratios=(3, 2))  # type: ignore[arg-type]
        name, shown = points[len(points) // 2]
        _traces(axes, shown.dropna("time_s", subset=["voltage"]), name)
        retina = {key: shown[f"pre_{key}"] for key in GAIN_KEYS}
        one_input = result["pre_rate_hz"].max() == result["pre_rate_hz"].min()
        label = "retinal input" if one_input else f"retinal input at {name}"
        draw_gain(axes["tuning"], result["frequency_hz"], retina, label, RETINA)
        for (name, point), colour in zip(points, colours(len(points)), strict=True):
            draw_gain(axes["tuning"], result["frequency_hz"], point, name or "output", colour)
        label_gain(axes["tuning"])
        draw_variable(axes["preferred"], result, "preferred_hz")
        axes["preferred"].set_title("Preferred frequency")
        value, sd = float(shown["pre_preferred_hz"]), float(shown["pre_preferred_hz_sd"])
        if one_input and np.isfinite(value) and not axes["preferred"].findobj(QuadMesh):
            axes["preferred"].axhspan(value - sd, value + sd, color="0.88", zorder=0)
            axes["preferred"].set_title("Preferred frequency (grey: retinal ± SD)")
        return figure


def _traces(axes: Mapping[Any, Axes], point: xr.Dataset, name: str) -> None:
    times_s, signal, voltage = point["time_s"].values, axes["signal"], axes["voltage"]
    signal.plot(times_s, point["signal"], lw=0.8)
    signal.set(title="Stimulus and retinal spikes", ylabel="intensity")
    arrivals_s = times_s[point["pre_spikes"].values > 0]
    signal.vlines(arrivals_s, 0, 0.1, RETINA, transform=signal.get_xaxis_transform())
    voltage.plot(times_s, point["voltage"], lw=0.8)
    voltage.set(title=f"Membrane potential{f' at {name}' if name else ''}", ylabel="voltage")
    axes["outside"].plot(times_s, point["extracellular"], lw=0.8)
    axes["outside"].set(title="Extracellular: above 300 Hz", xlabel="time (s)", ylabel="voltage")
    for each in (voltage, axes["outside"]):
        each.sharex(signal)
    signal.margins(x=0)
