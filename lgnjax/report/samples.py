"""The figure for a sweep with a ``[sample]``: each variable against each sampled parameter."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from lgnjax.report.grids import MOST_LINES
from lgnjax.report.points import is_number, labels_at, sampled, swept
from lgnjax.report.style import axis_label, colours, log_axis, new_figure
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
    is_crossed = result["status"].size > result.sizes[DIMENSION]
    with new_figure(1 + 3 * n_columns + 2 * is_crossed, 0.4 + 2.2 * n_rows * len(names)) as figure:
        panels = figure.subplots(n_rows * len(names), n_columns, squeeze=False)
        for name, some in zip(names, panels.reshape(len(names), -1), strict=True):
            for axes in some[len(parameters) :]:
                axes.remove()
            for axes, parameter in zip(some, parameters, strict=False):
                _dots(axes, result, name, parameter)
                if parameter in logs:
                    log_range(axes)
        if is_crossed:
            handles, texts = panels[0, 0].get_legend_handles_labels()
            figure.legend(handles, texts, loc="outside right upper", fontsize=8, markerscale=1.5)
        return figure


def log_range(axes: Axes) -> None:
    """A logarithmic x axis, with enough labels also where it spans only a decade or so."""
    log_axis(axes.xaxis)
    low, high = axes.dataLim.intervalx
    if high < 300 * low:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))


def _dots(axes: Axes, result: xr.Dataset, name: str, parameter: str) -> None:
    others = [d for d in swept(result) if d != DIMENSION]
    places = list(np.ndindex(*(result.sizes[d] for d in others)))
    named = set(np.linspace(0, len(places) - 1, MOST_LINES).round().astype(int).tolist())
    x = result[parameter].values
    x = x if is_number(result[parameter]) else x.astype(str)
    values, status = (result[each].transpose(*others, ...).values for each in (name, "status"))
    size, many = 3.5 if values.size <= 1000 else 2, values.size > 5000
    for number, (place, colour) in enumerate(zip(places, colours(len(places)), strict=True)):
        text = None
        if number in named:
            text = "\n".join(labels_at(result, dict(zip(others, place, strict=True))))
        axes.plot(x, values[place], "o", color=colour, label=text, ms=size, mew=0, rasterized=many)
        if len(flagged := x[status[place] != "ok"]):
            floor = axes.get_xaxis_transform()
            axes.plot(flagged, np.full(len(flagged), 0.03), "x", color=colour, transform=floor)
    if is_number(result[parameter]):  # the whole range, also where the variable is NaN
        axes.update_datalim([(x.min(), 0), (x.max(), 0)], updatey=False)
    axes.set(xlabel=axis_label(result[parameter]), ylabel=axis_label(result[name]))
