"""The figures for `circuit`: tuning curves if a grating's frequency is swept, or an overview."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lgnjax.report.grids import draw_variable
from lgnjax.report.labels import axis_label, examples_heading, titled
from lgnjax.report.legend import add_legend
from lgnjax.report.points import is_number, swept
from lgnjax.report.style import (
    INK,
    RETINA,
    heading,
    log_axis,
    new_figure,
    ordered_colours,
    series_colours,
)
from lgnjax.report.view import View, cuts, sorted_along

_MEASURES = {
    "rate_hz": "Rate",
    "burst_percentage": "Bursts",
    "total_information_bits_per_s": "Information",
    "information_bits_per_spike": "Information per spike",
    "first_harmonic_hz": "First harmonic",
    "efficacy": "Efficacy",
}
_TUNING = {
    "first_harmonic_hz": "Response",
    "first_harmonic_ratio": "Transfer",
    "shape": "Shape",
    "burst_percentage": "Bursts",
}
_MOST_CURVES, _MOST_ROWS, _MOST_RASTERS = 7, 3, 4


def draw(result: xr.Dataset) -> Figure:
    is_tuning = "frequency_hz" in swept(result) and result.sizes["frequency_hz"] > 1
    return _tuning(result) if is_tuning and "first_harmonic_hz" in result else _overview(result)


def _tuning(result: xr.Dataset) -> Figure:
    """A curve for each value of the longest other dimension, and a row for each cut of the rest."""
    result = result.sortby("frequency_hz")
    peak = result["first_harmonic_ratio"].fillna(0).max("frequency_hz")
    for ending in "", "_sd":
        result[f"shape{ending}"] = result[f"first_harmonic_ratio{ending}"] / peak.where(peak > 0)
    result["shape"].attrs = {"long_name": "transfer, relative to its peak", "units": "1"}
    others = sorted(set(swept(result)) - {"frequency_hz"}, key=lambda d: (-result.sizes[d], d))
    result = sorted_along(result, others)
    rows, note = cuts(result, others[1:], _MOST_ROWS)
    n_values = result.sizes[others[0]] if others else 1
    shades, n_curves = [INK], min(n_values, _MOST_CURVES)
    if others:
        shades = (ordered_colours if is_number(result[others[0]]) else series_colours)(n_curves)
    with new_figure(14, 0.4 + 3.3 * len(rows)) as figure:
        grid = figure.subplots(len(rows), len(_TUNING), squeeze=False, sharey="col")
        for panels, (where, row) in zip(grid, rows, strict=True):
            curves = [("".join(text), x) for text, x in cuts(row, others[:1], _MOST_CURVES)[0]]
            for axes, (name, title) in zip(panels, _TUNING.items(), strict=True):
                _tuning_panel(axes, curves, shades, name)
                axes.set_title(titled(title, where, 32))
        for axes in grid[0]:
            axes.set_ylim(0, None)
        few_curves = f"{n_curves} of {n_values} curves" * (n_curves < n_values)
        heading(figure, ", ".join(filter(None, [note, few_curves])))
        add_legend(figure)
        return figure


def _tuning_panel(
    axes: Axes, curves: list[tuple[str, xr.Dataset]], shades: list[Any], name: str
) -> None:
    first = curves[0][1]
    x = first["frequency_hz"]
    for (text, curve), colour in zip(curves, shades, strict=True):
        _curve(axes, x, curve, name, fmt="o-", color=colour, label=text or "relay cell")
    if (pre := f"pre_{name}") in first:
        distinct = {curve[pre].values.tobytes(): curve for _, curve in curves}
        for number, curve in enumerate(distinct.values()):
            _curve(axes, x, curve, pre, fmt="s--", color=RETINA, label="" if number else "retina")
    axes.set(xlabel="temporal frequency (Hz)", ylabel=axis_label(first[name]))
    axes.tick_params(labelleft=True)
    log_axis(axes.xaxis)
    if x.size <= 10:
        axes.set_xticks(x.values)
        axes.xaxis.set_major_formatter("{x:.3g}")
        axes.tick_params(axis="x", which="minor", bottom=False)


def _curve(axes: Axes, x: xr.DataArray, curve: xr.Dataset, name: str, **style: Any) -> None:
    axes.errorbar(x, curve[name], curve[f"{name}_sd"].fillna(0), elinewidth=0.7, **style)


def _overview(result: xr.Dataset) -> Figure:
    view = View(result)
    points, shown = view.examples(_MOST_RASTERS)
    names = [x for x in _MEASURES if x in result and result[x].notnull().any()]
    first = points[0].point
    has_drive, has_psth = (
        x in first and bool(first[x].notnull().any()) for x in ("drive", "psth_hz")
    )
    n_rows = has_drive + 1 + len(points) + has_psth
    with new_figure(14, 3.8 + 0.9 * n_rows) as figure:
        rows = figure.add_gridspec(2, height_ratios=[0.5 + 0.9 * n_rows, 3.3])
        top, bottom = (figure.add_subfigure(rows[row]) for row in range(2))
        courses = list(top.subplots(n_rows, sharex=True))
        times_s = first["time_s"][first["raster"].notnull().any("raster_trial")]
        courses[-1].set(xlabel="time (s)", xlim=(0, float(times_s[-1]) or None))
        one_retina = _is_shared(result, "pre_rate_hz")
        where = "" if one_retina or not points[0].label else f", {points[0].label}"
        heading(top, examples_heading(shown))
        if has_drive:
            courses[0].plot(first["time_s"], first["drive"], color="0.3", linewidth=0.7)
            courses.pop(0).set(title=f"Drive of the first ganglion cell{where}", ylabel="drive")
        _raster(courses[0], first["pre_raster"], RETINA, f"Ganglion cell{where}")
        for (text, point, colour), axes in zip(points, courses[1:], strict=False):
            _raster(axes, point["raster"], colour, f"Relay cell{f', {text}' if text else ''}")
            if has_psth:
                style = {"color": colour, "linewidth": 0.8, "label": text or "relay cell"}
                courses[-1].plot(point["time_s"], point["psth_hz"], **style)
        if has_psth:
            courses[-1].fill_between(first["time_s"], first["pre_psth_hz"], color="0.8", lw=0)
            courses[-1].set(
                title=f"PSTH (filled: ganglion cell{where})",
                ylabel="rate (Hz)",
                ylim=(0, None),
            )
        top.align_ylabels()

        for axes, name in zip(bottom.subplots(1, len(names), squeeze=False)[0], names, strict=True):
            (_measure if view.x else _bars)(axes, view, name)
        add_legend(figure)
        return figure


def _raster(axes: Axes, counts: xr.DataArray, colour: Any, title: str) -> None:
    trial, time = np.nonzero(counts.values > 0)
    n_trials = counts.sizes["raster_trial"]
    size = max(1.6, 20 / n_trials)
    axes.plot(counts["time_s"][time], trial, "|", color=colour, ms=size, markeredgewidth=0.9)
    if not trial.size:
        axes.text(0.5, 0.5, "no spikes in this time", ha="center", transform=axes.transAxes)
    axes.set(title=title, ylabel="trial", ylim=(-1, n_trials))
    axes.set_yticks(sorted({0, n_trials - 1}))


def _measure(axes: Axes, view: View, name: str) -> None:
    """The relay cell's values, and the retina's: as a rule if all points share one retina."""
    draw_variable(axes, view, name)
    axes.set_title(_MEASURES[name])
    result = view.plane
    if view.x and not is_number(result[view.x]) and result.sizes[view.x] > 2:
        for text in axes.get_xticklabels():  # names would run together in a narrow panel
            text.set(rotation=35, ha="right", rotation_mode="anchor")
    if view.is_map:
        return
    pre = result.get(f"pre_{name}")
    if pre is not None and _is_shared(result, f"pre_{name}"):
        axes.axhline(float(pre.max()), color=RETINA, linestyle="--", label="retina")
    elif pre is not None and view.x and not view.hue and pre.notnull().any():
        along = result[view.x]
        x = along.values if is_number(along) else np.arange(along.size)
        axes.plot(x, pre.values.ravel(), "_", color=RETINA, ms=12, mew=1.5, label="retina")
    axes.update_datalim([(axes.dataLim.x0, 0)], updatex=False)
    axes.autoscale_view(scalex=False)


def _bars(axes: Axes, view: View, name: str) -> None:
    """Where nothing is swept: the retina's value, if it has one, beside the relay cell's."""
    point = view.plane
    for x, (variable, colour) in enumerate([(f"pre_{name}", RETINA), (name, INK)]):
        if variable in point:
            sd = np.nan_to_num(point.get(f"{variable}_sd", 0.0))
            axes.bar(x, point[variable].item(), 0.5, color=colour, yerr=sd)
    axes.set_xticks([0, 1], ["retina", "relay cell"])
    axes.set(title=_MEASURES[name], ylabel=axis_label(point[name]))
    axes.set_xlim(-0.6 if f"pre_{name}" in point else 0.2, 1.6 if f"pre_{name}" in point else 1.8)


def _is_shared(result: xr.Dataset, name: str) -> bool:
    """Whether all the points that ran have one value."""
    values = result[name].where(result["status"] == "ok")
    n_ran = (result["status"] == "ok").sum()
    return bool(n_ran and values.count() == n_ran and values.max() == values.min())
