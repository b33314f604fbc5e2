"""The figure for a sweep with a ``[sample]``: each variable against each sampled parameter."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from lgnjax.report.grids import mark_flagged
from lgnjax.report.labels import axis_label, place_label, value_label
from lgnjax.report.legend import add_legend
from lgnjax.report.points import is_number, sampled, spread, swept
from lgnjax.report.style import INK, SERIES, heading, log_axis, new_figure, series_colours
from lgnjax.sweep.definition import dimension_name
from lgnjax.sweep.sample import DIMENSION

MOST_COLUMNS = 4


def draw_sample(result: xr.Dataset, names: Sequence[str]) -> Figure:
    """A colour for each combination of the cases and the grid, and a cross for a flagged point."""
    table = json.loads(result.attrs["definition"])["sample"]
    logs = {dimension_name(key) for key, x in table.items() if isinstance(x, dict) and x.get("log")}
    parameters = sampled(result)
    n_columns = min(len(parameters), MOST_COLUMNS)
    n_rows = -(-len(parameters) // n_columns)
    others = [d for d in swept(result) if d != DIMENSION]
    places = list(np.ndindex(*(result.sizes[d] for d in others)))
    shades = series_colours(len(places)) if others else [INK]
    styles = {place: {"color": colour} for place, colour in zip(places, shades, strict=True)}
    for place in spread(places, len(SERIES)):
        at = dict(zip(others, place, strict=True))
        styles[place]["label"] = place_label(result["status"].isel(at), others)
    with new_figure(1 + 3 * n_columns, 0.4 + 2.2 * n_rows * len(names)) as figure:
        panels = figure.subplots(n_rows * len(names), n_columns, squeeze=False)
        for name, some in zip(names, panels.reshape(len(names), -1), strict=True):
            for axes in some[len(parameters) :]:
                axes.remove()
            for axes, parameter in zip(some, parameters, strict=False):
                _dots(axes, result[[name, "status"]].transpose(*others, ...), parameter, styles)
                if parameter in logs:
                    log_range(axes)
        if len(places) > len(SERIES):
            heading(figure, f"The legend names {len(SERIES)} of {len(places)} colours")
        add_legend(figure)
        return figure


def log_range(axes: Axes) -> None:
    """A logarithmic x axis, with enough labels also where it spans only a decade or so."""
    log_axis(axes.xaxis)
    low, high = axes.dataLim.intervalx
    if high < 300 * low:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))


def _dots(axes: Axes, result: xr.Dataset, parameter: str, styles: dict[Any, Any]) -> None:
    """`result` holds one variable and the status."""
    name, x = next(iter(result.data_vars)), result[parameter].values
    if not is_number(result[parameter]):
        x = np.array([value_label(value) for value in result[parameter]])
    values, status = result[name].values, result["status"].values
    size, many = 3.5 if values.size <= 1000 else 2, values.size > 5000
    for place, style in styles.items():
        axes.plot(x, values[place], "o", ms=size, mew=0, rasterized=many, **style)
        mark_flagged(axes, x, status[place], style["color"])
    if is_number(result[parameter]):  # the whole range, also where the variable is NaN
        axes.update_datalim([(x.min(), 0), (x.max(), 0)], updatey=False)
    axes.set(xlabel=axis_label(result[parameter]), ylabel=axis_label(result[name]))
