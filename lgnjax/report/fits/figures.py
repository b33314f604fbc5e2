"""Fits as a figure: one row of panels for each thing that was measured."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure, SubFigure

from lgnjax.analysis.relay import IntervalCurve
from lgnjax.data import trains
from lgnjax.fitting.estimates import Z_95
from lgnjax.fitting.result import Fit
from lgnjax.report.analyses.relay import centres_ms, plot_curve
from lgnjax.report.style import COLOURS, new_figure

_PER_ROW = 5
_RECORDED = "0.25"


def fits_figure(fits: Sequence[Fit]) -> Figure:
    """Held-out predictions against the recording, and then each fit's stages and checks."""
    colour = {fit: COLOURS[1 + i % (len(COLOURS) - 1)] for i, fit in enumerate(fits)}
    rows: list[tuple[float, Callable[[SubFigure], None]]] = []
    if by_status := {fit: each for fit, each in colour.items() if fit.held_out}:
        rows.append((3.4, partial(_relay_status, fits=by_status)))
    for fit in fits:
        for shown, draw, height in (
            (fit.rate_score, _rates, 2.6),
            (fit.details.get("staged"), _stages, 2.6),
            (fit.stability, _stability, _grid_height(fit)),
            (fit.profiles, _profiles, _grid_height(fit)),
        ):
            if shown:
                rows.append((height, partial(draw, fit=fit, colour=colour[fit])))
    heights = [height for height, _ in rows]
    with new_figure(11, sum(heights)) as figure:
        panels = figure.subfigures(len(rows), squeeze=False, height_ratios=heights)[:, 0]
        for panel, (_, draw_row) in zip(panels, rows, strict=True):
            draw_row(panel)
    return figure


def _relay_status(panel: SubFigure, fits: dict[Fit, str]) -> None:
    by_interval, calibration, scores = panel.subplots(1, 3)
    for i, (fit, colour) in enumerate(fits.items()):
        held_out, pre = fit.held_out, fit.pre
        assert held_out is not None
        assert pre is not None
        intervals_ms = trains.intervals_ms(pre)
        if i == 0:
            recorded = IntervalCurve.of(intervals_ms, held_out.relayed[1:])
            plot_curve(by_interval, recorded, fmt="o", color=_RECORDED, label="recorded", zorder=3)
        predicted = IntervalCurve.of(intervals_ms, held_out.probability[1:])
        by_interval.plot(centres_ms(predicted), predicted.efficacy, color=colour, label=fit.model)
        groups = np.array_split(np.argsort(held_out.probability), min(12, len(pre)))
        means = [(held_out.probability[g].mean(), held_out.relayed[g].mean()) for g in groups]
        calibration.plot(*zip(*means, strict=True), "o-", color=colour)
        error = Z_95 * (fit.bits_per_spike_se or 0)
        scores.barh(fit.model, fit.bits_per_spike or 0, xerr=error, color=colour)
    by_interval.set(title="Efficacy against interval")
    by_interval.legend()
    calibration.axline((0, 0), slope=1, color="0.8", lw=0.8, zorder=0)
    calibration.set(xlabel="predicted probability", ylabel="share relayed", title="Calibration")
    scores.set(xlabel="bits per retinal spike", title="Held-out score")
    scores.invert_yaxis()


def _rates(panel: SubFigure, fit: Fit, colour: str) -> None:
    assert fit.rate_score is not None
    times_s, recorded, simulated = fit.rate_score.example
    axis = panel.subplots()
    axis.fill_between(times_s, recorded, color="0.8", lw=0, label="recorded")
    axis.plot(times_s, simulated, color=colour, label=fit.model)
    title = f"A held-out segment. In all, {fit.variance_explained_percent:.1f}% of the variance"
    axis.set(xlabel="time (s)", ylabel="rate (Hz)", title=title)
    axis.ticklabel_format(useOffset=False)
    axis.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _stages(panel: SubFigure, fit: Fit, colour: str) -> None:
    stages, curve = (fit.details["staged"][key] for key in ("stages", "efficacy_curve"))
    *axes, last = panel.subplots(1, len(stages) + 1)
    for number, (axis, stage) in enumerate(zip(axes, stages, strict=True), 1):
        values = stage["by_trial"][stage["fixes"]]
        axis.plot(range(1, len(values) + 1), values, "o", color=_RECORDED)
        axis.axhline(stage["median"], color=colour)
        axis.set(xlabel="trial", title=f"{number}. {stage['fixes']} = {stage['median']:.3g}")
        axis.locator_params(axis="x", integer=True)
    recorded, simulated = (
        IntervalCurve(*(np.array(curve[key]) for key in ("edges_ms", "n_spikes", hits)))
        for hits in ("recorded_effective", "simulated_effective")
    )
    plot_curve(last, recorded, fmt="o", color=_RECORDED)
    last.plot(centres_ms(simulated), simulated.efficacy, color=colour)
    last.set(title=f"{len(stages) + 1}. v_noise = {fit.parameters['v_noise']:.3g}")


def _grid_height(fit: Fit) -> float:
    names = fit.profiles or (fit.stability.parameters if fit.stability else ())
    return 0.3 + 2.0 * -(-len(names) // _PER_ROW)


def _grid(panel: SubFigure, title: str, names: Any) -> dict[str, Any]:
    panel.suptitle(title, x=0.005, ha="left", fontsize=10)
    shape = -(-len(names) // _PER_ROW), min(len(names), _PER_ROW)
    return {name: panel.add_subplot(*shape, i) for i, name in enumerate(names, 1)}


def _stability(panel: SubFigure, fit: Fit, colour: str) -> None:
    found = fit.stability
    assert found is not None
    title = f"{fit.model}: each part fitted alone, against the whole fit and its 95% interval"
    for name, axis in _grid(panel, title, found.parameters).items():
        values, whole = found.parameters[name], fit.estimates[name]
        errors = np.abs(np.transpose(found.intervals[name]) - values)
        axis.axhspan(whole.low, whole.high, color=colour, alpha=0.2, lw=0)
        axis.axhline(whole.value, color=colour)
        axis.errorbar(np.mean(found.spans_s, axis=1), values, errors, fmt="o", color=_RECORDED)
        axis.set(xlabel="time (s)", ylabel=name, title="varies" * (name in found.varying))


def _profiles(panel: SubFigure, fit: Fit, colour: str) -> None:
    assert fit.profiles is not None
    title = f"{fit.model}: the {fit.loss} loss as one parameter moves"
    for name, axis in _grid(panel, title, fit.profiles).items():
        axis.plot(fit.profiles[name].values, fit.profiles[name].losses, "o-", color=_RECORDED)
        axis.axvline(fit.parameters[name], color=colour)
        axis.set(xlabel=name)
        axis.ticklabel_format(useOffset=False)
