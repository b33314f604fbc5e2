"""Figures of recorded currents."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from lgnjax.analysis.currents.analyze import CurrentsAnalysis
from lgnjax.analysis.currents.event_statistics import BIN_MS
from lgnjax.report.analyses.currents_text import KIND_NAMES, condition_name, interval_names
from lgnjax.report.curves import draw_deflection
from lgnjax.report.style import COLOURS, log_axis, new_figure

if TYPE_CHECKING:
    from lgnjax.fitting.linear_nonlinear import LinearNonlinear

_MARKS = {"epsc": COLOURS[4], "ipsc": COLOURS[3], "spike": COLOURS[1]}
_CLASS_COLOURS = {"relay": COLOURS[0], "interneuron": COLOURS[3], "unclear": "0.7"}
_MODEL = COLOURS[2]
_OVERVIEW_S, _DETAIL_S = 10.0, 0.3
_COLUMNS = 3000
_QUANTITIES = {"pA": "current", "mV": "voltage", "nS": "conductance"}


def currents_figure(result: CurrentsAnalysis, model: "LinearNonlinear | None" = None) -> Figure:
    """The trace with its events marked, the index curve, and what else was measured."""
    facts = result.summary()
    layout = [["trace"] * 3, ["detail"] * 3, ["curve", "strength", "rates"]]
    layout += [["field", "sigmoid", "prediction"]] if model else []
    with new_figure(12, 2.7 * len(layout)) as figure:
        axes = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
        shown_s = min(result.trace.duration_s, _OVERVIEW_S)
        _trace(axes["trace"], result, 0, shown_s)
        source = f", channel {result.trace.name.rpartition('/')[2]}" if result.trace.name else ""
        part = f"The first {shown_s:g} s of sweep" if shown_s < result.trace.duration_s else "Sweep"
        sweeps = f"{part} 1 of {len(result.trace.values)}"
        axes["trace"].set_title(f"Class: {result.cell_class}. {sweeps}{source}")
        axes["trace"].legend(ncols=4, fontsize=8, loc="lower right", bbox_to_anchor=(1, 0.97))
        times_s = result.events.time_s[result.events.time_s < shown_s]
        crowd = times_s.searchsorted(times_s + 0.9 * _DETAIL_S) - np.arange(times_s.size)
        start_s = max(0, times_s[crowd.argmax()] - 0.05 * _DETAIL_S) if times_s.size else 0
        _trace(axes["detail"], result, start_s, min(start_s + _DETAIL_S, shown_s))
        axes["detail"].set_title("The part of that trace where events are densest")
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
        if len(result.events.of_kind(kind)):
            axes.plot(times_s, level, "v", color=colour, label=KIND_NAMES[kind])
    axes.set(xlim=(start_s, stop_s), xlabel="time (s)", ylabel=_quantity(result.trace.unit))


def _quantity(unit: str) -> str:
    return f"{_QUANTITIES.get(unit, 'signal')} ({unit})"


def _envelope(times_s: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    starts = np.arange(0, values.size, values.size // _COLUMNS + 1)
    extremes = [rule.reduceat(values, starts) for rule in (np.minimum, np.maximum)]
    return times_s[starts].repeat(2), np.column_stack(extremes).ravel()


def _strength(axes: Axes, facts: Mapping[str, Any]) -> None:
    strength = facts["strength"]
    starts_ms, sds = strength["interval_start_ms"], strength["relative_slope_sd"]
    slopes = np.where(np.isfinite(sds), strength["relative_slope"], np.nan)  # one event is no mean
    axes.axhline(1, color="0.7", lw=0.7)
    bins, colour = np.arange(starts_ms.size), _MARKS[facts["dominant"]]
    axes.errorbar(bins, slopes, np.nan_to_num(sds), fmt="o-", lw=1, color=colour)
    axes.set_xticks(bins, interval_names(starts_ms), fontsize=7)
    axes.set_xlim(-0.5, starts_ms.size - 0.5)
    axes.set(title=f"Strength of {KIND_NAMES[facts['dominant']]} ± standard error")
    axes.set(xlabel="preceding interval (ms)", ylabel="rising slope / mean slope")


def _rates(axes: Axes, result: CurrentsAnalysis, facts: Mapping[str, Any]) -> None:
    """One condition's rate as a curve, and those of several as the rows of a picture."""
    kind, conditions = facts["dominant"], facts["rates"]
    starts_ms, rates_hz = conditions[0]["bin_start_ms"], [x[f"{kind}_hz"] for x in conditions]
    edges_ms = np.r_[starts_ms, starts_ms[-1] + BIN_MS]
    axes.set(title=f"Rate of {KIND_NAMES[kind]}", xlabel="time from the stimulus (ms)")
    if len(conditions) == 1:
        axes.stairs(rates_hz[0], edges_ms, color=_MARKS[kind])
        axes.set_ylabel("rate (Hz)")
        return
    shades = LinearSegmentedColormap.from_list(kind, ["white", _MARKS[kind]]).with_extremes(
        bad="0.75"
    )
    rows = np.arange(len(conditions) + 1) - 0.5
    picture = axes.pcolormesh(edges_ms, rows, np.array(rates_hz), cmap=shades, vmin=0)
    axes.figure.colorbar(picture, axes.inset_axes((1.03, 0, 0.04, 1)), label="rate (Hz)")
    named = range(0, len(conditions), 1 + len(conditions) // 12)
    axes.set_yticks(named, [condition_name(conditions[k]["condition"]) for k in named])
    axes.set_ylabel("condition")


def _amplitudes(axes: Axes, result: CurrentsAnalysis, facts: Mapping[str, Any]) -> None:
    edges = np.histogram_bin_edges(
        result.events.amplitude[result.events.kind != "spike"], 40
    ).tolist()
    for kind in ("epsc", "ipsc"):
        sizes = result.events.of_kind(kind).amplitude
        if sizes.size:
            axes.hist(sizes, edges, histtype="step", color=_MARKS[kind])
    axes.locator_params(axis="y", integer=True)
    axes.set(title="Amplitudes", xlabel=f"amplitude ({facts['unit']})", ylabel="events")


def draw_linear_nonlinear(axes: Mapping[Any, Axes], model: "LinearNonlinear") -> None:
    peak = model.summary()["peak"]
    course, sd = (x[:, peak["row"], peak["col"]] for x in (model.field, model.field_sd))
    axes["field"].errorbar(model.lag_ms, course, sd, fmt="o-", elinewidth=0.7)
    axes["field"].set(title=f"Field at row {peak['row']}, column {peak['col']}, ± standard error")
    axes["field"].set(xlabel="lag (ms)", ylabel="weight")
    if model.field[0].size > 1:
        # The map stands beyond the last lag, where it covers no data.
        last_ms, lag = model.lag_ms[-1], np.abs(course).argmax()
        ticks = [x for x in axes["field"].get_xticks() if 0 <= x <= last_ms]
        axes["field"].set(xticks=ticks, xlim=(-0.05 * last_ms, 1.6 * last_ms or 1))
        inset, most = axes["field"].inset_axes((0.7, 0.25, 0.3, 0.5)), np.abs(course).max()
        inset.imshow(model.field[lag], "gray", vmin=-most, vmax=most)
        inset.spines[:].set_visible(True)
        inset.set(xticks=[], yticks=[])
        inset.set_xlabel(
            f"all pixels at {model.lag_ms[lag]:.0f} ms\n(white is positive)", fontsize=7
        )
    order = np.argsort(model.x)
    axes["sigmoid"].plot(
        model.x, model.response, ".", color=COLOURS[0], alpha=0.25, ms=1, rasterized=True
    )
    axes["sigmoid"].plot(model.x[order], model.predicted[order], color=_MODEL)
    axes["sigmoid"].set(title="Nonlinearity", xlabel="filtered stimulus (SDs)")
    axes["sigmoid"].set_ylabel(_quantity(model.unit))
    frames = np.flatnonzero(model.held_out)[:150]
    axes["prediction"].plot(
        frames, model.response[frames], color=COLOURS[0], lw=0.8, label="recorded"
    )
    axes["prediction"].plot(frames, model.predicted[frames], color=_MODEL, lw=0.8, label="model")
    axes["prediction"].set(title=f"Held out: {model.explained_variance:.1%} of variance explained")
    axes["prediction"].set_xlabel(f"frame (the first {frames.size} held out)")
    low, high = axes["prediction"].get_ylim()  # with room for the legend
    axes["prediction"].set(ylabel=_quantity(model.unit), ylim=(low, high + 0.15 * (high - low)))
    axes["prediction"].legend(fontsize=8, ncols=2, loc="upper right", borderaxespad=0)


def population_figure(classes: Sequence[str], population: Mapping[str, Any]) -> Figure:
    """Several cells' normalised curves, and their scores on the first principal component."""
    scores = population["scores"]
    edges = np.histogram_bin_edges(scores[np.isfinite(scores)], 20)
    with new_figure(9, 3.5) as figure:
        curves, histogram = figure.subplots(1, 2)
        curves.axhline(0, color="0.7", lw=0.7)
        for name, curve in zip(classes, population["normalised_curves"], strict=True):
            curves.plot(population["scale_ms"], curve, color=_CLASS_COLOURS[name], lw=0.9)
        curves.set(title="Deflection index of each cell", xlabel="time scale (ms)")
        curves.set_ylabel("index / its largest magnitude")
        log_axis(curves.xaxis)
        names = [name for name in _CLASS_COLOURS if name in classes]
        groups = [scores[(np.array(classes) == x) & np.isfinite(scores)] for x in names]
        shades = [_CLASS_COLOURS[name] for name in names]
        histogram.hist(groups, edges, stacked=True, color=shades, label=names)
        histogram.set(title="The curves' first principal component", xlabel="score", ylabel="cells")
        histogram.locator_params(axis="y", integer=True)
        figure.legend(loc="outside right upper", title="class")
        return figure
