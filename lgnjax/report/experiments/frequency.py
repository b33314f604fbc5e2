"""The figure for `frequency`."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lgnjax.report.curves import GAIN_KEYS, draw_gain, label_gain
from lgnjax.report.grids import draw_variable
from lgnjax.report.labels import placed, setting_label, titled, voltage_label, wrapped
from lgnjax.report.legend import add_legend
from lgnjax.report.points import swept
from lgnjax.report.style import INK, RETINA, new_figure
from lgnjax.report.view import View


def draw(result: xr.Dataset) -> Figure:
    view = View(result)
    examples, where = view.examples(5)
    layout = [["signal", "tuning"], ["voltage", "tuning"], ["outside", "preferred"]]
    with new_figure(12, 6.8) as figure:
        axes = figure.subplot_mosaic(layout, width_ratios=(3, 2))  # type: ignore[arg-type]
        middle = examples[len(examples) // 2]
        shown = middle.point
        varied = [d for d in swept(result) if result.sizes[d] > 1]
        place = wrapped(placed([setting_label(shown[d]) for d in varied]), 65)
        _traces(axes, shown.dropna("time_s", subset=["voltage"]), place, middle.colour)
        retina = {key: shown[f"pre_{key}"] for key in GAIN_KEYS}
        one_input = result["pre_rate_hz"].max() == result["pre_rate_hz"].min()
        label = "retinal input" if one_input else "retinal input of the traces"
        draw_gain(axes["tuning"], result["frequency_hz"], retina, label, RETINA)
        for name, point, colour in examples:
            draw_gain(axes["tuning"], result["frequency_hz"], point, name or "output", colour)
        label_gain(axes["tuning"])
        axes["tuning"].set_title(titled("Temporal-frequency tuning, with fits", where, 50))
        draw_variable(axes["preferred"], view, "preferred_hz")
        axes["preferred"].set(title="Preferred frequency")
        value, sd = float(shown["pre_preferred_hz"]), float(shown["pre_preferred_hz_sd"])
        if not view.is_map:
            axes["preferred"].set_ylabel("frequency (Hz)")
            if one_input and np.isfinite(value):
                band = "retinal input ± 1 standard error"
                axes["preferred"].axhspan(value - sd, value + sd, fc="0.88", zorder=0, label=band)
        add_legend(figure)
        return figure


def _traces(axes: Mapping[Any, Axes], point: xr.Dataset, place: str, colour: Any) -> None:
    times_s, signal, voltage = point["time_s"].values, axes["signal"], axes["voltage"]
    signal.plot(times_s, point["signal"], lw=0.8, color=INK)
    signal.set(title="Stimulus and retinal spikes", ylabel="intensity")
    arrivals_s = times_s[point["pre_spikes"].values > 0]
    signal.vlines(arrivals_s, 0, 0.1, RETINA, transform=signal.get_xaxis_transform())
    voltage.plot(times_s, point["voltage"], lw=0.8, color=colour)
    models = json.loads(point.attrs["models"])
    is_one_model = len({model["name"] for model in models}) == 1
    unit = voltage_label([*models[0], *point.coords] if is_one_model else ())
    voltage.set(title=f"Membrane potential {place}".strip(), ylabel=unit)
    axes["outside"].plot(times_s, point["extracellular"], lw=0.8, color=colour)
    axes["outside"].set(title="Extracellular: above 300 Hz", xlabel="time (s)", ylabel=unit)
    for each in (voltage, axes["outside"]):
        each.sharex(signal)
    signal.margins(x=0, y=0.2)
