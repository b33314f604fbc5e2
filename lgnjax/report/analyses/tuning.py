"""A cell's tuning, as text and as a figure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lgnjax.analysis.direction.tuning import TuningAnalysis
from lgnjax.analysis.estimate import Estimate
from lgnjax.report.curves import polar_curve
from lgnjax.report.style import COLOURS, log_axis, new_figure
from lgnjax.report.text import columns


def tuning_text(tuning: TuningAnalysis) -> str:
    blanks = f", and {tuning.n_blank_trials} blank ones left out" if tuning.n_blank_trials else ""
    if tuning.n_unobserved_trials:
        blanks += f"; {tuning.n_unobserved_trials} more were not wholly observed, and are left out"
    names = _names(tuning)
    rows = [
        ("trials", f"{tuning.n_trials.sum()}{blanks}"),
        ("spikes", f"{tuning.n_spikes}, with {tuning.n_bursts} bursts"),
        ("best condition", names[tuning.best] if tuning.n_spikes else "none"),
    ]
    if tuning.dsi is None:
        rows += [("DSi", "none: the conditions do not look like directions (see --directions)")]
    else:
        rows += [
            ("DSi", _with_interval(tuning.dsi, "{:.3f}")),
            ("preferred direction", _with_interval(tuning.preferred_deg, "{:.1f}°")),
            ("DSi of bursts", _with_interval(tuning.dsi_burst, "{:.3f}")),
        ]
    table = [("condition", "trials", "rate_hz", "burst_rate_hz")] + [
        (name, f"{n}", _with_sd(tuning.rate_hz, k), _with_sd(tuning.burst_rate_hz, k))
        for k, (name, n) in enumerate(zip(names, tuning.n_trials, strict=True))
    ]
    return f"{columns(rows)}\n\n{columns(table)}"


def tuning_figure(tuning: TuningAnalysis) -> Figure:
    panels = (
        ("Spikes", tuning.rate_hz, tuning.dsi, COLOURS[0]),
        ("Bursts", tuning.burst_rate_hz, tuning.dsi_burst, COLOURS[1]),
    )
    with new_figure(8.5, 4) as figure:
        for index, (title, rate_hz, dsi, colour) in enumerate(panels, start=1):
            axes = figure.add_subplot(1, 2, index, polar=dsi is not None)
            if dsi is None:
                _curve(axes, tuning, rate_hz, colour)
                axes.set_title(title)
            else:
                polar_curve(axes, tuning.conditions, rate_hz.value, rate_hz.sd, color=colour)
                axes.set_title(f"{title} (Hz), DSi {dsi.value:.2f}")
                axes.set_ylim(0)
                axes.yaxis.set_major_locator(MaxNLocator(4, prune="lower"))
        return figure


def _curve(axes: Axes, tuning: TuningAnalysis, rate_hz: Estimate, colour: str) -> None:
    x, are_names = tuning.conditions, tuning.conditions.dtype.kind == "U"
    axes.errorbar(x, rate_hz.value, rate_hz.sd, fmt="o" if are_names else "o-", color=colour)
    axes.set(xlabel="condition", ylabel="rate (Hz)", ylim=(0, None))
    if not are_names and x[0] > 0 and x[-1] > 20 * x[0] and np.median(x) < x[-1] / 3:
        log_axis(axes.xaxis)


def _names(tuning: TuningAnalysis) -> list[str]:
    unit = "" if tuning.dsi is None else "°"
    return [x if isinstance(x, str) else f"{x:g}{unit}" for x in tuning.conditions]


def _with_interval(x: Estimate | None, form: str) -> str:
    if x is None or np.isnan(x.value):
        return "undefined"
    if np.isnan(x.sd):
        return form.format(x.value)
    return f"{form} (95% interval {form} to {form})".format(x.value, x.low, x.high)


def _with_sd(x: Estimate, index: int) -> str:
    return f"{x.value[index]:6.2f} ± {x.sd[index]:.2f}".removesuffix(" ± nan")
