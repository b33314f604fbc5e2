"""Fits as a figure: the data against the models, and then a row of panels for each check."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from lgnjax.fitting.agreement import ByInterval
from lgnjax.fitting.result import Fit
from lgnjax.report.fits.agreement import (
    Drawn,
    draw_agreement,
    draw_efficacy,
    height_in,
    model_colour,
    model_label,
)
from lgnjax.report.fits.text import LOSS_UNITS
from lgnjax.report.labels import parameter_label
from lgnjax.report.style import new_figure
from lgnjax.report.text import number

PER_ROW = 4
_WIDTH_IN = 11

Summary = Mapping[str, Any]
Row = tuple[float, Callable[[SubFigure], None]]
"""A part of the figure: its height in inches, and the function that draws it."""


def fits_figure(fits: Sequence[Fit]) -> Figure:
    """Held-out predictions against the recording, and then each fit's stages and checks."""
    coloured = [(fit.summary(), fit.agreement, model_colour(i)) for i, fit in enumerate(fits)]
    rows = agreement_rows([Drawn(summary, x, colour) for summary, x, colour in coloured if x])
    return stacked(
        rows + [x for summary, _, colour in coloured for x in check_rows(summary, colour)]
    )


def stacked(rows: Sequence[Row]) -> Figure:
    heights = [height for height, _ in rows]
    with new_figure(_WIDTH_IN, sum(heights)) as figure:
        panels = figure.subfigures(len(rows), squeeze=False, height_ratios=heights)[:, 0]
        for panel, (_, draw) in zip(panels, rows, strict=True):
            draw(panel)
    return figure


def agreement_rows(fits: Sequence[Drawn]) -> list[Row]:
    """Fits share their panels only if they are compared with the same recorded data."""
    groups: dict[str, list[Drawn]] = {}
    for fit in fits:
        stretch, curve = fit.agreement["stretch"], fit.agreement["by_interval"]
        recorded = stretch["start_s"], stretch.get("recorded_hz"), curve and curve["n_recorded"]
        groups.setdefault(repr(recorded), []).append(fit)
    return [(height_in(own), partial(draw_agreement, fits=own)) for own in groups.values()]


def check_rows(summary: Summary, colour: str) -> Iterator[Row]:
    """The stages, the stability and the profiles, for a fit that has them."""
    if staged := summary.get("staged"):
        yield grid_height(len(staged["stages"]) + 1), partial(_stages, summary, colour)
    if stability := summary["stability"]:
        yield grid_height(len(stability["parameters"])), partial(_stability, summary, colour)
    if profiles := summary["profiles"]:
        yield grid_height(len(profiles)), partial(_profiles, summary, colour)


def grid_height(n_panels: int) -> float:
    return 0.4 + 2.2 * _shape(n_panels)[0]


def grid(panel: SubFigure, title: str, names: Collection[str]) -> dict[str, Axes]:
    panel.suptitle(title, x=0.005, ha="left", fontsize=10)
    return {name: panel.add_subplot(*_shape(len(names)), i) for i, name in enumerate(names, 1)}


def _shape(n_panels: int) -> tuple[int, int]:
    n_columns = 5 if n_panels == 5 else min(max(n_panels, 2), PER_ROW)
    return -(-n_panels // n_columns), n_columns


def two_lines(label: str) -> str:
    """A parameter's label for a short axis, with a long unit on a line of its own."""
    return label.replace(" (", "\n(") if len(label) > 24 else label


def _stages(summary: Summary, colour: str, panel: SubFigure) -> None:
    stages, curve = (summary["staged"][key] for key in ("stages", "efficacy_curve"))
    title = "The stages: each trial's value and the median, and then the efficacy for the noise"
    *axes, last = grid(panel, title, [*(stage["fixes"] for stage in stages), "v_noise"]).values()
    for nth, (axis, stage) in enumerate(zip(axes, stages, strict=True), 1):
        values = stage["by_trial"][stage["fixes"]]
        axis.plot(range(1, len(values) + 1), values, "o", color=colour)
        axis.axhline(stage["median"], color=colour)
        axis.set(
            xlabel="trial", ylabel=two_lines(parameter_label(stage["fixes"], summary["model"]))
        )
        axis.set(title=f"{nth}. Median {number(stage['median'], 3)}")
        axis.locator_params(axis="x", integer=True)
    counts = ByInterval(
        edges_ms=curve["edges_ms"],
        n_spikes=curve["n_spikes"],
        n_recorded=curve["recorded_effective"],
        n_predicted=curve["simulated_effective"],
    )
    draw_efficacy(last, [(counts, colour, summary["model"])])
    last.set(title=f"{len(stages) + 1}. Noise {number(summary['parameters']['v_noise'], 3)}")
    last.set(xlabel="retinal interval (ms)")


def _stability(summary: Summary, colour: str, panel: SubFigure) -> None:
    found, model = summary["stability"], summary["model"]
    title = f"{model_label(model)}: each part fitted alone (points), and the whole fit (line)"
    for name, axis in grid(panel, f"{title}, with 95% intervals", found["parameters"]).items():
        values = found["parameters"][name]
        errors = np.abs(np.transpose(found["intervals"][name]) - values)
        axis.axhspan(*summary["intervals"][name], color=colour, alpha=0.2, lw=0)
        axis.axhline(summary["parameters"][name], color=colour)
        axis.errorbar(np.mean(found["spans_s"], axis=1), values, errors, fmt="o", color=colour)
        axis.set(xlabel="time (s)", ylabel=two_lines(parameter_label(name, model)))
        axis.set(title="varies" * (name in found["varying"]))


def _profiles(summary: Summary, colour: str, panel: SubFigure) -> None:
    model, profiles = summary["model"], summary["profiles"]
    title = f"{model_label(model)}: the loss as one parameter moves (line: the fitted value)"
    for i, (name, axis) in enumerate(grid(panel, title, profiles).items()):
        axis.plot(profiles[name]["values"], profiles[name]["losses"], "o-", color=colour)
        axis.axvline(summary["parameters"][name], color=colour, lw=0.8)
        axis.set(xlabel=two_lines(parameter_label(name, model)))
        if i % _shape(len(profiles))[1] == 0:
            axis.set(ylabel=f"loss ({LOSS_UNITS[summary['loss']]})")
        axis.ticklabel_format(useOffset=False)
