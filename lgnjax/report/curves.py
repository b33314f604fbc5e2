"""Curves that the figures of both simulated and recorded cells draw."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from lgnjax.report.style import log_axis


def polar_curve(axes: Axes, directions_deg: Any, value: Any, sd: Any, **style: Any) -> None:
    """A closed tuning curve in a band of one standard error."""
    angles, value, sd = (np.r_[x, x[0]] for x in (np.radians(directions_deg), value, sd))
    axes.plot(angles, value, marker="o", **style)
    low = np.maximum(value - sd, 0)
    axes.fill_between(angles, low, value + sd, color=style["color"], alpha=0.2, linewidth=0)


def draw_average(axes: Axes, facts: Any, key: str, colour: Any, name: str = "") -> None:
    """A burst-triggered average, scaled so that its absolute value has the area 1."""
    lag_ms, value, sd = (np.asarray(facts[each]) for each in ("lag_ms", key, f"{key}_sd"))
    area = np.abs(value).sum() * (lag_ms[1] - lag_ms[0]) / 1000 or 1.0
    axes.axhline(0, color="0.7", linewidth=0.5, zorder=0)
    axes.plot(lag_ms, value / area, color=colour, label=name)
    axes.fill_between(lag_ms, (value - sd) / area, (value + sd) / area, fc=colour, alpha=0.2)
    axes.set(xlabel="time from the burst (ms)", ylabel="light, to unit area (1/s)")
    axes.set_xlim(lag_ms[0], lag_ms[-1])


def draw_polar(axes: Axes, degrees: Any, bits: Any, **style: Any) -> None:
    """Bits by direction, drawn twice: a feature and its negative carry the same information."""
    angles = np.radians(np.r_[degrees, degrees + 180, 360])
    axes.plot(angles, np.maximum(np.r_[bits, bits, bits[0]], 0), **style)


def label_polar(axes: Any, postsynaptic_deg: float | None = None) -> None:
    names = {0.0: "presynaptic", 90.0: "gained"}
    if postsynaptic_deg is not None:  # labelled half a turn away, clear of the other labels
        names |= {postsynaptic_deg + 180: "postsynaptic", (postsynaptic_deg + 270) % 360: "lost"}
    for label, angle in zip(
        axes.set_thetagrids([*names], [*names.values()])[1], names, strict=True
    ):
        side = np.cos(np.radians(angle))
        label.set_horizontalalignment(
            "left" if side > 0.3 else "right" if side < -0.3 else "center"
        )
    axes.set_rlabel_position(135)
    axes.set_ylim(0, None)
    ticks = np.array(MaxNLocator(4).tick_values(*axes.get_ylim()))
    axes.set_yticks(ticks[(ticks > 0) & (ticks <= axes.get_ylim()[1])])
    axes.grid(color="0.88")
    axes.tick_params(pad=0, labelsize=8)
    axes.set_title("Bits per spike, by direction", pad=14)


def draw_band(axes: Axes, x: Any, value: Any, sd: Any, **style: Any) -> None:
    (line,) = axes.plot(x, value, marker=".", **style)
    axes.fill_between(x, value - sd, value + sd, color=line.get_color(), alpha=0.18, lw=0)


def draw_deflection(axes: Axes, scale_ms: ArrayLike, curve: ArrayLike, sd: ArrayLike) -> None:
    """The deflection index against time scale."""
    axes.axhline(0, color="0.7", lw=0.7)
    axes.errorbar(scale_ms, curve, np.nan_to_num(sd), fmt="o-", elinewidth=0.7)
    axes.set(title="Deflection index ± standard error", xlabel="time scale (ms)", ylabel="skewness")
    log_axis(axes.xaxis)


GAIN_KEYS = ("gain_hz", "gain_hz_sd", "fitted_gain_hz")


def draw_gain(axes: Axes, frequency_hz: Any, curves: Any, label: str, colour: Any) -> None:
    value, sd, fitted = (np.asarray(curves[key]) for key in GAIN_KEYS)
    axes.errorbar(frequency_hz, value, sd, fmt="o", color=colour, elinewidth=0.7, label=label)
    axes.plot(np.asarray(frequency_hz)[np.isfinite(fitted)], fitted[np.isfinite(fitted)], c=colour)


def label_gain(axes: Axes) -> None:
    axes.set(title="Temporal-frequency tuning", xlabel="frequency (Hz)")
    axes.set_ylabel("gain (Hz per unit of the stimulus)")
    fitted = [np.asarray(line.get_ydata()) for line in axes.lines if line.get_linestyle() == "-"]
    highest = max(curve.max(initial=0) for curve in fitted)
    # The fitted curves set the scale, since the gain is noisy where the stimulus has little power.
    axes.set_ylim(0, min(axes.get_ylim()[1], 1.6 * highest or np.inf))
    log_axis(axes.xaxis)
