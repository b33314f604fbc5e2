"""The information in repeated trials, as text and as a figure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lgnjax.analysis.trial_information import InformationAnalysis
from lgnjax.report.style import COLOURS, colours, log_axis, new_figure
from lgnjax.report.text import STANDARD_ERROR_NOTE, columns, number, rounded

_TOTALS = ("rate_hz", "total_information_bits_per_s", "information_bits_per_spike")
_MOST_DOTS = 30_000
_MOST_ROWS = 200
_SPIKES_PER_BIN = 8  # of the firing rate, in the busiest condition


def information_text(result: InformationAnalysis) -> str:
    left_out = f"; {result.n_trials_left_out} more are left out" if result.n_trials_left_out else ""
    rows = [["condition", "trials", "rate (Hz)", "total (bit/s)", "bit/spike", "finest bin (ms)"]]
    for name, each in [*result.conditions.items(), ("all", result)]:
        cells = [rounded(getattr(each, key), getattr(each, f"{key}_sd"), "-") for key in _TOTALS]
        finest = f"{each.finest_sampled_ms:g}".replace("nan", "-")
        rows.append([_label(name), str(each.n_trials), *cells, finest])
    blocks = [
        f"{result.n_spikes} spikes in {result.n_trials} trials of {result.duration_s:.4g} s"
        f"{left_out}.",
        columns(rows if result.conditions else [row[2:] for row in rows]),
    ]
    curve = zip(
        result.bin_ms, result.information_bits_per_s, result.information_bits_per_s_sd, strict=True
    )
    if by_bin := [[f"{width:g}", rounded(x, sd)] for width, x, sd in curve if np.isfinite(x)]:
        blocks.append(columns([["bin (ms)", "information (bit/s)"], *by_bin]))
    notes = f"{STANDARD_ERROR_NOTE} The total is extrapolated to bins of zero width."
    if any("-" in row for row in rows):
        notes += " A dash stands for too few spikes."
    return "\n\n".join([*blocks, notes])


def information_figure(result: InformationAnalysis) -> Figure:
    """The trials' spikes and rate, and the information against the width of the bins."""
    parts = {_label(name): x for name, x in result.conditions.items()} or {"": result}
    shades = colours(len(parts) + 1)[1:] if result.conditions else COLOURS[:1]
    share = min(1, _MOST_ROWS / result.n_trials, _MOST_DOTS / max(result.n_spikes, 1))
    busiest = max(parts.values(), key=lambda part: part.n_spikes)
    bin_s = busiest.duration_s / np.clip(busiest.n_spikes // _SPIKES_PER_BIN, 10, 300)
    with new_figure(11, 4.5) as figure:
        axes = figure.subplot_mosaic([["raster", "curve"], ["rate", "curve"]], width_ratios=[3, 2])
        raster, rate, curve = axes["raster"], axes["rate"], axes["curve"]
        rate.sharex(raster)
        row = 0
        for (name, part), colour in zip(parts.items(), shades, strict=True):
            shown = part.times_s[: max(2, round(share * part.n_trials))]
            rows = np.repeat(row + np.arange(len(shown)), [len(x) for x in shown])
            raster.plot(np.concatenate(shown), rows + 1, "|", color=colour, ms=1.6, mew=0.8)
            row += len(shown)
            counts, edges_s = np.histogram(
                np.concatenate(part.times_s),
                max(1, round(part.duration_s / bin_s)),
                (0, part.duration_s),
            )
            rate.stairs(counts / (part.n_trials * edges_s[1]), edges_s, color=colour, baseline=None)
            if name:
                label = f"condition {name}"
                curve.plot(part.bin_ms, part.information_bits_per_s, ".-", c=colour, label=label)
        _information(curve, result)
        if n_entries := len(curve.get_legend_handles_labels()[1]):
            figure.legend(loc="outside right upper", fontsize=8, ncols=1 + n_entries // 24)
        of_all = f"{row} of the {result.n_trials}" if row < result.n_trials else f"all {row}"
        order = ", sorted by condition" if result.conditions else ""
        raster.set(title=f"Spikes of {of_all} trials{order}", ylabel="trial")
        raster.locator_params(axis="y", integer=True)
        rate.set_title(f"Firing rate, in bins of {number(1000 * bin_s, 2)} ms")
        rate.set(xlabel="time in the trial (s)", ylabel="rate (Hz)", ylim=(0, None))
        rate.set_xlim(0, max(part.duration_s for part in parts.values()))
        return figure


def _information(axes: Axes, result: InformationAnalysis) -> None:
    values, sds = result.information_bits_per_s, result.information_bits_per_s_sd
    if np.isfinite(values).any():
        axes.errorbar(result.bin_ms, values, sds, fmt="o-", color=COLOURS[0], label="all trials")
    if np.isfinite(total := result.total_information_bits_per_s):
        axes.axhline(total, color="0.5", linestyle="--", label="total, at zero width")
    if any(
        np.isfinite(x.information_bits_per_s).any() for x in (result, *result.conditions.values())
    ):
        axes.axhline(0, color="0.85", linewidth=0.8, zorder=0)
    else:
        axes.text(
            0.5, 0.5, "too few spikes for any bin width", ha="center", transform=axes.transAxes
        )
        axes.set_yticks([])
    axes.set_title("Information ± standard error")
    axes.set(xlabel="bin width (ms)", ylabel="information (bit/s)")
    axes.set_xlim(0.7 * result.bin_ms[0], 1.4 * result.bin_ms[-1])
    log_axis(axes.xaxis)


def _label(condition: float | str) -> str:
    return condition if isinstance(condition, str) else f"{condition:g}"
