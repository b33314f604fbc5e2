"""The figure for `detection`, after figures 3 to 5 of Lesica et al. 2006."""

import itertools
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from lgnjax.report.grids import draw_variable
from lgnjax.report.points import is_number, label, swept
from lgnjax.report.ranges import detection_threshold_figure
from lgnjax.report.style import COLOURS, colours, log_axis, new_figure

_PAPER = {"snr": 0.5, "gain_ua_cm2": 3.0}  # examples come from the nearest swept values
_PAPER_REST_MV = (-67.0, -50.0)
_MOST_CASES, _MOST_ROWS, _MOST_TICKS = 4, 3, 6
_S0, _S1 = "0.55", COLOURS[4]


def draw(result: xr.Dataset) -> Figure:
    if set(swept(result)) == {"case", "sequence", "v_threshold_mv", "v_rest_mv"}:
        return detection_threshold_figure(result)
    columns = list(_along(result, "sequence"))
    definition = json.loads(result.attrs["definition"])
    first_case: dict[str, Any] = next(iter(definition.get("cases", {}).values()), {})
    fixed = first_case.get("sequence", definition.get("sequence", ""))
    numbers = [d for d in swept(result) if is_number(result[d]) and result.sizes[d] > 1]
    x = max(numbers, key=lambda d: result.sizes[d], default=None)
    by = next((d for d in numbers if d != x and result.sizes[d] <= _MOST_ROWS), None)
    n_rows = (result.sizes[by] if by else 1) + (x == "gain_ua_cm2")
    heights = [1.3 + 2.9 * len(_examples(columns[0][1])), 2.3 * n_rows]
    with new_figure(max(6, 4.4 * len(columns)), sum(heights)) as figure:
        parts = figure.subfigures(2, len(columns), squeeze=False, height_ratios=heights)
        for (name, column), (top, bottom) in zip(columns, parts.T, strict=True):
            _details(top, column, f"{name or fixed} sequence".strip().capitalize())
            panels = bottom.subplots(n_rows, squeeze=False)[:, 0]
            for (where, row), axes in zip(_along(column, by), panels, strict=False):
                draw_variable(axes, row, "roc_area")
                axes.set_title(f"ROC area ± SD{f' at {where}' if where else ''}")
                if x and result.sizes[x] <= _MOST_TICKS:
                    axes.set_xticks(result[x].values)
                if not axes.figure.findobj(lambda each: each.get_label() == "<colorbar>"):
                    axes.set_ylim(0.47, 1)
            if x == "gain_ua_cm2":
                _against_rate(panels[-1], _cut(column, x).sortby(x))
        return figure


def _along(result: xr.Dataset, dimension: str | None) -> Iterator[tuple[str, xr.Dataset]]:
    """The slices along a dimension with their labels, or the whole if it was not swept."""
    if dimension is None or dimension not in result.dims:
        yield "", result
        return
    for index, value in enumerate(result[dimension].values.tolist()):
        yield label(dimension, value), result.isel({dimension: index})


def _cases(result: xr.Dataset) -> list[tuple[str, xr.Dataset, Any]]:
    cases = list(itertools.islice(_along(result, "case"), _MOST_CASES))
    palette = colours(result.sizes.get("case", 1))
    return [(*case, colour) for case, colour in zip(cases, palette, strict=False)]


def _nearest(values: xr.DataArray, target: float) -> int:
    return int(np.abs(values.values - target).argmin())


def _cut(result: xr.Dataset, kept: str) -> xr.Dataset:
    """Fix each swept dimension except the cases and `kept`, at the paper's value or midway."""
    others = [d for d in swept(result) if d not in ("case", kept)]
    at = {
        d: _nearest(result[d], _PAPER[d]) if d in _PAPER else result.sizes[d] // 2 for d in others
    }
    return result.isel(at)


def _examples(column: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    """The points nearest to the paper's two resting potentials."""
    points = [line := _cut(column, "v_rest_mv")]
    if "v_rest_mv" in line.dims:
        chosen = dict.fromkeys(_nearest(line["v_rest_mv"], v) for v in _PAPER_REST_MV)
        points = [line.isel(v_rest_mv=index) for index in chosen]
    names = [d for d in swept(column) if d != "case"]
    return [(", ".join(label(d, point[d].item()) for d in names), point) for point in points]


def _details(part: SubFigure, column: xr.Dataset, title: str) -> None:
    examples, model = _examples(column), json.loads(column.attrs["models"])[0]
    grid = part.add_gridspec(1 + 2 * len(examples), 2, height_ratios=[2, *[2, 3] * len(examples)])
    light = part.add_subplot(grid[0, :])
    time_ms, first = column["time_ms"].values, _cases(examples[0][1])[0][1]
    light.plot(time_ms, first["stimulus_without_noise"], color="0.7", linewidth=3)
    light.plot(time_ms, first["stimulus"], color="black", linewidth=0.8)
    light.set(title=f"{title}, in one trial", ylabel="intensity", xlim=time_ms[[0, -1]])
    for row, (where, point) in zip(itertools.count(1, 2), examples):
        voltage = part.add_subplot(grid[row, :], sharex=light)
        counts, roc = (part.add_subplot(grid[row + 1, side]) for side in range(2))
        cases = _cases(point)
        for level, (name, case, colour) in enumerate(cases):
            voltage.plot(time_ms, case["voltage_mv"], color=colour, linewidth=0.8)
            spikes_ms, top = time_ms[case["spikes"].values > 0], 1 - 0.12 * level
            voltage.vlines(
                spikes_ms, top - 0.1, top, colour, lw=0.7, transform=voltage.get_xaxis_transform()
            )
            area = f"{name} {case['roc_area'].item():.2f}".strip()
            roc.plot(case["false_alarm_rate"], case["hit_rate"], color=colour, label=area)
            for key, style in (("s1_probability", "o-"), ("s0_probability", ":")):
                counts.plot(case["count"], case[key], style, color=colour, markersize=2)
        if np.isfinite(latency_ms := cases[0][1]["latency_ms"].item()):
            voltage.axvspan(latency_ms, latency_ms + 16, color=_S1, alpha=0.2, linewidth=0)
        for key, style in (("v_threshold_mv", "--"), ("v_t_mv", ":")):
            if key in model:
                voltage.axhline(model[key], color=_S0, linestyle=style, linewidth=0.6, zorder=0)
        voltage.set(title=where, xlabel="time from the transient (ms)", ylabel="V (mV)")
        voltage.margins(y=0.35)
        most = np.flatnonzero(np.max([case["s1_probability"] > 1e-3 for _, case, _ in cases], 0))
        counts.set(xlabel="spikes in 16 ms", ylabel="p: S1 solid, S0 dotted")
        counts.set_xlim(-0.3, most.max(initial=4) + 0.5)
        roc.plot([0, 1], [0, 1], color=_S0, linewidth=0.5, zorder=0)
        roc.set(xlabel="p(false alarm)", ylabel="p(detection)", xlim=(-0.02, 1), ylim=(0, 1.02))
        roc.legend(fontsize=8, loc="lower right", handlelength=1, borderaxespad=0)


def _against_rate(axes: Axes, line: xr.Dataset) -> None:
    for _, case, colour in _cases(line):
        rate_hz = case["rate_hz"].where(case["rate_hz"] > 0)
        axes.errorbar(rate_hz, case["roc_area"], case["roc_area_sd"], fmt="o-", color=colour)
    axes.set(title="The same against firing rate", xlabel="firing rate (Hz)", ylabel="ROC area")
    axes.set_ylim(0.47, 1)
    if (line["rate_hz"] > 1).any():
        log_axis(axes.xaxis)
        axes.set_xlim(left=max(0.5, axes.get_xlim()[0]))
