"""The relay of a pair, as text and as a figure."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lgnjax.analysis.relay import IntervalCurve, RelayAnalysis, wilson_interval
from lgnjax.report.style import COLOURS, log_axis, new_figure
from lgnjax.report.text import columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_STRETCH = 1.5


def relay_text(relay: RelayAnalysis) -> str:
    facts = relay.summary()
    rows = [("spikes", "{n_pre} retinal, {n_post} thalamic".format(**facts))]
    if facts["n_left_out"] or facts["n_observed_intervals"] > 1:
        observed = "{observed_duration_s:g} s in {n_observed_intervals} interval(s)".format(**facts)
        rows.append(("both observed", f"{observed}; {facts['n_left_out']} spikes left out"))
    if relay.by_interval is None:
        return f"{relay.verdict}\n{columns(rows)}"
    rows += [
        (
            "lag",
            "{lag_ms:g} ms, in a window of {window_ms[0]:g} to {window_ms[1]:g} ms".format(**facts),
        ),
        ("efficacy", _share(facts, "efficacy")),
        ("contribution", _share(facts, "contribution")),
    ]
    if (paired := facts["paired"])["n_pairs"]:
        rows += [
            (
                "paired spikes",
                "{n_pairs} pairs after {silence_ms:g} ms of silence".format(**paired),
            ),
            ("  first", _share(paired, "first_efficacy")),
            ("  second", _share(paired, "second_efficacy")),
        ]
    curve = relay.by_interval
    low, high = wilson_interval(curve.n_relayed, curve.n_spikes)
    table = [("interval (ms)", "spikes", "efficacy", "95% interval")] + [
        (
            f"{curve.edges_ms[i]:g} to {curve.edges_ms[i + 1]:g}",
            f"{curve.n_spikes[i]:>6}",
            f"{curve.efficacy[i]:.3f}",
            f"{low[i]:.3f} to {high[i]:.3f}",
        )
        for i in np.flatnonzero(curve.n_spikes)
    ]
    return f"{relay.verdict}\n{columns(rows)}\n\n{columns(table)}"


def _share(facts: dict[str, Any], name: str) -> str:
    return "{:.3f} (95% interval {:.3f} to {:.3f})".format(facts[name], *facts[f"{name}_interval"])


def relay_figure(relay: RelayAnalysis) -> "Figure":
    """The correlogram, efficacy against interval, and paired-spike efficacy."""
    n_panels = 1 if relay.relayed is None else 3
    with new_figure(1.5 + 3.2 * n_panels, 3.7) as figure:
        _draw(figure.subplots(1, n_panels, squeeze=False)[0], relay)
        figure.legend(loc="outside lower center", ncols=4)
    return figure


def _draw(axes: Sequence["Axes"], relay: RelayAnalysis) -> None:
    correlogram = relay.correlogram
    # The outline keeps a peak in view that is narrower than a pixel.
    axes[0].stairs(
        correlogram.counts, correlogram.edges_ms, fill=True, fc="0.25", ec="0.25", lw=0.6
    )
    axes[0].axhline(correlogram.threshold, color=COLOURS[4], lw=0.8, label="baseline + 3 SD")
    axes[0].set(
        xlabel="lag of the thalamic spike (ms)",
        ylabel=f"thalamic spikes per bin of {correlogram.bin_ms:g} ms",
        title=f"Connected, lag {relay.lag_ms:g} ms" if relay.connected else "Unconnected",
    )
    if relay.window_ms and relay.by_interval and relay.paired:
        window = "monosynaptic window, {:g} to {:g} ms".format(*relay.window_ms)
        axes[0].axvspan(*relay.window_ms, color=COLOURS[6], alpha=0.4, lw=0, zorder=0, label=window)
        plot_curve(axes[1], relay.by_interval, color="0.25")
        limit_efficacy(axes[1], [(relay.by_interval, "0.25")])
        axes[1].set(title=f"Efficacy, {relay.efficacy:.3f} overall")
        plot_curve(axes[2], relay.paired.first, "s-", color=COLOURS[1], label="first spike")
        plot_curve(axes[2], relay.paired.second, color=COLOURS[3], label="second spike")
        paired = [(relay.paired.first, COLOURS[1]), (relay.paired.second, COLOURS[3])]
        limit_efficacy(axes[2], paired)
        axes[2].set(
            xscale="linear",
            xlabel="interval within the pair (ms)",
            title=f"Pairs after {relay.paired.silence_ms:g} ms of silence",
        )
        for each in axes[1:]:
            each.set_ylabel("efficacy, with its 95% interval")


def centres_ms(curve: IntervalCurve) -> Any:
    """The geometric middle of each bin. Edges under 1.5 ms, a refractory period, count as 1.5."""
    return np.sqrt(np.maximum(curve.edges_ms[:-1], 1.5) * curve.edges_ms[1:])


def plot_curve(axis: "Axes", curve: IntervalCurve, fmt: str = "o-", **style: Any) -> None:
    """Measured efficacy against interval, with 95% intervals."""
    errors = np.abs(wilson_interval(curve.n_relayed, curve.n_spikes) - curve.efficacy)
    axis.errorbar(centres_ms(curve), curve.efficacy, errors, fmt=fmt, markersize=4, **style)
    axis.set(xlabel="preceding retinal interval (ms)", ylabel="efficacy")
    axis.axhline(0, color="0.8", lw=0.8, zorder=0)
    log_axis(axis.xaxis)


def limit_efficacy(
    axis: "Axes",
    measured: Sequence[tuple[IntervalCurve, str]],
    predicted: Sequence[IntervalCurve] = (),
) -> None:
    """Scale the axis to the curves, where a bin with few spikes may stretch it only a little.

    Such a bin's error bar would flatten the rest. A measured value that is left above the axis
    gets a triangle in its curve's colour, with its counts.
    """
    heights = [(x, wilson_interval(x.n_relayed, x.n_spikes)[1]) for x, _ in measured]
    heights += [(x, x.efficacy) for x in predicted]
    top = max((height[_has_enough(x)].max(initial=0) for x, height in heights), default=0)
    if not top:
        return
    values = np.concatenate([x.efficacy for x, _ in heights])
    top = 1.05 * values[values <= _MOST_STRETCH * top].max(initial=top)
    axis.set_ylim(-0.05 * top, top)
    for row, (curve, colour) in enumerate(measured):
        for k in np.flatnonzero(curve.efficacy > top):
            place, text = (centres_ms(curve)[k], top), f"{curve.n_relayed[k]:g}/{curve.n_spikes[k]}"
            axis.plot(*place, "^", color=colour, markersize=4, clip_on=False)
            axis.annotate(
                text, place, (4, -8 - 8 * row), textcoords="offset points", color=colour, size=7
            )


def _has_enough(curve: IntervalCurve) -> Any:
    """Which bins set the axis: all but those with under 50 spikes and under 2% of all spikes."""
    return curve.n_spikes >= np.clip(0.02 * curve.n_spikes.sum(), 1, 50)
