"""The figures for a sweep result."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

import xarray as xr
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from lgnjax.errors import InputError
from lgnjax.report.grids import draw_variable
from lgnjax.report.labels import axis_label, labelled, wrapped
from lgnjax.report.legend import STANDARD_ERROR, add_legend, key
from lgnjax.report.points import has_result, is_number, plottable, sampled, swept
from lgnjax.report.samples import draw_sample
from lgnjax.report.style import heading, new_figure
from lgnjax.report.view import View, planes

if TYPE_CHECKING:
    from lgnjax.sweep.studies.optimum import Optimum
    from lgnjax.sweep.studies.sobol_indices import Sensitivity


def _own_figure(result: xr.Dataset) -> str | None:
    """The module that draws a bundled experiment's figure. It has the experiment's name."""
    name = result.attrs["experiment"]
    module = f"lgnjax.report.experiments.{name}"
    return module if name.isidentifier() and find_spec(module) else None


def plot(result: "xr.Dataset | Sensitivity | Optimum") -> Figure:
    """The experiment's own figure, or else one panel for each of its main variables.

    For a sweep with a ``[sample]``, it shows those variables against each sampled parameter.
    It also draws the results of `sensitivity` and `optimize`.
    """
    if not isinstance(result, xr.Dataset):
        from lgnjax.report.exploring import draw  # it imports JAX, which a report does not need

        return draw(result)
    if "experiment" not in result.attrs or "status" not in result:
        raise InputError("plot needs a sweep result, from lgnjax.run or lgnjax.open_result.")
    result = labelled(result)
    if not (names := plottable(result)[:4]):  # no variable has one number per point
        status = result["status"]
        is_ok = status.dims, 1.0 * (status.values == "ok"), {"long_name": "status is ok"}
        result = result.assign(is_ok=is_ok)
        names = ["is_ok"]
    if sampled(result):
        return draw_sample(result, names)
    if (module := _own_figure(result)) and has_result(result).any():
        return import_module(module).draw(result)  # type: ignore[no-any-return]
    view = View(result)
    with new_figure(4 * len(names), 3.5) as figure:
        for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
            draw_variable(axes, view, name)
        add_legend(figure)
        return figure


def planes_figure(result: xr.Dataset) -> Figure | None:
    """For three or more swept dimensions: a column per cut, and a row per variable."""
    if sampled(result) or sum(result.sizes[d] > 1 for d in swept(result)) < 3:
        return None
    shown, note = planes(labelled(result), 4)
    names = [x for x in plottable(result) if any(p[x].max() > p[x].min() for _, p in shown)][:3]
    if not names:
        return None
    with new_figure(3.8 * len(shown), 3.2 * len(names)) as figure:
        columns = figure.subplots(len(names), len(shown), squeeze=False, sharey="row").T
        for column, (where, plane) in zip(columns, shown, strict=True):
            view = View(plane)
            column[0].set_title(wrapped(where, 30))
            for axes, name in zip(column, names, strict=True):
                draw_variable(axes, view, name)
                for mesh in axes.findobj(QuadMesh):
                    mesh.set_clim(float(result[name].min()), float(result[name].max()))
        heading(figure, note)
        add_legend(figure)
        return figure


def curves_figure(result: xr.Dataset) -> Figure | None:
    """For an experiment with no figure of its own: the variables with one curve per point."""
    names = [
        str(name)
        for name, x in result.data_vars.items()
        if x.ndim == result["status"].ndim + 1 and is_number(x) and not str(name).endswith("_sd")
    ][:4]
    if _own_figure(result) or not (names and has_result(result).any()):
        return None
    examples, where = View(labelled(result)).examples(7)
    with new_figure(1 + 4 * len(names), 3.5) as figure:
        for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
            for text, point, colour in examples:
                curve = point[name]
                x = curve[curve.dims[0]]
                axes.plot(x, curve, color=colour, label=text)
                if (sd := point.get(f"{name}_sd")) is not None:
                    axes.fill_between(x, curve - sd, curve + sd, color=colour, alpha=0.2, lw=0)
                axes.set(xlabel=axis_label(x), ylabel=axis_label(curve))
            axes.set_title(wrapped(where, 45))
            if f"{name}_sd" in result:
                key(axes, STANDARD_ERROR, color="black", alpha=0.2, linewidth=7)
        add_legend(figure)
        return figure
