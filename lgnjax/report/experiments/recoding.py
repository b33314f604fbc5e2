"""The figure for `recoding`."""

from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lgnjax.report.curves import draw_band, draw_polar, label_polar
from lgnjax.report.grids import draw_variable
from lgnjax.report.labels import titled
from lgnjax.report.legend import add_legend
from lgnjax.report.style import RETINA, new_figure
from lgnjax.report.view import View

_SUMMARIES = (
    ("gained", "gained_bits_per_spike", "About the gained feature", "information (bits per spike)"),
    ("joint", "bits_per_spike", "About the joint space", "information (bits per spike)"),
    (
        "extent",
        "gained_temporal_extent_ms",
        "Temporal extent of a significant gained feature",
        "extent (ms)",
    ),
)


def draw(result: xr.Dataset) -> Figure:
    short = {x: result[x].assign_attrs(long_name=text, units="1") for _, x, _, text in _SUMMARIES}
    view = View(result.assign(short).assign_attrs(headline='["bits_per_spike"]'))
    examples, where = view.examples(4)
    layout: Any = [["gained", "joint", "extent"], ["course", "polar", "synergy"]]
    with new_figure(13, 7.8) as figure:
        axes = figure.subplot_mosaic(layout, per_subplot_kw={"polar": {"projection": "polar"}})
        for panel, name, title, _ in _SUMMARIES:
            draw_variable(axes[panel], view, name)
            axes[panel].set_title(title)
        for _, point, _ in examples[:1]:
            _curves(axes, point, "retinal", RETINA, retinal=True)
        for name, point, colour in examples:
            _curves(axes, point, name or "output", colour)
        axes["course"].set(xlabel="time before the spike (ms)", ylabel="weight")
        axes["course"].set_title(titled("Presynaptic and significant gained features", where))
        label_polar(axes["polar"])
        axes["polar"].set_title(titled("Bits per spike, by direction", where), y=1.08)
        axes["synergy"].set(xlabel="interspike time (ms)", ylabel="synergy (%)")
        axes["synergy"].set_title(titled("Synergy in the joint space ± standard error", where))
        for name in ("course", "synergy"):
            axes[name].axhline(0, color="0.8", lw=0.8, zorder=0)
        add_legend(figure)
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
