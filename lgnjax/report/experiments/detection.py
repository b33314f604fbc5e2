"""The figure for `detection`, after figures 3 to 5 of Lesica et al. 2006."""

import itertools
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from lgnjax.report.grids import draw_variable
from lgnjax.report.labels import placed, setting_label, titled, wrapped
from lgnjax.report.legend import add_legend, key
from lgnjax.report.points import is_number, swept
from lgnjax.report.ranges import detection_threshold_figure
from lgnjax.report.style import INK, heading, log_axis, new_figure, series_colours
from lgnjax.report.view import View

_PAPER = {"snr": 0.5, "gain_ua_cm2": 3.0}  # examples come from the nearest swept values
_PAPER_REST_MV = (-67.0, -50.0)
_MOST_CASES, _MOST_ROWS = 4, 3
_GUIDE = "0.55"
_THRESHOLDS = {"v_threshold_mv": ("spike threshold", "--"), "v_t_mv": ("T-current threshold", ":")}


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
    heights = [1.3 + 3.1 * len(_examples(columns[0][1])), 2.3 * n_rows]
    with new_figure(max(6, 4.4 * len(columns)), sum(heights)) as figure:
        parts = figure.subfigures(2, len(columns), squeeze=False, height_ratios=heights)
        for (name, column), (top, bottom) in zip(columns, parts.T, strict=True):
            _details(
                top, column, f"{name.rpartition(' ')[2] or fixed} sequence".strip().capitalize()
            )
            panels = bottom.subplots(n_rows, squeeze=False)[:, 0]
            for (where, row), axes in zip(_along(column, by), panels, strict=False):
                draw_variable(axes, view := View(row), "roc_area")
                axes.set_title(f"ROC area{f' at {where}' if where else ''}")
                if not view.is_map:
                    axes.set_ylim(0.47, 1)
            if x == "gain_ua_cm2":
                line = _cut(column, x).sortby(x)
                fixed_at = placed([setting_label(line[d]) for d in numbers if d != x])
                _against_rate(panels[-1], line, fixed_at)
        if (n_cases := result.sizes.get("case", 1)) > _MOST_CASES:
            heading(figure, f"The examples show {_MOST_CASES} of {n_cases} cases")
        add_legend(figure)
        return figure


def _along(result: xr.Dataset, dimension: str | None) -> Iterator[tuple[str, xr.Dataset]]:
    """The slices along a dimension with their labels, or the whole if it was not swept."""
    if dimension is None or dimension not in result.dims:
        yield "", result
        return
    for index, value in enumerate(result[dimension]):
        yield setting_label(value), result.isel({dimension: index})


def _cases(result: xr.Dataset) -> list[tuple[str, xr.Dataset, Any]]:
    cases = list(itertools.islice(_along(result, "case"), _MOST_CASES))
    palette = series_colours(result.sizes["case"]) if "case" in result.dims else [INK]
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
    return [(wrapped((setting_label(x[d]) for d in names), 50), x) for x in points]


def _details(part: SubFigure, column: xr.Dataset, title: str) -> None:
    examples, model = _examples(column), json.loads(column.attrs["models"])[0]
    grid = part.add_gridspec(1 + 2 * len(examples), 2, height_ratios=[2, *[2, 3] * len(examples)])
    light = part.add_subplot(grid[0, :])
    time_ms, first = column["time_ms"].values, _cases(examples[0][1])[0][1]
    light.plot(
        time_ms, first["stimulus_without_noise"], color="0.75", linewidth=3, label="sequence"
    )
    light.plot(time_ms, first["stimulus"], color=INK, linewidth=0.8, label="sequence in noise")
    light.set(title=f"{title}, in one trial", ylabel="intensity", xlim=time_ms[[0, -1]])
    for row, (where, point) in zip(itertools.count(1, 2), examples):
        voltage = part.add_subplot(grid[row, :], sharex=light)
        counts, roc = (part.add_subplot(grid[row + 1, side]) for side in range(2))
        cases = _cases(point)
        for level, (name, case, colour) in enumerate(cases):
            look: Any = {
                "color": colour,
                "dashes": (4, 2) if level else (),
            }  # no case hides another
            voltage.plot(time_ms, case["voltage_mv"], linewidth=1, label=name, **look)
            spikes_ms, top = time_ms[case["spikes"].values > 0], 1 - 0.12 * level
            voltage.vlines(
                spikes_ms, top - 0.1, top, colour, lw=0.7, transform=voltage.get_xaxis_transform()
            )
            roc.plot(case["false_alarm_rate"], case["hit_rate"], **look)
            area, height = f"area {case['roc_area'].item():.2f}", 0.15 * (len(cases) - 1 - level)
            roc.text(1, 0.04 + height, area, color=colour, ha="right", size=8)
            for variable, style in (("s1_probability", "o-"), ("s0_probability", ":")):
                counts.plot(case["count"], case[variable], style, c=colour, ms=2)
        if np.isfinite(latency_ms := cases[0][1]["latency_ms"].item()):
            text = f"best bin of {cases[0][0]}" if cases[0][0] else "best bin"
            voltage.axvspan(latency_ms, latency_ms + 16, fc="0.88", zorder=0, label=text)
        for name, (text, style) in _THRESHOLDS.items():
            if name in point.coords or name in model:
                level_mv = point[name].item() if name in point.coords else model[name]
                voltage.axhline(level_mv, c=_GUIDE, ls=style, linewidth=0.7, zorder=0, label=text)
        voltage.set(title=where, xlabel="time from the transient (ms)", ylabel="voltage (mV)")
        voltage.margins(y=0.35)
        most = np.flatnonzero(np.max([case["s1_probability"] > 1e-3 for _, case, _ in cases], 0))
        counts.set(xlabel="spikes in 16 ms", ylabel="probability")
        counts.set_xlim(-0.3, most.max(initial=4) + 0.5)
        counts.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        key(counts, "count after the sequence", color=INK, marker="o", markersize=2)
        key(counts, "count in noise", color=INK, linestyle=":")
        roc.plot([0, 1], [0, 1], color=_GUIDE, linewidth=0.5, zorder=0)
        roc.set(xlabel="false-alarm rate", ylabel="hit rate", xlim=(-0.02, 1), ylim=(0, 1.02))


def _against_rate(axes: Axes, line: xr.Dataset, where: list[str]) -> None:
    for _, case, colour in _cases(line):
        rate_hz = case["rate_hz"].where(case["rate_hz"] > 0)
        axes.errorbar(rate_hz, case["roc_area"], case["roc_area_sd"], fmt="o-", color=colour)
    axes.set(xlabel="firing rate (Hz)", ylabel="ROC area")
    axes.set(title=titled("The same against firing rate", where), ylim=(0.47, 1))
    if (line["rate_hz"] > 1).any():
        log_axis(axes.xaxis)
        axes.set_xlim(left=max(0.5, axes.get_xlim()[0]))
