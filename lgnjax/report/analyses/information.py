"""The information in repeated trials, as text and as a figure."""

import numpy as np
from matplotlib.figure import Figure

from lgnjax.analysis.trial_information import InformationAnalysis
from lgnjax.report.style import COLOURS, colours, log_axis, new_figure
from lgnjax.report.text import columns

_TOTALS = ("rate_hz", "total_information_bits_per_s", "information_bits_per_spike")
_MOST_DOTS = 30_000
_MOST_ROWS = 200


def information_text(result: InformationAnalysis) -> str:
    left_out = f"; {result.n_trials_left_out} more are left out" if result.n_trials_left_out else ""
    rows = [["condition", "trials", "rate (Hz)", "total (bit/s)", "bit/spike", "finest bin (ms)"]]
    for name, each in [*result.conditions.items(), ("all", result)]:
        cells = [_estimate(getattr(each, key), getattr(each, f"{key}_sd")) for key in _TOTALS]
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
    if by_bin := [[f"{width:g}", _estimate(x, sd)] for width, x, sd in curve if np.isfinite(x)]:
        blocks.append(columns([["bin (ms)", "information (bit/s)"], *by_bin]))
    notes = "Estimates are ± 1 SD. The total is for bins of zero width."
    if any("-" in row for row in rows):
        notes += " A dash stands for too few spikes."
    return "\n\n".join([*blocks, notes])


def information_figure(result: InformationAnalysis) -> Figure:
    parts = {_label(name): x for name, x in result.conditions.items()} or {"": result}
    shades = colours(len(parts) + 1)[1:] if result.conditions else COLOURS[:1]
    share = min(1, _MOST_ROWS / result.n_trials, _MOST_DOTS / max(result.n_spikes, 1))
    with new_figure(10, 4.5) as figure:
        axes = figure.subplot_mosaic([["raster", "curve"], ["rate", "curve"]], width_ratios=[3, 2])
        raster, rate, curve = axes["raster"], axes["rate"], axes["curve"]
        rate.sharex(raster)
        row = 0
        for (name, part), colour in zip(parts.items(), shades, strict=True):
            shown = part.times_s[: max(2, round(share * part.n_trials))]
            rows = np.repeat(row + np.arange(len(shown)), [len(x) for x in shown])
            raster.plot(np.concatenate(shown), rows, "|", color=colour, ms=1.6, mew=0.8)
            row += len(shown)
            n_bins = int(np.clip(part.n_spikes // 30, 10, 300))
            counts, edges_s = np.histogram(
                np.concatenate(part.times_s), n_bins, (0, part.duration_s)
            )
            rate.stairs(counts / (part.n_trials * edges_s[1]), edges_s, color=colour, baseline=None)
            if name:
                curve.plot(part.bin_ms, part.information_bits_per_s, ".-", color=colour, label=name)
        values, sds = result.information_bits_per_s, result.information_bits_per_s_sd
        curve.errorbar(result.bin_ms, values, sds, fmt="o-", color=COLOURS[0], label="all")
        total = result.total_information_bits_per_s
        if np.isfinite(total):
            curve.axhline(total, color="0.5", linestyle="--", label="total, τ → 0")
        curve.axhline(0, color="0.85", linewidth=0.8, zorder=0)
        curve.set(title="Information", xlabel="bin width τ (ms)", ylabel="I(τ) (bit/s)")
        curve.set_xlim(0.7 * result.bin_ms[0], 1.4 * result.bin_ms[-1])
        log_axis(curve.xaxis)
        if len(parts) > 1:
            curve.legend(fontsize=8, ncols=1 + len(parts) // 12, loc="lower left")
        raster.set(title=f"Spikes of {row} of {result.n_trials} trials", ylabel="trial")
        raster.locator_params(axis="y", integer=True)
        rate.set(title="Firing rate", xlabel="time in the trial (s)", ylabel="Hz", ylim=(0, None))
        rate.set_xlim(0, max(part.duration_s for part in parts.values()))
        return figure


def _label(condition: float | str) -> str:
    return condition if isinstance(condition, str) else f"{condition:g}"


def _estimate(value: float, sd: float) -> str:
    return f"{value:.3g} ± {sd:.2g}" if np.isfinite(value) else "-"
