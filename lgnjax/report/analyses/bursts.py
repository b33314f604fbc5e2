"""A recorded train's bursts, as text and as a figure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lgnjax.analysis.bursts import Bursts
from lgnjax.data import trains
from lgnjax.report.curves import draw_average
from lgnjax.report.style import BURST, COLOURS, log_axis, new_figure
from lgnjax.report.text import STANDARD_ERROR_NOTE, columns, rounded

_MOST_DOTS = 20_000
_ROWS = {
    "burst_percentage": ("burst percentage", "% of spikes"),
    "spikes_per_burst": ("size of a burst", "spikes"),
    "burst_rate_hz": ("rate of bursts", "Hz"),
    "rate_hz": ("firing rate", "Hz"),
    "ei_ratio": ("E/I ratio", ""),
    "normalized_ei_ratio": ("E/I ratio, normalised", ""),
    "response_snr": ("signal-to-noise ratio", "in 16 ms bins"),
}


def bursts_text(result: Bursts) -> str:
    facts = result.summary()
    lines = [
        f"{result.n_bursts or 'No'} bursts among {facts['n_spikes']} spikes (over "
        f"{facts['silence_ms']:g} ms of silence, then intervals under {facts['interval_ms']:g} ms)."
    ]
    if facts["n_observed_intervals"] > 1:
        lines.append(
            "The train was observed for {observed_duration_s:g} s, in {n_observed_intervals} "
            "intervals.".format(**facts)
        )
    rows = []
    for key, (name, unit) in _ROWS.items():
        if np.isfinite(value := facts.get(key, np.nan)):
            rows.append([name, f"{rounded(value, facts[f'{key}_sd'])} {unit}"])
    if rows:
        lines += ["", columns(rows), "", STANDARD_ERROR_NOTE]
    if facts.get("n_bursts_averaged"):
        lines.append("E/I is the burst-triggered average's area above zero over that below.")
        (row, col), n_pixels = facts["pixels"][0], len(facts["pixels"])
        around = f"{n_pixels} pixels around " if n_pixels > 1 else ""
        where = f", on {around}row {row}, column {col}" if facts["pixels"].any() else ""
        lines.append(
            f"The average is of {facts['n_bursts_averaged']} bursts of an "
            f"{facts['polarity'].upper()} cell{where}; --figure draws it."
        )
    if facts.get("stimulus"):
        lines.append(f"The stimulus is {facts['stimulus']}.")
    if facts.get("n_unobserved_trials"):
        lines.append(f"{facts['n_unobserved_trials']} trials not wholly observed are left out.")
    if repeats := facts.get("n_repeats"):
        lines.append(
            f"The signal-to-noise ratio is from {sum(repeats)} trials of {len(repeats)} "
            "condition(s)."
        )
        if facts["response_snr"] < 2 * facts["response_snr_sd"]:
            lines.append("The trials share no time course. Does the stimulus restart in each one?")
    return "\n".join(lines)


def bursts_figure(result: Bursts) -> Figure:
    facts = result.summary()
    averaged = bool(facts.get("n_bursts_averaged"))
    with new_figure(12 if averaged else 5, 4.2) as figure:
        intervals, *others = figure.subplots(1, 3 if averaged else 1, squeeze=False)[0]
        _intervals(intervals, result)
        if averaged:
            draw_average(others[0], facts, "bta", BURST)
            draw_average(others[1], facts, "normalized_bta", BURST)
            inverted = ", inverted for an OFF cell" if facts["polarity"] == "off" else ""
            others[0].set_title(
                f"Burst-triggered average ± standard error\n"
                f"{facts['n_bursts_averaged']} bursts{inverted}"
            )
            others[1].set_title("The same after spectral normalisation")
        figure.legend(loc="outside lower left", ncols=3, markerscale=6)
        return figure


def _intervals(axes: Axes, result: Bursts) -> None:
    facts = result.summary()
    intervals_ms = trains.intervals_ms(result.train)
    every = max(1, len(intervals_ms) // _MOST_DOTS)
    before, after = intervals_ms[:-1:every], intervals_ms[1::every]
    in_burst = result.positions[1:-1:every] > 0
    for chosen, colour, label in (
        (~in_burst, "0.3", "tonic spike"),
        (in_burst, BURST, "in a burst"),
    ):
        axes.plot(before[chosen], after[chosen], ".", c=colour, ms=1, rasterized=True, label=label)
    axes.axvline(facts["silence_ms"], color=COLOURS[3], linewidth=0.7, label="burst criterion")
    axes.axhline(facts["interval_ms"], color=COLOURS[3], linewidth=0.7)
    shown = f"\nOne spike in {every} is shown" if every > 1 else ""
    axes.set_title(f"{result.n_bursts} bursts among {len(result.train)} spikes{shown}")
    axes.set(xlabel="interval before the spike (ms)", ylabel="interval after the spike (ms)")
    log_axis(axes.xaxis)
    log_axis(axes.yaxis)
