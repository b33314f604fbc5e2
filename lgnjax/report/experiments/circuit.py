"""The figures for `circuit`: tuning curves if a grating's frequency is swept, or an overview."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from lgnjax.report.grids import draw_variable
from lgnjax.report.points import is_number, sample_points, swept
from lgnjax.report.style import RETINA, axis_label, colours, log_axis, new_figure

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
_MOST_CURVES = 7
_RASTERS = ("#542788", "#B2182B", "#E66101", "#A6A600")  # unlike the colours of the curves below


def draw(result: xr.Dataset) -> Figure:
    is_tuning = "frequency_hz" in swept(result) and result.sizes["frequency_hz"] > 1
    return _tuning(result) if is_tuning and "first_harmonic_hz" in result else _overview(result)


def _tuning(result: xr.Dataset) -> Figure:
    result = result.sortby("frequency_hz")
    x, transfer = result["frequency_hz"], result["first_harmonic_ratio"]
    peak = transfer.fillna(0).max("frequency_hz")
    peak = peak.where(peak > 0)
    result["shape"] = (transfer / peak).assign_attrs(long_name="transfer over its peak", units="1")
    result["shape_sd"] = result["first_harmonic_ratio_sd"] / peak
    # One curve for each place on the other dimensions.
    places = result.assign(status=result["status"].isel(frequency_hz=0, drop=True))
    curves = sample_points(places, _MOST_CURVES)
    shades = _shades(result, len(curves))
    with new_figure(14, 3.8) as figure:
        for axes, (name, title) in zip(figure.subplots(1, 4), _TUNING.items(), strict=True):
            for (text, curve), colour in zip(curves, shades, strict=True):
                _curve(axes, x, curve, name, fmt="o-", color=colour, label=text or "relay cell")
            if (pre := f"pre_{name}") in result:
                retina = {curve[pre].values.tobytes(): curve for _, curve in curves}
                for number, curve in enumerate(retina.values()):
                    text = "" if number else "retina"
                    _curve(axes, x, curve, pre, fmt="s--", color=RETINA, label=text)
            axes.set(title=title, xlabel="temporal frequency (Hz)", ylabel=axis_label(result[name]))
            axes.set_ylim(0, None)
            log_axis(axes.xaxis)
            if x.size <= 10:
                axes.set_xticks(x.values)
                axes.xaxis.set_major_formatter("{x:.3g}")
                axes.tick_params(axis="x", which="minor", bottom=False)
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
        return figure


def _shades(result: xr.Dataset, n: int) -> list[Any]:
    """A gradient where the curves differ in one number, and otherwise distinct colours."""
    others = [d for d in swept(result) if d != "frequency_hz"]
    if len(others) != 1 or not is_number(result[others[0]]):
        return colours(n)
    gradient = colours(64)
    return [gradient[i] for i in np.linspace(0, 63, n).astype(int)]


def _curve(axes: Axes, x: xr.DataArray, curve: xr.Dataset, name: str, **style: Any) -> None:
    axes.errorbar(x, curve[name], curve[f"{name}_sd"].fillna(0), elinewidth=0.7, **style)


def _overview(result: xr.Dataset) -> Figure:
    points = sample_points(result, len(_RASTERS))
    names = [x for x in _MEASURES if x in result and result[x].notnull().any()]
    first = points[0][1]
    has_drive, has_psth = (
        x in first and bool(first[x].notnull().any()) for x in ("drive", "psth_hz")
    )
    n_rows = has_drive + 1 + len(points) + has_psth
    with new_figure(13, 3.8 + 0.9 * n_rows) as figure:
        rows = figure.add_gridspec(2, height_ratios=[0.5 + 0.9 * n_rows, 3.3])
        top, bottom = (figure.add_subfigure(rows[row]) for row in range(2))
        courses = list(top.subplots(n_rows, sharex=True))
        times_s = first["time_s"][first["raster"].notnull().any("raster_trial")]
        courses[-1].set(xlabel="time (s)", xlim=(0, float(times_s[-1]) or None))
        one_retina = _is_shared(result["pre_rate_hz"])
        where = "" if one_retina else f" at {points[0][0]}"
        if has_drive:
            courses[0].plot(first["time_s"], first["drive"], color="0.3", linewidth=0.7)
            courses.pop(0).set(title=f"Drive of the first ganglion cell{where}", ylabel="drive")
        _raster(courses[0], first["pre_raster"], RETINA, f"Ganglion cell{where}")
        for (text, point), axes, colour in zip(points, courses[1:], _RASTERS, strict=False):
            _raster(axes, point["raster"], colour, f"Relay cell{f' at {text}' if text else ''}")
            if has_psth:
                courses[-1].plot(point["time_s"], point["psth_hz"], color=colour, linewidth=0.8)
        if has_psth:
            courses[-1].fill_between(first["time_s"], first["pre_psth_hz"], color="0.8", lw=0)
            courses[-1].set(title="PSTH, in the colours above", ylabel="rate (Hz)", ylim=(0, None))
        top.align_ylabels()

        legend: dict[str, Any] = {}
        for axes, name in zip(bottom.subplots(1, len(names), squeeze=False)[0], names, strict=True):
            _measure(axes, result, name)
            legend |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
        if legend:
            bottom.legend(legend.values(), legend, loc="outside lower center", ncols=len(legend))
        return figure


def _raster(axes: Axes, counts: xr.DataArray, colour: Any, title: str) -> None:
    trial, time = np.nonzero(counts.values > 0)
    n_trials = counts.sizes["raster_trial"]
    size = max(1.6, 20 / n_trials)
    axes.plot(counts["time_s"][time], trial, "|", color=colour, ms=size, markeredgewidth=0.9)
    axes.set(title=title, ylabel="trial", ylim=(-1, n_trials))
    axes.set_yticks(sorted({0, n_trials - 1}))


def _measure(axes: Axes, result: xr.Dataset, name: str) -> None:
    """The relay cell's values, with the retina's as a rule if all points share one retina."""
    draw_variable(axes, result, name)
    axes.set_title(_MEASURES[name])
    if legend := axes.get_legend():
        legend.remove()
    if axes.findobj(QuadMesh):
        return
    if (pre := result.get(f"pre_{name}")) is not None and _is_shared(pre):
        axes.axhline(float(pre.max()), color=RETINA, linestyle="--", label="retina")
    axes.update_datalim([(axes.dataLim.x0, 0)], updatex=False)
    axes.autoscale_view(scalex=False)


def _is_shared(values: xr.DataArray) -> bool:
    return bool(values.notnull().any() and values.max() == values.min())
