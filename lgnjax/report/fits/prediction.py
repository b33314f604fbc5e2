"""A prediction as text and as a figure."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lgnjax.data.trains import intervals_ms
from lgnjax.fitting.agreement import busy
from lgnjax.fitting.estimates import Z_95
from lgnjax.fitting.prediction import Firing, Prediction
from lgnjax.report.analyses.relay import limit_efficacy, plot_curve
from lgnjax.report.fits.agreement import RECORDED, model_colour, model_label
from lgnjax.report.fits.text import with_error
from lgnjax.report.style import RETINA, log_axis, new_figure
from lgnjax.report.text import STANDARD_ERROR_NOTE, columns, rounded

_MEASURES = {
    "efficacy": "efficacy",
    "rate_hz": "rate (Hz)",
    "burst_percentage": "spikes in bursts (%)",
}
_COLOURS = {"recorded": RECORDED, "simulated": model_colour(0)}
_INTERVAL_EDGES_MS = np.geomspace(0.25, 4096, 43) + 0.0005  # clear of a recording's ticks
_SHOWN_S = 1.0


def _sides(prediction: Prediction) -> dict[str, Firing]:
    both = {"recorded": prediction.recorded, "simulated": prediction.simulated}
    return {side: response for side, response in both.items() if response}


def prediction_text(prediction: Prediction) -> str:
    facts, sides = prediction.summary(), _sides(prediction)
    lines = ["{model}, run on {n_pre} retinal spikes in {compared_s:.0f} s".format(**facts)]
    if prediction.score:
        lines.append(f"Score{', held out' * bool(prediction.adapted)}: {_score(facts, '')}")
    if prediction.adapted:
        lines.append(f"Without adapting: {_score(facts, 'unadapted_')}")
    lines += [
        f"  {name}: {prediction.unadapted[name]:.3g} adapted to {each.value:.3g} "
        f"(95%: {each.low:.3g} to {each.high:.3g})"
        for name, each in prediction.adapted.items()
    ]
    rows = [["", *sides]] + [
        [label, *(_measure(facts, f"{side}_{name}") for side in sides)]
        for name, label in _MEASURES.items()
    ]
    notes = [STANDARD_ERROR_NOTE, *prediction.notes]
    ending = "\n".join(textwrap.fill(note, 96) for note in notes)
    return "\n\n".join(["\n".join(lines), columns(rows), _curves_table(sides), ending])


def _score(facts: dict[str, Any], prefix: str) -> str:
    if facts[f"{prefix}bits_per_spike"] is not None:
        return f"{with_error(facts, f'{prefix}bits_per_spike')} bits per retinal spike"
    share = with_error(facts, f"{prefix}variance_explained_percent")
    return f"{share}% of the rate's variance explained"


def _measure(facts: dict[str, Any], name: str) -> str:
    return rounded(facts[name], facts[f"{name}_sd"], nan="-")


def _curves_table(sides: dict[str, Firing]) -> str:
    curves = {side: each.by_interval for side, each in sides.items() if each.by_interval}
    edges_ms, n_spikes = curves["simulated"].edges_ms, curves["simulated"].n_spikes
    rows = [["interval (ms)", "spikes", *(f"{side} efficacy" for side in curves)]] + [
        [
            f"{edges_ms[i]:g} to {edges_ms[i + 1]:g}",
            f"{n_spikes[i]:>6}",
            *(f"{curve.efficacy[i]:.3f}" for curve in curves.values()),
        ]
        for i in np.flatnonzero(n_spikes)
    ]
    return columns(rows)


def prediction_figure(prediction: Prediction) -> Figure:
    """The measures, efficacy against interval, the cell's own intervals, and some of the spikes."""
    sides, facts = _sides(prediction), prediction.summary()
    with new_figure(11.5, 5.4) as figure:
        top, bottom = figure.subfigures(2, squeeze=False, height_ratios=[3.3, 2])[:, 0]
        *bars, by_interval, own = top.subplots(1, 5, width_ratios=[1, 1, 1, 2.6, 2.6])
        score = f": {_score(facts, '')}. {STANDARD_ERROR_NOTE}" if prediction.score else "."
        title = f"{model_label(prediction.model)}{', adapted' * bool(prediction.adapted)}{score}"
        figure.suptitle(f"{title} Error bars are 95% intervals.", x=0.005, ha="left", fontsize=10)
        for axis, (name, label) in zip(bars, _MEASURES.items(), strict=True):
            for place, side in enumerate(sides):
                colour = _COLOURS[side]
                value, sd = np.array([facts[f"{side}_{name}{x}"] for x in ("", "_sd")], float)
                axis.bar(place, value, yerr=Z_95 * sd, fill=False, ec=colour, ecolor=colour, lw=1.3)
            axis.set_xticks(range(len(sides)), list(sides), rotation=30, ha="right")
            axis.set(ylabel=label, ylim=(0, None), xlim=(-0.7, len(sides) - 0.3))
        for side, response in sides.items():
            style: dict[str, Any] = {"color": _COLOURS[side], "label": side}
            if response.by_interval:
                plot_curve(by_interval, response.by_interval, **style)
            counts, _ = np.histogram(intervals_ms(response.train), _INTERVAL_EDGES_MS)
            own.stairs(counts, _INTERVAL_EDGES_MS, lw=1.3, **style)
        curves = [(x.by_interval, _COLOURS[side]) for side, x in sides.items() if x.by_interval]
        limit_efficacy(by_interval, curves)
        by_interval.set(title="Efficacy by interval")
        top.legend(*own.get_legend_handles_labels(), loc="outside right center")
        own.set(title="Thalamic intervals", xlabel="interval (ms)", ylabel="intervals per bin")
        log_axis(own.xaxis)
        _raster(bottom.subplots(), prediction)
    return figure


def _raster(axis: Axes, prediction: Prediction) -> None:
    pre = prediction.pre
    rows = {"retina": (pre, RETINA)}
    rows |= {side: (each.train, _COLOURS[side]) for side, each in _sides(prediction).items()}
    # The stretch is chosen by the recorded cell, or else by the retina, but never by the model.
    times_s = (prediction.recorded.train if prediction.recorded else pre).times_s
    numbers, counts = np.unique((times_s - pre.times_s[0]) // _SHOWN_S, return_counts=True)
    start_s = pre.times_s[0] + (numbers[busy(counts)] * _SHOWN_S if counts.size else 0)
    for place, (train, colour) in enumerate(rows.values()):
        first, stop = train.times_s.searchsorted([start_s, start_s + _SHOWN_S])
        axis.vlines(train.times_s[first:stop], place - 0.35, place + 0.35, color=colour, lw=1)
    axis.set_yticks(range(len(rows)), list(rows))
    axis.set(xlim=(start_s, start_s + _SHOWN_S), ylim=(len(rows) - 0.5, -0.5))
    axis.set(xlabel="time (s)", title="A busy stretch of spikes")
    axis.ticklabel_format(axis="x", useOffset=False)
