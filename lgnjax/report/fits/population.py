"""The fits of many pairs as a figure: each pair's data and score, and then each parameter."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import PurePath
from typing import Any, TypeGuard

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from lgnjax.fitting.estimates import Z_95
from lgnjax.fitting.result import Fit
from lgnjax.report.fits.agreement import (
    SCORES,
    draw_efficacy,
    key,
    model_colour,
    model_label,
    score_of,
)
from lgnjax.report.fits.figures import Row, grid, grid_height, stacked, two_lines
from lgnjax.report.labels import parameter_label
from lgnjax.report.style import log_axis

_CURVES_PER_ROW = 6
_MOST_CURVES = 30
_MOST_NAMED = 60
_AT_TIME = re.compile(r"_(\d+)ms$")

Summaries = Mapping[int, Mapping[str, Any]]
"""One model's fits, by the number of the pair."""


def is_population(result: object) -> TypeGuard[Mapping[str, Any]]:
    """Whether `fit_files` returned this, or it is a dict of fits that differ in their pair."""
    if not isinstance(result, Mapping):
        return False
    if not all(isinstance(each, Fit) for each in result.values()):
        return result.keys() == {"files", "errors"}
    recordings = {
        repr([x.details.get("n_pre"), x.details.get("efficacy")]) for x in result.values()
    }
    return len(recordings) > 1


def population_figure(found: Mapping[str, Any]) -> Figure:
    """For the result of `fit_files` or `fit_pairs`. The pairs are numbered from 1, in order."""
    if all(isinstance(each, Fit) for each in found.values()):
        names, fitted = list(map(str, found)), [{x.model: x.summary()} for x in found.values()]
    else:
        names = [PurePath(file).name for file in found["files"]]
        fitted = [best["models"] for best in found["files"].values()]
    models = {
        model: {pair: own[model] for pair, own in enumerate(fitted, 1) if model in own}
        for model in sorted({model for own in fitted for model in own})
    }
    colour = {model: model_colour(i) for i, model in enumerate(models)}
    rows: list[Row] = []
    for score in SCORES:  # the two kinds of fit count a relayed spike in different ways
        own = {k: x for k, x in models.items() if score_of(next(iter(x.values()))) == score}
        if pairs := sorted({n for x in own.values() for n in x if x[n].get("by_interval")}):
            n_rows = -(-min(len(pairs), _MOST_CURVES) // _CURVES_PER_ROW)
            rows.append((1.1 + 1.35 * n_rows, partial(_curves, pairs, own, colour)))
    height = 1.0 + 0.17 * min(max(len(names), 4), _MOST_NAMED)
    rows.append((height, partial(_scores, names=names, models=models, colour=colour)))
    rows += [
        (grid_height(len(moved)), partial(_parameters, model, fits, colour[model], len(names)))
        for model, fits in models.items()
        if (moved := _fitted_groups(fits))
    ]
    return stacked(rows)


def _curves(
    pairs: Sequence[int], models: Mapping[str, Summaries], colour: dict[str, str], panel: SubFigure
) -> None:
    shown = pairs[:_MOST_CURVES]
    part = f" (the first {len(shown)} of {len(pairs)} pairs)" * (len(shown) < len(pairs))
    title = f"Efficacy by interval: recorded with 95% intervals, and held-out predictions{part}"
    panel.suptitle(title, x=0.005, ha="left", fontsize=10)
    n_rows = -(-len(shown) // _CURVES_PER_ROW)
    n_columns = -(-len(shown) // n_rows)
    for i, pair in enumerate(shown):
        axis = panel.add_subplot(n_rows, n_columns, i + 1)
        curves = {model: fits.get(pair, {}).get("by_interval") for model, fits in models.items()}
        draw_efficacy(axis, [(x, colour[model], model) for model, x in curves.items() if x])
        axis.set(xlabel="", ylabel="efficacy" * (i % n_columns == 0), title=f"pair {pair}")
        axis.set(xlim=(1.5, 1000), xticks=[10, 100, 1000])
    panel.supxlabel("preceding retinal interval (ms)", fontsize=9)
    panel.legend(
        handles=key({model_label(x): colour[x] for x in models}), loc="outside right center"
    )


def _parameters(model: str, fits: Summaries, colour: str, n_pairs: int, panel: SubFigure) -> None:
    groups = _fitted_groups(fits)
    kinds = "values with 95% intervals (open: undetermined)", "each pair's curve (thin)"
    shown = dict.fromkeys(kinds[len(names) > 1] for names in groups.values())
    title = f"{model_label(model)}: {', '.join(shown)}, and the median"
    for names, axis in zip(groups.values(), grid(panel, title, groups).values(), strict=True):
        label = parameter_label(names[0], model)
        if len(names) > 1:
            _curve(axis, names, fits, colour)
            label = re.sub(r" \w+ \d+ ms", "", label)
        else:
            _parameter(axis, names[0], fits, colour)
            axis.set(xlim=(0.3, n_pairs + 0.7))
        axis.set(ylabel=two_lines(label))


def _fitted_groups(fits: Summaries) -> dict[str, list[str]]:
    """The fitted parameters by panel. Names such as ``pre_2ms`` and ``pre_4ms`` form one curve."""
    groups: dict[str, list[str]] = {}
    for name in dict.fromkeys(name for each in fits.values() for name in each["intervals"]):
        groups.setdefault(_AT_TIME.sub("_*", name), []).append(name)
    return groups


def _curve(axis: Axes, names: Sequence[str], fits: Summaries, colour: str) -> None:
    times_ms, ordered = zip(*sorted((int(_AT_TIME.findall(x)[0]), x) for x in names), strict=True)
    values = np.array([[each["parameters"][x] for x in ordered] for each in fits.values()], float)
    axis.plot(times_ms, values.T, color=colour, alpha=0.4, lw=0.7)
    axis.plot(times_ms, np.median(values, axis=0), color=colour, lw=1.8, label="median")
    axis.set_xscale("symlog", linthresh=2, linscale=0.3)
    axis.set_xticks([10, 100], ["10", "100"])
    axis.set(xlabel="interval (ms)", xlim=(times_ms[0], times_ms[-1]))


def _scores(
    panel: SubFigure, names: Sequence[str], models: Mapping[str, Summaries], colour: dict[str, str]
) -> None:
    """A model without a score in bits is shown by its share of the variance."""
    kind = {model: score_of(next(iter(fits.values()))) for model, fits in models.items()}
    shown = [score for score in SCORES if score in kind.values()]
    axes = panel.subplots(1, len(shown), sharey=True, squeeze=False)[0]
    for axis, score in zip(axes, shown, strict=True):
        own = [model for model in models if kind[model] == score]
        for i, model in enumerate(own):
            values, errors = (
                np.array([each[key] for each in models[model].values()], float)
                for key in (score, f"{score}_se")
            )
            places = np.array(list(models[model])) + 0.5 * ((i + 0.5) / len(own) - 0.5)
            style = {"fmt": "o", "color": colour[model], "label": model_label(model)}
            axis.errorbar(values, places, xerr=Z_95 * errors, **style)
        axis.axvline(0, color="0.8", lw=0.8, zorder=0)
        axis.grid(axis="y", color="0.93")
        axis.set(xlabel=SCORES[score], title="Scores, with 95% intervals")
        if not any(x.get("by_interval") for model in own for x in models[model].values()):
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
    axis.axhline(np.median(values), color=colour, lw=0.8, zorder=1)
    if values.min() > 0 and values.max() > 30 * values.min():
        log_axis(axis.yaxis)
    for end in (low, high):
        axis.update_datalim(np.c_[pairs, end][~is_open])
    if is_open.all():  # values that agree only by staying at their start must not look precise
        axis.update_datalim(np.c_[np.r_[pairs, pairs], np.r_[values / 2, values * 2]])
    axis.margins(y=0.1)
    axis.set_ylim(axis.get_ylim())  # an undetermined interval must not squeeze the values together
    axis.vlines(pairs, low, high, color=colour, alpha=0.4, lw=1, zorder=1)
    axis.set(xlabel="pair")
    axis.locator_params(axis="x", integer=True, min_n_ticks=1)
