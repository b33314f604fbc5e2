"""The panels that set a recording against the held-out predictions of its fits."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D

from lgnjax.analysis.relay import IntervalCurve
from lgnjax.fitting.agreement import Agreement, ByInterval, Stretch
from lgnjax.fitting.efficacy import RELAY_WINDOW_MS
from lgnjax.fitting.estimates import Z_95
from lgnjax.report.analyses.relay import centres_ms, limit_efficacy, plot_curve
from lgnjax.report.fits.text import score_text
from lgnjax.report.style import COLOURS, RETINA
from lgnjax.report.text import STANDARD_ERROR_NOTE

RECORDED = "0.15"
SCORES = {
    "bits_per_spike": "held-out bits per retinal spike",
    "variance_explained_percent": "held-out variance explained (%)",
}
_CURVES_IN, _RASTER_ROW_IN, _MODEL_IN = 3.2, 0.3, 1.15


class Drawn(NamedTuple):
    """A fit, whether saved or not, as a figure needs it."""

    summary: Mapping[str, Any]
    agreement: Agreement
    colour: str

    @property
    def model(self) -> str:
        return model_label(self.summary["model"])


def model_label(model: str) -> str:
    return model.rpartition(":")[2]


def model_colour(number: int) -> str:
    return COLOURS[1 + number % (len(COLOURS) - 1)]


def score_of(summary: Mapping[str, Any]) -> str:
    """The key of a fit's main score."""
    return "variance_explained_percent" if summary["bits_per_spike"] is None else "bits_per_spike"


def height_in(fits: Sequence[Drawn]) -> float:
    return _CURVES_IN + 0.9 + sum(_stretch_heights(fits))


def draw_agreement(panel: SubFigure, fits: Sequence[Drawn]) -> None:
    """For fits of one kind to the same data: curves above, and a stretch of spikes below."""
    first = fits[0]
    heights = [_CURVES_IN, height_in(fits) - _CURVES_IN]
    above, below = panel.subfigures(2, squeeze=False, height_ratios=heights)[:, 0]
    title = (
        f"{first.model}: {score_text(first.summary)}" if len(fits) == 1 else "Held-out predictions"
    )
    title += ", with the relay shuffled" * bool(first.summary.get("shuffled"))
    note = f"{STANDARD_ERROR_NOTE} " * (len(fits) == 1) + "Error bars are 95% intervals."
    above.suptitle(f"{title}. {note}", x=0.005, ha="left", fontsize=10)
    drawers = [_efficacy] * bool(first.agreement["by_interval"])
    drawers += [_calibration] + [_scores] * (len(fits) > 1)
    for axis, draw in zip(above.subplots(1, len(drawers), squeeze=False)[0], drawers, strict=True):
        draw(axis, fits)
    handles = key({x.model: x.colour for x in fits})
    if _is_simulated(fits):  # the recorded rate is a line
        handles[0].set(linestyle="-", linewidth=0.9)
    above.legend(handles=handles, loc="outside right center")
    _stretch(below, fits)


def key(colours: Mapping[str, str]) -> list[Line2D]:
    """The legend's entries for the recording, and for each model."""
    recorded = Line2D([], [], color=RECORDED, marker="o", ls="", label="recorded")
    return [recorded, *(Line2D([], [], color=x, label=name) for name, x in colours.items())]


def draw_efficacy(axis: Axes, curves: Sequence[tuple[ByInterval, str, str]]) -> None:
    """The recorded curve of the first fit, and each fit's prediction with its colour and name."""
    first = curves[0][0]
    recorded = _curve(first, first["n_recorded"])
    plot_curve(axis, recorded, fmt="o", color=RECORDED, elinewidth=0.8, zorder=3)
    predicted = [_curve(counts, counts["n_predicted"]) for counts, *_ in curves]
    for curve, (_, colour, name) in zip(predicted, curves, strict=True):
        filled = curve.n_spikes > 0
        axis.plot(centres_ms(curve)[filled], curve.efficacy[filled], c=colour, label=name)
    limit_efficacy(axis, [(recorded, RECORDED)], predicted)


def _curve(counts: ByInterval, n_relayed: Sequence[float]) -> IntervalCurve:
    return IntervalCurve(*map(np.array, (counts["edges_ms"], counts["n_spikes"], n_relayed)))


def _efficacy(axis: Axes, fits: Sequence[Drawn]) -> None:
    curves = [(x, fit.colour, fit.model) for fit in fits if (x := fit.agreement["by_interval"])]
    draw_efficacy(axis, curves)
    axis.set(title="Efficacy by interval")
    if _is_simulated(fits):
        axis.set(ylabel=f"efficacy (spike within {RELAY_WINDOW_MS:g} ms)")


def _calibration(axis: Axes, fits: Sequence[Drawn]) -> None:
    for fit in fits:
        groups = fit.agreement["calibration"]
        errors = np.abs(np.array([groups["low"], groups["high"]]) - groups["recorded"])
        axis.errorbar(
            groups["predicted"], groups["recorded"], errors, fmt="o-", lw=0.8, color=fit.colour
        )
    axis.axline((0, 0), slope=1, color="0.75", lw=0.8, ls="--", zorder=0)
    ends = *axis.get_xlim(), *axis.get_ylim()
    axis.set(xlim=(min(ends), max(ends)), ylim=(min(ends), max(ends)))
    axis.set(title="Calibration (dashed: perfect)")
    if _is_simulated(fits):
        axis.set(xlabel="simulated rate (Hz)", ylabel="recorded rate (Hz)")
    else:
        axis.set(xlabel="predicted probability of relay", ylabel="share of spikes relayed")


def _scores(axis: Axes, fits: Sequence[Drawn]) -> None:
    score = score_of(fits[0].summary)
    for place, (summary, _, colour) in enumerate(fits):
        axis.barh(place, summary[score], 0.7, xerr=Z_95 * summary[f"{score}_se"], color=colour)
    axis.set_yticks(range(len(fits)), [fit.model for fit in fits])
    axis.set(xlabel=SCORES[score], title="Score")
    axis.locator_params(axis="x", nbins=5)
    axis.invert_yaxis()


def _is_simulated(fits: Sequence[Drawn]) -> bool:
    return "simulated_ms" in fits[0].agreement["stretch"]


def _trains(fits: Sequence[Drawn]) -> list[tuple[str, list[float], str]]:
    """The raster's rows, each with its label and its colour."""
    stretch = fits[0].agreement["stretch"]
    rows = [
        ("retina", stretch.get("input_ms"), RETINA),
        ("recorded cell", stretch.get("recorded_ms"), RECORDED),
        *((x.model, x.agreement["stretch"].get("simulated_ms"), x.colour) for x in fits),
    ]
    return [(label, times_ms, colour) for label, times_ms, colour in rows if times_ms is not None]


def _stretch_heights(fits: Sequence[Drawn]) -> list[float]:
    below = [1.3 * _MODEL_IN] if _is_simulated(fits) else [_MODEL_IN] * len(fits)
    return [_RASTER_ROW_IN * len(_trains(fits)), *below]


def _stretch(panel: SubFigure, fits: Sequence[Drawn]) -> None:
    heights, stretch = _stretch_heights(fits), fits[0].agreement["stretch"]
    raster, *axes = panel.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[
        :, 0
    ]
    rows = _trains(fits)
    for place, (_, times_ms, colour) in enumerate(rows):
        raster.vlines(times_ms, place - 0.38, place + 0.38, color=colour, lw=1)
    raster.set_yticks(range(len(rows)), [label for label, *_ in rows])
    raster.set(ylim=(len(rows) - 0.5, -0.5))
    raster.tick_params(length=0)
    raster.spines[["left", "bottom"]].set_visible(False)
    if _is_simulated(fits):
        raster.set(title="A busy stretch: the spikes of one trial, and the mean rates, smoothed")
        _rates(axes[0], fits)
    else:
        raster.set(
            title="A busy stretch of spikes, and each retinal spike's predicted probability of "
            "relay (filled: relayed; open: not relayed)"
        )
        for axis, fit in zip(axes, fits, strict=True):
            _probabilities(axis, fit.agreement["stretch"], fit.colour)
            axis.set(ylabel=f"{fit.model}:\nprobability" if len(fits) > 1 else "probability")
    margin_ms = 0.005 * stretch["duration_ms"]
    axes[-1].set(xlim=(-margin_ms, stretch["duration_ms"] + margin_ms))
    axes[-1].set(xlabel=f"time after {stretch['start_s']:z.3f} s (ms)")


def _probabilities(axis: Axes, stretch: Stretch, colour: str) -> None:
    times_ms, probability = np.array(stretch["input_ms"]), np.array(stretch["probability"])
    relayed = np.array(stretch["relayed"], bool)
    axis.vlines(times_ms, 0, probability, color=colour, lw=0.7)
    for chosen, face in ((~relayed, "white"), (relayed, colour)):
        axis.plot(times_ms[chosen], probability[chosen], "o", color=colour, mfc=face, ms=4.5)
    axis.set(ylim=(-0.07, 1.07), yticks=[0, 0.5, 1])


def _rates(axis: Axes, fits: Sequence[Drawn]) -> None:
    stretch = fits[0].agreement["stretch"]
    times_ms = stretch["step_ms"] * (np.arange(len(stretch["recorded_hz"])) + 0.25)
    axis.plot(times_ms, stretch["recorded_hz"], color=RECORDED, lw=0.9)
    for fit in fits:
        axis.plot(times_ms, fit.agreement["stretch"]["simulated_hz"], color=fit.colour)
    axis.set(ylabel="rate (Hz)")
