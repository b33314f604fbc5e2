"""Figures of a paper's claims over the range of a value that the paper leaves in doubt."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lgnjax.report.labels import axis_label, setting_label, value_label
from lgnjax.report.legend import add_legend, key
from lgnjax.report.papers import BURST_PERCENTAGES
from lgnjax.report.points import is_number
from lgnjax.report.style import INK, heading, new_figure, ordered_colours, series_colours

_PAPER_RATE_HZ = (9, 12)
_PRINTED_THRESHOLD_MV = -45
_PRINTED = "the threshold that the paper prints"
_GUIDE: Any = {"color": "0.7", "linewidth": 0.8, "zorder": 0}
_MOST_PANELS = 4
_FIELDS = {"balanced": "balanced receptive field", "sustained": "sustained receptive field"}


def counted_index(result: xr.Dataset) -> xr.DataArray:
    """The sharpening index as Martiniuc & Knoll 2010 count it: zero where it is implausible."""
    return result["sharpening_index"].where(result["plausible"], 0)


def gain_figure(result: xr.Dataset) -> Figure:
    """Information and rate against the input's gain, and each case's distance from control."""
    name, result = "total_information_bits_per_s", result.sortby("gain")
    control = result.sel(case="control")
    with new_figure(12, 4) as figure:
        total, change, rate = figure.subplots(1, 3)
        for text, case, colour in _along(result, "case"):
            _curve(total, case, "gain", name, color=colour, label=text)
            _curve(rate, case, "gain", "rate_hz", color=colour)
            if text != "control":
                sd = np.hypot(case[f"{name}_sd"], control[f"{name}_sd"])
                change.errorbar(case["gain"], case[name] - control[name], sd, fmt="o-", c=colour)
        total.set_title("Total information")
        change.axhline(0, **_GUIDE)
        change.set(title="Minus control (below zero in the paper)", xlabel=total.get_xlabel())
        change.set_ylabel("difference in total information (bit/s)")
        rate.axhspan(*_PAPER_RATE_HZ, color="0.92", zorder=0, label="the paper's rate for control")
        rate.set_title("Firing rate")
        add_legend(figure)
        return figure


def burst_threshold_figure(result: xr.Dataset) -> Figure:
    """The share and the size of bursts against the spike threshold, with a column per case."""
    cases = _along(result.sortby("v_threshold_mv"), "case")
    n_cases, cases = len(cases), cases[:_MOST_PANELS]
    with new_figure(max(8, 1 + 4.6 * len(cases)), 6.8) as figure:
        columns = figure.subplots(2, len(cases), squeeze=False, sharex=True, sharey="row").T
        for (share, size), (name, case, _) in zip(columns, cases, strict=True):
            for text, line, colour in _along(case, "v_rest_mv"):
                _curve(share, line, "v_threshold_mv", "burst_percentage", color=colour, label=text)
                _curve(size, line, "v_threshold_mv", "spikes_per_burst", color=colour)
                if published := BURST_PERCENTAGES.get(line["v_rest_mv"].item()):
                    share.axhline(published, color=colour, linestyle="--", linewidth=0.8)
            field = _FIELDS.get(name, name)
            share.set_title(", ".join(filter(None, ("Spikes in bursts", field))))
            size.set_title(", ".join(filter(None, ("Size of a burst", field))))
            for axes in (share, size):
                axes.axvline(_PRINTED_THRESHOLD_MV, label=_PRINTED, **_GUIDE)
                axes.label_outer()
        if np.isin(result["v_rest_mv"], list(BURST_PERCENTAGES)).any():
            key(columns[0, 0], "the paper's percentage", color=INK, linestyle="--", linewidth=0.8)
        _say_part(figure, len(cases), n_cases, "cases")
        add_legend(figure)
        return figure


def detection_threshold_figure(result: xr.Dataset) -> Figure:
    """ROC area against the spike threshold: a column per sequence, a row per resting potential."""
    rows = _along(result.sortby("v_threshold_mv"), "v_rest_mv")
    n_rows, rows = len(rows), rows[:: -(-len(rows) // _MOST_PANELS)]
    n_columns = result.sizes["sequence"]
    with new_figure(0.5 + 3.8 * n_columns, 0.9 + 2.3 * len(rows)) as figure:
        grid = figure.subplots(len(rows), n_columns, squeeze=False, sharex=True, sharey=True)
        for panels, (rest, row, _) in zip(grid, rows, strict=True):
            for axes, (sequence, panel, _) in zip(panels, _along(row, "sequence"), strict=True):
                for text, case, colour in _along(panel, "case"):
                    _curve(axes, case, "v_threshold_mv", "roc_area", color=colour, label=text)
                axes.axvline(_PRINTED_THRESHOLD_MV, label=_PRINTED, **_GUIDE)
                axes.set(title=f"{sequence}, {rest}", ylabel="ROC area", ylim=(0.47, 1))
                axes.label_outer()
        _say_part(figure, len(rows), n_rows, "resting potentials")
        add_legend(figure)
        return figure


def population_figure(result: xr.Dataset) -> Figure:
    """Sharpening and bursts in populations of cells that differ in their firing rate."""
    result = result.sortby(["input_rate_hz", "g_exc_us"])
    with new_figure(13, 7.3) as figure:
        (counted, plausible, best), (bursts, tuning, against) = figure.subplots(2, 3)
        for text, cells, colour in _along(result, "case"):
            style = {"color": colour, "label": text}
            index = cells["sharpening_index"].where(cells["plausible"])
            mean = counted_index(cells).mean("input_rate_hz")
            counted.plot(cells["g_exc_us"], mean, "o-", **style)
            for rate_hz in cells["input_rate_hz"]:
                one = index.sel(input_rate_hz=rate_hz)
                plausible.plot(cells["g_exc_us"], one, ".-", color=colour, linewidth=0.6)
            highest, inputs = index.max("g_exc_us"), cells.isel(g_exc_us=0)
            best.plot(cells["input_rate_hz"], highest, "o-", **style)
            _curve(bursts, inputs, "input_rate_hz", "burst_rate_hz", **style)
            tuning.plot(
                cells["input_rate_hz"], inputs["dsi_burst"] - inputs["dsi_pre"], "o-", **style
            )
            against.plot(inputs["burst_rate_hz"], highest, "o", **style)
        synapse, rate = axis_label(result["g_exc_us"]), axis_label(result["input_rate_hz"])
        for axes, title, x_label in (
            (counted, "Mean over cells, with implausible cells as zero", synapse),
            (plausible, "Each cell, where it is plausible", synapse),
            (best, "Highest index, by firing rate", rate),
            (against, "Highest index, by burst rate", axis_label(result["burst_rate_hz"])),
        ):
            axes.axhline(1, **_GUIDE)
            axes.set(title=title, xlabel=x_label, ylabel="sharpening index")
        bursts.set_title("Burst rate")
        tuning.axhline(0, **_GUIDE)
        tuning.set(title="Tuning of bursts", xlabel=rate, ylabel="DSi of bursts − DSi of spikes")
        heading(figure, "Synthetic input")
        add_legend(figure)
        return figure


def _along(result: xr.Dataset, dimension: str) -> list[tuple[str, xr.Dataset, Any]]:
    """Each slice along a dimension with its label and colour, or the whole if it was not swept."""
    if dimension not in result.dims:
        return [("", result, INK)]
    label = value_label if dimension == "sequence" else setting_label
    colours = ordered_colours if is_number(result[dimension]) else series_colours
    slices = [result.isel({dimension: k}) for k in range(result.sizes[dimension])]
    return [
        (label(each[dimension]), each, colour)
        for each, colour in zip(slices, colours(len(slices)), strict=True)
    ]


def _say_part(figure: Figure, n_shown: int, n_swept: int, what: str) -> None:
    heading(figure, f"Showing {n_shown} of {n_swept} {what}" if n_shown < n_swept else "")


def _curve(axes: Axes, line: xr.Dataset, x: str, name: str, **style: Any) -> None:
    sd = line[f"{name}_sd"].fillna(0)
    axes.errorbar(line[x], line[name], sd, fmt="o-", elinewidth=0.7, **style)
    axes.set(xlabel=axis_label(line[x]), ylabel=axis_label(line[name]))
