"""Figures of recorded currents."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lgnjax.analysis.currents.analyze import CurrentsAnalysis
from lgnjax.analysis.currents.event_statistics import BIN_MS
from lgnjax.report.analyses.currents_text import KIND_NAMES
from lgnjax.report.curves import draw_deflection
from lgnjax.report.style import COLOURS, colours, log_axis, new_figure

if TYPE_CHECKING:
    from lgnjax.fitting.linear_nonlinear import LinearNonlinear

_MARKS = {"epsc": COLOURS[4], "ipsc": COLOURS[3], "spike": COLOURS[1]}
_CLASS_COLOURS = {"relay": COLOURS[0], "interneuron": COLOURS[3], "unclear": "0.7"}
_OVERVIEW_S, _DETAIL_S = 10.0, 0.3
_COLUMNS = 3000


def currents_figure(result: CurrentsAnalysis, model: "LinearNonlinear | None" = None) -> Figure:
    """The trace with its events marked, the index curve, and what else was measured."""
    facts = result.summary()
    layout = [["trace"] * 3, ["detail"] * 3, ["curve", "strength", "rates"]]
    layout += [["field", "sigmoid", "prediction"]] if model else []
    with new_figure(12, 2.7 * len(layout)) as figure:
        axes = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
        shown_s = min(result.trace.duration_s, _OVERVIEW_S)
        _trace(axes["trace"], result, 0, shown_s)
        source = f" of channel {result.trace.name}".replace("$", r"\$") if result.trace.name else ""
        axes["trace"].set_title(f"Class: {result.cell_class}. The start of the first sweep{source}")
        axes["trace"].legend(ncols=4, fontsize=8, loc="lower right", bbox_to_anchor=(1, 0.97))
        times_s = result.events.time_s[result.events.time_s < shown_s]
        crowd = times_s.searchsorted(times_s + 0.9 * _DETAIL_S) - np.arange(times_s.size)
        start_s = max(0, times_s[crowd.argmax()] - 0.05 * _DETAIL_S) if times_s.size else 0
        _trace(axes["detail"], result, start_s, min(start_s + _DETAIL_S, shown_s))
        axes["detail"].set_title("Where events are densest")
        curves = (facts[key] for key in ("scale_ms", "deflection_curve", "deflection_curve_sd"))
        draw_deflection(axes["curve"], *curves)
        _strength(axes["strength"], facts)
        (_rates if facts["rates"] else _amplitudes)(axes["rates"], result, facts)
        if model:
            draw_linear_nonlinear(axes, model)
        return figure


def _trace(axes: Axes, result: CurrentsAnalysis, start_s: float, stop_s: float) -> None:
    rate_hz = result.trace.rate_hz
    at = np.arange(int(start_s * rate_hz), min(int(stop_s * rate_hz), result.trace.values.shape[1]))
    raw, cleaned = (trace.values[0, at] for trace in (result.trace, result.cleaned_trace()))
    axes.plot(*_envelope(at / rate_hz, raw), color="0.75", lw=0.5, label="removed")
    axes.plot(*_envelope(at / rate_hz, cleaned), color=COLOURS[0], lw=0.5)
    span = np.ptp(cleaned) or 1.0
    axes.set_ylim(cleaned.min() - 0.1 * span, cleaned.max() + 0.35 * span)
    for row, (kind, colour) in enumerate(_MARKS.items()):
        times_s = result.events.of_kind(kind).time_s
        times_s = times_s[(times_s >= start_s) & (times_s < stop_s)]
        level = np.full(times_s.size, cleaned.max() + (0.1 + 0.09 * row) * span)
        axes.plot(times_s, level, "v", color=colour, label=KIND_NAMES[kind])
    axes.set(xlim=(start_s, stop_s), xlabel="time (s)", ylabel=result.trace.unit)


def _envelope(times_s: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    starts = np.arange(0, values.size, values.size // _COLUMNS + 1)
    extremes = [rule.reduceat(values, starts) for rule in (np.minimum, np.maximum)]
    return times_s[starts].repeat(2), np.column_stack(extremes).ravel()


def _strength(axes: Axes, facts: Mapping[str, Any]) -> None:
    strength = facts["strength"]
    starts_ms, sds = strength["interval_start_ms"], np.nan_to_num(strength["relative_slope_sd"])
    axes.axhline(1, color="0.7", lw=0.7)
    axes.errorbar(np.arange(starts_ms.size), strength["relative_slope"], sds, fmt="o-", lw=1)
    axes.set_xticks(range(starts_ms.size), [f"≥{ms:g}" for ms in starts_ms])
    axes.set(title=f"Strength of {KIND_NAMES[facts['dominant']]} (± SD)")
    axes.set(xlabel="preceding interval (ms)", ylabel="rising slope, relative to the mean")


def _rates(axes: Axes, result: CurrentsAnalysis, facts: Mapping[str, Any]) -> None:
    for rates, colour in zip(facts["rates"], colours(len(facts["rates"])), strict=True):
        edges_ms = np.r_[rates["bin_start_ms"], rates["bin_start_ms"][-1] + BIN_MS]
        name = str(rates["condition"])
        axes.stairs(rates[f"{facts['dominant']}_hz"], edges_ms, color=colour, label=name)
    axes.set(title=f"Rate of {KIND_NAMES[facts['dominant']]}", ylabel="rate (Hz)")
    axes.set_xlabel("time from the stimulus (ms)")
    if 1 < len(facts["rates"]) <= len(COLOURS):
        axes.legend(fontsize=8)


def _amplitudes(axes: Axes, result: CurrentsAnalysis, facts: Mapping[str, Any]) -> None:
    for kind in ("epsc", "ipsc"):
        sizes = result.events.of_kind(kind).amplitude
        if sizes.size:
            axes.hist(sizes, 40, histtype="step", color=_MARKS[kind])
    axes.set(title="Amplitudes", xlabel=f"amplitude ({facts['unit']})", ylabel="events")


def draw_linear_nonlinear(axes: Mapping[Any, Axes], model: "LinearNonlinear") -> None:
    peak = model.summary()["peak"]
    course, sd = (x[:, peak["row"], peak["col"]] for x in (model.field, model.field_sd))
    axes["field"].errorbar(model.lag_ms, course, sd, fmt="o-", elinewidth=0.7)
    axes["field"].set(title=f"Field at row {peak['row']}, column {peak['col']} (± SD)")
    axes["field"].set(xlabel="lag (ms)", ylabel="weight")
    if model.field[0].size > 1:
        inset, most = axes["field"].inset_axes((0.66, 0.3, 0.34, 0.4)), np.abs(course).max()
        inset.imshow(model.field[np.abs(course).argmax()], "RdBu_r", vmin=-most, vmax=most)
        inset.set_axis_off()
    order = np.argsort(model.x)
    axes["sigmoid"].plot(model.x, model.response, ".", color="0.7", ms=1, rasterized=True)
    axes["sigmoid"].plot(model.x[order], model.predicted[order], color=COLOURS[4])
    axes["sigmoid"].set(title="Nonlinearity", xlabel="filtered stimulus (SD)", ylabel=model.unit)
    frames = np.flatnonzero(model.held_out)[:150]
    axes["prediction"].plot(frames, model.response[frames], color="0.6", lw=0.8)
    axes["prediction"].plot(frames, model.predicted[frames], color=COLOURS[4], lw=0.8)
    axes["prediction"].set(title=f"Held out: {model.explained_variance:.0%} explained")
    axes["prediction"].set(xlabel="frame", ylabel=model.unit)


def population_figure(classes: Sequence[str], population: Mapping[str, Any]) -> Figure:
    """Several cells' normalised curves, and their scores on the first principal component."""
    scores = population["scores"]
    edges = np.histogram_bin_edges(scores[np.isfinite(scores)], 20)
    with new_figure(9, 3.5) as figure:
        curves, histogram = figure.subplots(1, 2)
        curves.axhline(0, color="0.7", lw=0.7)
        for name, curve in zip(classes, population["normalised_curves"], strict=True):
            curves.plot(population["scale_ms"], curve, color=_CLASS_COLOURS[name], lw=0.9)
        curves.set(title="Normalised deflection index", xlabel="time scale (ms)")
        log_axis(curves.xaxis)
        groups = [scores[(np.array(classes) == x) & np.isfinite(scores)] for x in _CLASS_COLOURS]
        names, shades = zip(*_CLASS_COLOURS.items(), strict=True)
        histogram.hist(groups, edges, stacked=True, color=shades, label=names)
        histogram.set(title="First principal component", xlabel="score", ylabel="cells")
        histogram.legend(fontsize=8)
        return figure
