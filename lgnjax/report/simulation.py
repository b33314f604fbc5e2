"""A simulation as a figure: one panel for each thing that was recorded."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lgnjax.engine.simulation import Simulation, differing_parameters
from lgnjax.models.base import Model
from lgnjax.models.registry import name_of
from lgnjax.report.labels import parameter_label, setting_text, voltage_label
from lgnjax.report.legend import add_legend
from lgnjax.report.style import INK, new_figure, series_colours

_MOST_MODELS, _MOST_TRIALS, _MOST_BINS = 7, 20, 200
_LONGEST_S = 10.0
_STATES = {  # of the bundled models
    "h": "available T channels",
    "g_e": "excitation (µS/cm²)",
    "g_i": "inhibition (µS/cm²)",
    "epsp": "summed EPSPs",
    "ahp": "summed AHPs",
    "depleted": "depleted resources",
}


def simulation_figure(simulation: Simulation) -> Figure:
    """The first seconds of a few models: a raster, the PSTH, and the first trial's traces."""
    n_models, n_trials = simulation.counts.shape
    shown = np.linspace(0, n_models - 1, min(n_models, _MOST_MODELS)).round().astype(int)
    styles = {
        int(model): {"color": colour, "label": _label(simulation, model)}
        for model, colour in zip(
            shown, series_colours(len(shown)) if n_models > 1 else [INK], strict=True
        )
    }
    n_steps = min(simulation.n_steps, round(1000 * _LONGEST_S / simulation.dt_ms))
    time_s = simulation.start_s + np.arange(n_steps + 1) * simulation.dt_ms / 1000
    traces = {} if simulation.voltage is None else {"voltage": simulation.voltage}
    traces |= simulation.state
    n_rows = len(traces) + (simulation.spikes is not None) + (simulation.psth_hz is not None)
    if not n_rows:
        return _counts_figure(simulation)
    heights = [1.8] * n_rows
    if simulation.spikes is not None and n_rows > 1:  # a few trains need little room
        heights[0] = min(1.8, 0.3 + 0.15 * len(shown) * n_trials + 0.9 * (n_trials > 1))
    with new_figure(10, 0.8 + sum(heights)) as figure:
        rows = figure.subplots(n_rows, sharex=True, squeeze=False, height_ratios=heights)[:, 0]
        panels = iter(rows)
        if simulation.spikes is not None:
            axes, n_rastered = next(panels), min(n_trials, _MOST_TRIALS)
            for place, (model, style) in enumerate(styles.items()):
                trains = [x.times_s for x in simulation.spikes[model][:n_rastered]]
                times_s = [x[x <= time_s[-1]] for x in trains]
                row = place * n_rastered + np.repeat(range(n_rastered), list(map(len, times_s)))
                axes.vlines(np.concatenate(times_s), row - 0.4, row + 0.4, lw=0.8, **style)
            axes.set(ylim=(len(styles) * n_rastered - 0.5, -0.5), yticks=[])
            axes.set_ylabel(
                f"spikes in\n{n_rastered} of {n_trials} trials" if n_trials > 1 else "spikes"
            )
        if simulation.psth_hz is not None:
            _psth(next(panels), simulation.psth_hz[:, :n_steps], time_s, styles)
        for axes, (name, values) in zip(panels, traces.items(), strict=True):
            for model, style in styles.items():
                trace = values[model, 0, :n_steps]
                axes.plot(time_s[:-1], trace.reshape(n_steps, -1), lw=0.8, **style)
            axes.set_ylabel(_state_label(simulation.models[0], name))
        rows[-1].set(xlabel="time (s)", xlim=(time_s[0], time_s[-1]))
        rows[0].set_title(_title(simulation, len(shown), n_steps, bool(traces)))
        if n_models > 1:
            add_legend(figure)
        figure.align_ylabels()
        return figure


def _state_label(model: Model, name: str) -> str:
    if name in ("voltage", "v"):
        return voltage_label(model.names())
    is_bundled = ":" not in name_of(model)
    return (is_bundled and _STATES.get(name)) or parameter_label(name.replace(".", " "))


def _psth(axes: Axes, psth_hz: Any, time_s: Any, styles: dict[int, Any]) -> None:
    n_steps = psth_hz.shape[1]
    edges = np.append(np.arange(0, n_steps, -(-n_steps // _MOST_BINS)), n_steps)
    for model, style in styles.items():
        rate_hz = np.add.reduceat(psth_hz[model], edges[:-1]) / np.diff(edges)
        axes.stairs(rate_hz, time_s[edges], **style)
    axes.set_ylabel(f"rate (Hz) in\nbins of {1000 * (time_s[edges[1]] - time_s[0]):.3g} ms")


def _counts_figure(simulation: Simulation) -> Figure:
    counts = simulation.counts
    with new_figure(5, 3.5) as figure:
        axes = figure.subplots()
        axes.errorbar(range(len(counts)), counts.mean(axis=1), counts.std(axis=1), fmt="o")
        axes.set(xlabel="model", ylabel="spikes per trial (± SD over trials)")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        return figure


def _label(simulation: Simulation, model: int) -> str:
    columns = list(differing_parameters(simulation.models).items())
    owner = name_of(simulation.models[model])
    text = ", ".join(setting_text(name, float(x[model]), owner) for name, x in columns)
    text = text if 0 < len(columns) < 3 else f"model {model}"
    return text if simulation.finite[model] else f"{text} (diverged)"


def _title(simulation: Simulation, n_shown: int, n_steps: int, has_traces: bool) -> str:
    n_models, n_trials = simulation.counts.shape
    parts = [type(model).__name__ for model in simulation.models[:1]]
    parts += [f"{n_shown} of {n_models} models"] * (n_shown < n_models)
    parts += [f"the first {_LONGEST_S:g} s"] * (n_steps < simulation.n_steps)
    parts += ["traces of the first trial"] * (has_traces and n_trials > 1)
    return ", ".join(parts + ["diverged"] * (not simulation.finite.any()))
