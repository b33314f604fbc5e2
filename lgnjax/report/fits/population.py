"""The fits of many pairs as a figure: each pair's score, and each parameter across the pairs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from lgnjax.fitting.estimates import Z_95
from lgnjax.report.style import COLOURS, log_axis, new_figure
from lgnjax.sweep.fit_folder import Outcome

_PER_ROW = 5
_MOST_NAMED = 60
_SCORES = {
    "bits_per_spike": "held-out bits per retinal spike",
    "variance_explained_percent": "held-out variance explained (%)",
}

Summaries = Mapping[int, Mapping[str, Any]]
"""One model's fits, by the number of the pair."""


def population_figure(outcomes: Sequence[Outcome]) -> Figure:
    """The pairs are numbered from 1 in the order of the table."""
    files = list(dict.fromkeys(each.file for each in outcomes))
    models: dict[str, dict[int, Mapping[str, Any]]] = {}
    for each in outcomes:
        if each.summary:
            models.setdefault(each.model, {})[files.index(each.file) + 1] = each.summary
    colour = {model: COLOURS[1 + i % (len(COLOURS) - 1)] for i, model in enumerate(models)}
    moved = {model: names for model, fits in models.items() if (names := _fitted_names(fits))}
    heights = [1.3 + 0.17 * min(max(len(files), 6), _MOST_NAMED)]
    heights += [0.4 + 1.7 * -(-len(names) // _PER_ROW) for names in moved.values()]
    with new_figure(11, sum(heights)) as figure:
        first, *rest = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        _scores(first, [file.name for file in files], models, colour)
        for panel, (model, names) in zip(rest, moved.items(), strict=True):
            title = f"{model}: values, 95% intervals and the median. Open circles are undetermined"
            panel.suptitle(title, x=0.005, ha="left", fontsize=10)
            for place, name in enumerate(names, 1):
                axis = panel.add_subplot(-(-len(names) // _PER_ROW), _PER_ROW, place)
                _parameter(axis, name, models[model], colour[model])
                axis.set_xlim(0.3, len(files) + 0.7)
    return figure


def _fitted_names(fits: Summaries) -> list[str]:
    return list(dict.fromkeys(name for each in fits.values() for name in each["intervals"]))


def _scores(
    panel: SubFigure, names: Sequence[str], models: Mapping[str, Summaries], colour: dict[str, str]
) -> None:
    """A model without a score in bits is shown by its share of the variance."""
    kind = {
        model: next((x for x in _SCORES if any(y[x] is not None for y in fits.values())), None)
        for model, fits in models.items()
    }
    shown = [score for score in _SCORES if score in kind.values()] or ["bits_per_spike"]
    axes = panel.subplots(1, len(shown), sharey=True, squeeze=False)[0]
    for axis, score in zip(axes, shown, strict=True):
        own = [model for model in models if kind[model] == score]
        for i, model in enumerate(own):
            values, errors = (
                np.array([each[key] for each in models[model].values()], float)
                for key in (score, f"{score}_se")
            )
            places = np.array(list(models[model])) + 0.5 * ((i + 0.5) / len(own) - 0.5)
            style = {"fmt": "o", "color": colour[model], "label": model}
            axis.errorbar(values, places, xerr=Z_95 * errors, **style)
        axis.axvline(0, color="0.8", lw=0.8, zorder=0)
        axis.grid(axis="y", color="0.93")
        axis.set(xlabel=_SCORES[score], title="Scores, with 95% intervals")
        if own:
            axis.legend(loc="upper left", bbox_to_anchor=(1, 1))
    axes[0].set_ylim(len(names) + 0.7, 0.3)
    if len(names) <= _MOST_NAMED:
        labels = [f"{name}  {number:>2}" for number, name in enumerate(names, 1)]
        axes[0].set_yticks(range(1, len(names) + 1), labels, fontsize=8)
    else:
        axes[0].set_ylabel("pair")


def _parameter(axis: Axes, name: str, fits: Summaries, colour: str) -> None:
    fits = {pair: each for pair, each in fits.items() if name in each["intervals"]}
    pairs = np.array(list(fits))
    values = np.array([each["parameters"][name] for each in fits.values()], float)
    low, high = np.array([each["intervals"][name] for each in fits.values()], float).T
    is_open = np.array([each["status"][name] == "undetermined" for each in fits.values()])
    axis.plot(pairs[~is_open], values[~is_open], "o", color=colour, label="determined")
    axis.plot(pairs[is_open], values[is_open], "o", color=colour, mfc="white", label="undetermined")
    axis.axhline(np.median(values), color="0.4", lw=0.8, zorder=1)
    if values.min() > 0 and values.max() > 30 * values.min():
        log_axis(axis.yaxis)
    for end in (low, high):
        axis.update_datalim(np.c_[pairs, end][~is_open])
    axis.margins(y=0.1)
    axis.set_ylim(axis.get_ylim())  # an undetermined interval must not squeeze the values together
    axis.vlines(pairs, low, high, color=colour, alpha=0.4, lw=1, zorder=1)
    axis.set(xlabel="pair", title=name)
    axis.locator_params(axis="x", integer=True)
