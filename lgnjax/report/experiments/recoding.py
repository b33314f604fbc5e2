"""The figure for `recoding`."""

from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lgnjax.report.curves import draw_band, draw_polar, label_polar
from lgnjax.report.grids import draw_variable
from lgnjax.report.points import sample_points
from lgnjax.report.style import colours, new_figure

_RETINA = "0.6"


def draw(result: xr.Dataset) -> Figure:
    points = sample_points(result.assign_attrs(headline='["bits_per_spike"]'), 4)
    layout: Any = [["gained", "joint", "extent"], ["course", "polar", "synergy"]]
    with new_figure(13, 7.5) as figure:
        axes = figure.subplot_mosaic(layout, per_subplot_kw={"polar": {"projection": "polar"}})
        for panel, name, title, label in (
            ("gained", "gained_bits_per_spike", "About the gained feature", "bits a spike"),
            ("joint", "bits_per_spike", "About the joint space", "bits a spike"),
            ("extent", "gained_temporal_extent_ms", "Temporal extent of the gained feature", "ms"),
        ):
            short = result.assign({name: result[name].assign_attrs(long_name=label, units="1")})
            draw_variable(axes[panel], short, name)
            axes[panel].set_title(title)
        if points:
            _curves(axes, points[0][1], "retinal", _RETINA, retinal=True)
        for (name, point), colour in zip(points, colours(len(points)), strict=True):
            _curves(axes, point, name or "output", colour)
        axes["course"].set(xlabel="time before the spike (ms)", ylabel="weight")
        axes["course"].set_title("Significant gained features (grey: presynaptic)")
        label_polar(axes["polar"])
        axes["synergy"].set(xlabel="interspike time (ms)", ylabel="synergy (%)")
        axes["synergy"].set_title("Synergy in the joint space (± SD)")
        for name in ("course", "synergy"):
            axes[name].axhline(0, color="0.8", lw=0.8, zorder=0)
        if points:
            axes["course"].legend(fontsize=8)
        return figure


def _curves(
    axes: dict[Any, Axes], point: xr.Dataset, label: str, colour: Any, retinal: bool = False
) -> None:
    prefix, feature = ("pre_", "presynaptic") if retinal else ("", "gained")
    course = point[f"{feature}_time_course"].dropna("lag_ms")
    axes["course"].plot(course["lag_ms"], course, color=colour, label=label)
    polar = point[f"{prefix}polar_bits_per_spike"]
    draw_polar(axes["polar"], polar["direction_deg"].values, polar.values, color=colour)
    name = f"{prefix}synergy_percent"
    known = point[[name, f"{name}_sd"]].dropna("interspike_ms")
    draw_band(axes["synergy"], known["interspike_ms"], *known.values(), color=colour)
