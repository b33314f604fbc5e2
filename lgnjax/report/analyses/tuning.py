"""A cell's tuning, as text and as a figure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lgnjax.analysis.direction.tuning import TuningAnalysis
from lgnjax.analysis.estimate import Estimate
from lgnjax.report.curves import polar_curve
from lgnjax.report.style import BURST, COLOURS, log_axis, new_figure
from lgnjax.report.text import STANDARD_ERROR_NOTE, columns, rounded

_MOST_LETTERS = 36  # that fit side by side below a panel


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
        rows += [
            ("selectivity", "none: the conditions do not look like directions (see --directions)")
        ]
    else:
        rows += [
            ("DSi", _with_interval(tuning.dsi, "{:.3f}")),
            ("preferred direction", _with_interval(tuning.preferred_deg, "{:.1f}°")),
            ("DSi of bursts", _with_interval(tuning.dsi_burst, "{:.3f}")),
        ]
    definition = "" if tuning.dsi is None else " DSi is the direction selectivity index."
    rates = tuning.rate_hz, tuning.burst_rate_hz
    table = [("condition", "trials", "rate (Hz)", "burst rate (Hz)")] + [
        (name, f"{n}", *(rounded(x.value[k], x.sd[k]) for x in rates))
        for k, (name, n) in enumerate(zip(names, tuning.n_trials, strict=True))
    ]
    return f"{columns(rows)}\n\n{columns(table)}\n\n{STANDARD_ERROR_NOTE}{definition}"


def tuning_figure(tuning: TuningAnalysis) -> Figure:
    panels = (
        ("Spikes", tuning.rate_hz, tuning.dsi, COLOURS[0]),
        ("Bursts", tuning.burst_rate_hz, tuning.dsi_burst, BURST),
    )
    with new_figure(8.5, 4) as figure:
        for index, (title, rate_hz, dsi, colour) in enumerate(panels, start=1):
            axes = figure.add_subplot(1, 2, index, polar=dsi is not None)
            if dsi is None:
                _curve(axes, tuning, rate_hz, colour)
                axes.set_title(f"{title}, ± standard error")
            else:
                polar_curve(axes, tuning.conditions, rate_hz.value, rate_hz.sd, color=colour)
                axes.set_title(
                    f"{title} (Hz) by direction, ± standard error\n"
                    f"selectivity index {rounded(dsi.value, dsi.sd, nan='undefined')}"
                )
                axes.set_rlabel_position(tuning.conditions[tuning.best] + 200)  # type: ignore[attr-defined]
                axes.set_ylim(0)
                axes.yaxis.set_major_locator(MaxNLocator(4, prune="lower"))
        return figure


def _curve(axes: Axes, tuning: TuningAnalysis, rate_hz: Estimate, colour: str) -> None:
    x, are_names = tuning.conditions, tuning.conditions.dtype.kind == "U"
    axes.errorbar(x, rate_hz.value, rate_hz.sd, fmt="o" if are_names else "o-", color=colour)
    axes.set(xlabel="condition", ylabel="rate (Hz)", ylim=(0, None))
    if are_names and sum(map(len, x)) > _MOST_LETTERS:
        axes.tick_params(axis="x", labelrotation=90)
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
