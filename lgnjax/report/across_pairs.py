"""The papers' figures across cells, drawn for recorded pairs.

A pair is a mapping from the name of a measure to its value, without those that could not be taken.
A figure is None if no pair has what it shows.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from lgnjax.report.curves import draw_average
from lgnjax.report.legend import key
from lgnjax.report.style import COLOURS, new_figure, ordered_colours

Pairs = Sequence[Mapping[str, Any]]

_GUIDE: Any = {"color": "0.7", "linewidth": 0.8, "zorder": 0}
_MODELS = {"null": ("random thinning", COLOURS[6]), "isi": ("interval model", COLOURS[3])}
_BITS = "bits per spike"
_LONGEST_MS = 100
_INTERSPIKE_MS = np.arange(15.0, _LONGEST_MS, 10)
_LEAST_IN_MEAN = 3


def column(pairs: Pairs, name: str) -> NDArray[np.float64]:
    """One measure of every pair, with NaN where a pair lacks it."""
    return np.array([pair.get(name, np.nan) for pair in pairs], float)


def summation_figure(pairs: Pairs) -> Figure | None:
    """After figures 4C and 6C of Carandini et al. 2007, and its test of depression."""
    if not any("v_noise" in pair for pair in pairs):
        return None
    with new_figure(12, 3.8) as figure:
        noise, frequency, depression = figure.subplots(1, 3)
        _scatter(noise, pairs, "peak_efficacy", "v_noise")
        noise.set(title="Noise against peak efficacy", xlabel="efficacy after 4 to 6 ms")
        _regression(noise, pairs, "peak_efficacy", "v_noise")
        noise.set_ylabel("fitted noise (× threshold)")
        _scatter(frequency, pairs, "pre_preferred_hz", "post_preferred_hz")
        _equal(frequency, "Preferred frequency", "retina", "thalamus", "Hz")
        _scatter(depression, pairs, "depression", "depression_gain_percent")
        depression.axhline(0, **_GUIDE)
        depression.set(title="Fits with depression", xlim=(-0.03, 1.03))
        depression.set_xlabel("fitted depression (share used per spike)")
        depression.set_ylabel("gain in held-out bits (%)")
        return figure


def bursts_figure(pairs: Pairs) -> Figure | None:
    """After figures 2C to F of Lesica et al. 2006, with the least, middle and most bursty cell."""
    cells = sorted((x for x in pairs if "bta" in x), key=lambda x: x["burst_percentage"])
    if not cells:
        return None
    shown = [cells[k] for k in sorted({0, len(cells) // 2, len(cells) - 1})]
    with new_figure(10, 7) as figure:
        rows = zip(figure.subplots(2, 2), ("", "normalized_"), ("Raw", "Normalised"), strict=True)
        for (averages, ratios), prefix, kind in rows:
            for cell, colour in zip(shown, ordered_colours(len(shown)), strict=True):
                name = f"{cell['burst_percentage']:.1f}% in bursts"
                draw_average(averages, cell, f"{prefix}bta", colour, name)
            averages.set_title(f"{kind} burst-triggered average ± standard error")
            _scatter(ratios, cells, "burst_percentage", f"{prefix}ei_ratio")
            ratios.set(title=f"{kind} E/I ratio", xlabel="spikes in bursts (%)")
            ratios.set_ylabel("area above the mean / area below")
            _regression(ratios, cells, "burst_percentage", f"{prefix}ei_ratio")
        title = f"the least, the middle and the most bursty of {len(cells)} cells"
        _legend_below(figure, averages, title)
        return figure


def recoding_figure(pairs: Pairs) -> Figure | None:
    """After figures 2F, 2G, 3A, 4B to D, 5A and 7B to D of Wang et al. 2010."""
    pairs = [pair for pair in pairs if "pre_bits" in pair]
    if not pairs:
        return None
    with new_figure(14, 10) as figure:
        (width, extent, bits, synergy), curves, models = figure.subplots(3, 4)
        for axes, name, title, unit in (
            (width, "extent_pixels", "Spatial extent", "pixels"),
            (extent, "extent_ms", "Temporal extent", "ms"),
        ):
            _scatter(axes, pairs, f"presynaptic_{name}", f"gained_{name}")
            _equal(axes, title, "presynaptic feature", "gained feature", unit)
        for axes, name, title, unit in (
            (bits, "bits", "Information", _BITS),
            (synergy, "synergy_percent", "Synergy up to 30 ms", "%"),
        ):
            _scatter(axes, pairs, f"pre_{name}", f"post_{name}")
            _equal(axes, title, "retina", "thalamus", unit)
        _synergies(curves[0], pairs, "pre_synergy_curve", "Retinal synergy, joint space", "%")
        _synergies(curves[1], pairs, "post_synergy_curve", "Thalamic synergy, joint space", "%")
        for axes, name in zip(curves[2:], ("presynaptic", "gained"), strict=True):
            title = f"Retinal synergy, {name} feature"
            _synergies(axes, pairs, f"pre_{name}_synergy_curve", title, "bits")
        for axes, name, title, unit in (
            (models[0], "joint_bits", "Models: about the joint space", _BITS),
            (models[1], "presynaptic_bits", "Models: about the presynaptic feature", _BITS),
            (models[2], "gained_bits", "Models: about the gained feature", _BITS),
            (models[3], "synergy_percent", "Models: synergy", "%"),
        ):
            for model, (text, colour) in _MODELS.items():
                _scatter(axes, pairs, f"post_{name}", f"{model}_{name}", color=colour, label=text)
            _equal(axes, title, "recorded thalamic cell", "model", unit)
        _legend_below(figure, curves[0], more=[models[0]])
        return figure


def _legend_below(
    figure: Figure, axes: Axes, title: str | None = None, more: Sequence[Axes] = ()
) -> None:
    """One legend under all panels, for the labelled curves of `axes` and of `more`."""
    if handles := [x for each in (axes, *more) for x in each.get_legend_handles_labels()[0]]:
        figure.legend(handles=handles, title=title, loc="outside lower center", ncols=4)


def _scatter(axes: Axes, pairs: Pairs, x: str, y: str, **style: Any) -> None:
    axes.plot(column(pairs, x), column(pairs, y), "o", markersize=4.5, **style)


def _equal(axes: Axes, title: str, x_label: str, y_label: str, unit: str) -> None:
    """Give both axes one range, and draw the line on which the two measures are equal."""
    ends = (*axes.get_xlim(), *axes.get_ylim())
    limits = min(ends), max(ends)
    axes.plot(limits, limits, **_GUIDE)
    axes.set(title=title, xlim=limits, ylim=limits)
    axes.set(xlabel=f"{x_label} ({unit})", ylabel=f"{y_label} ({unit})")


def _regression(axes: Axes, pairs: Pairs, x: str, y: str) -> None:
    points = np.array([column(pairs, x), column(pairs, y)])
    points = points[:, np.isfinite(points).all(axis=0)]
    if points.shape[1] >= _LEAST_IN_MEAN and np.ptp(points, axis=1).all():
        ends = np.array([points[0].min(), points[0].max()])
        text = f"r = {np.corrcoef(points)[0, 1]:.2f}, n = {points.shape[1]}".replace("-", "−")
        axes.plot(ends, np.polyval(np.polyfit(points[0], points[1], 1), ends), c="0.5")
        axes.set_title(f"{axes.get_title('left')}: {text}")


def _synergies(axes: Axes, pairs: Pairs, name: str, title: str, unit: str) -> None:
    """Each pair's curve, and their mean on common times, since their frame rates differ."""
    resampled = []
    for pair in pairs:
        times_ms, curve = pair["interspike_ms"], pair[name]
        shown = np.less_equal(times_ms, _LONGEST_MS)
        axes.plot(np.array(times_ms)[shown], np.array(curve)[shown], color="0.75", linewidth=0.7)
        resampled.append(np.interp(_INTERSPIKE_MS, times_ms, curve, np.nan, np.nan))
    table = np.ma.masked_invalid(resampled)
    mean = np.where(table.count(axis=0) >= _LEAST_IN_MEAN, table.mean(axis=0).filled(), np.nan)
    key(axes, "one pair", color="0.75", linewidth=0.7)
    axes.plot(_INTERSPIKE_MS, mean, "o-", color=COLOURS[1], linewidth=2, label="mean over pairs")
    axes.axhline(0, color="black", linewidth=0.5)
    axes.set(title=title, xlabel="interspike time (ms)", xlim=(0, _LONGEST_MS))
    axes.set_ylabel(f"synergy ({unit})")
