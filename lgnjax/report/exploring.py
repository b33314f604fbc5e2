"""The tables and figures of `sensitivity` and `optimize`."""

import numpy as np
from matplotlib.figure import Figure

from lgnjax.errors import InputError
from lgnjax.report.labels import axis_label, parameter_label, setting_text, words_and_unit
from lgnjax.report.legend import add_legend
from lgnjax.report.points import label
from lgnjax.report.samples import MOST_COLUMNS, log_range
from lgnjax.report.style import COLOURS, new_figure
from lgnjax.report.text import columns, rounded
from lgnjax.sweep.studies.optimum import Optimum
from lgnjax.sweep.studies.sobol_indices import Sensitivity

_MOST_PARTS = 30


def draw(found: Sensitivity | Optimum) -> Figure:
    if isinstance(found, Sensitivity):
        return _sensitivity_figure(found)
    if isinstance(found, Optimum):
        return _optimum_figure(found)
    raise InputError("plot needs a sweep result, or the result of sensitivity or optimize.")


def sensitivity_text(found: Sensitivity) -> str:
    keys = _by_importance(found)
    rows = [["key", "first order", "95% interval", "total", "95% interval"]]
    for key in keys:
        rows.append([key])
        for indices, intervals in _orders(found).values():
            rows[-1] += [f"{indices[key]:z.3f}", "{:z.3f} to {:z.3f}".format(*intervals[key])]
    blocks = [
        f"Shares of the variance of {found.variable}, from {found.points:,} base points "
        f"({found.evaluations:,} simulated)",
        columns(rows),
    ]
    if 0 < len(found.parts) <= _MOST_PARTS:
        rows = [["first order / total", *keys]]
        for part in found.parts:
            place = ", ".join(label(*each) for each in part["at"].items())
            pairs = (f"{part['first_order'][k]:z.3f} / {part['total'][k]:z.3f}" for k in keys)
            rows.append([place, *pairs])
        blocks.append(columns(rows))
    return "\n\n".join(blocks)


def _sensitivity_figure(found: Sensitivity) -> Figure:
    keys = _by_importance(found)
    with new_figure(7, 1.5 + 0.5 * len(keys)) as figure:
        axes = figure.subplots()
        styles = zip(_orders(found).items(), (-0.19, 0.19), (COLOURS[3], COLOURS[6]), strict=True)
        for (name, (indices, intervals)), shift, colour in styles:
            places = np.arange(len(keys)) + shift
            axes.barh(places, [indices[key] for key in keys], 0.36, color=colour, label=name)
            low, high = np.transpose([intervals[key] for key in keys])
            axes.hlines(places, low, high, color="black", linewidth=1)
        axes.set_yticks(range(len(keys)), [words_and_unit(x, _owner(found, x))[0] for x in keys])
        axes.invert_yaxis()
        axes.set(xlabel="share of the variance, with its 95% interval")
        axes.set_title(f"Sensitivity of {_variable_words(found.variable)}")
        axes.set_xlim(right=max(1, axes.get_xlim()[1]))
        add_legend(figure)
        return figure


def _owner(found: Sensitivity | Optimum, key: str) -> str:
    return found.model if key.startswith("model.") else found.experiment


def _variable_words(variable: str) -> str:
    """A variable such as ``rate_hz`` or ``information_bits_per_s[bin_ms=1]``, in words."""
    name, _, place = variable.rstrip("]").partition("[")
    return " at ".join([words_and_unit(name.strip())[0], *_place_words(place)])


def _place_words(place: str) -> list[str]:
    pairs = [[x.strip(" '\"") for x in pair.split("=")] for pair in place.split(",") if pair]
    texts = [setting_text(name, _number_or_text(value)) for name, value in pairs]
    return [", ".join(texts)] if texts else []


def _number_or_text(value: str) -> float | str:
    try:
        return float(value)
    except ValueError:
        return value


def _by_importance(found: Sensitivity) -> list[str]:
    return sorted(found.total, key=lambda key: -found.total[key])


def _orders(
    found: Sensitivity,
) -> dict[str, tuple[dict[str, float], dict[str, tuple[float, float]]]]:
    return {
        "first order": (found.first_order, found.first_order_interval),
        "total": (found.total, found.total_interval),
    }


def optimum_text(found: Optimum) -> str:
    rows = [
        [
            key,
            f"{x:.6g}",
            f"at the {found.on_bound[key]} of its range" if key in found.on_bound else "",
        ]
        for key, x in found.parameters.items()
    ]
    how = f"with {len(found.seeds)} new seeds; {rounded(found.search_value)} in the search"
    rows.append([found.variable, rounded(found.value, found.value_sd), how])
    rows += [
        [text, rounded(x["value"], x["value_sd"]), f"{'met' if x['met'] else 'not met'} with them"]
        for text, x in found.requirements.items()
    ]
    return columns([*rows, ["evaluations", f"{found.evaluations:,}", ""]])


def _optimum_figure(found: Optimum) -> Figure:
    """The search's points against each key, and the winner with its value from new seeds."""
    points, keys = found.searched, list(found.parameters)
    n_columns = min(len(keys), MOST_COLUMNS)
    n_rows, feasible = -(-len(keys) // n_columns), points["feasible"].values
    name, _, place = found.variable.rstrip("]").partition("[")
    values = points["value"].rename(name.strip())
    with new_figure(max(6, 1 + 3.2 * n_columns), 0.6 + 2.8 * n_rows) as figure:
        panels = figure.subplots(n_rows, n_columns, squeeze=False, sharey=True)
        for axes in panels.flat[len(keys) :]:
            axes.remove()
        for axes, key in zip(panels.flat, keys, strict=False):
            x, y = points[key].values, values.values
            axes.plot(x[feasible], y[feasible], "o", color=COLOURS[3], label="searched")
            if found.requirements:
                broken = {"color": "0.6", "fillstyle": "none", "label": "breaks a requirement"}
                axes.plot(x[~feasible], y[~feasible], "o", **broken)
            winner = {"color": COLOURS[4], "markersize": 6, "label": "winner, with new seeds"}
            axes.errorbar(
                [found.parameters[key]], [found.value], [found.value_sd], fmt="D", **winner
            )
            axes.set_xlabel(parameter_label(key, _owner(found, key)))
            if found.ranges[key].log:
                log_range(axes)
        for axes in panels[:, 0]:
            axes.set_ylabel("\nat ".join([axis_label(values), *_place_words(place)]))
        add_legend(figure)
        return figure
