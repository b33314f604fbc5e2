"""What the report of a saved fit holds."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lgnjax.errors import InputError
from lgnjax.fitting.efficacy import RELAY_WINDOW_MS
from lgnjax.fitting.saved import caveats_of, read_record, warnings_of
from lgnjax.io.files import existing
from lgnjax.report.fits.agreement import SCORES, Drawn, model_colour
from lgnjax.report.fits.figures import PER_ROW, Summary, agreement_rows, check_rows, stacked
from lgnjax.report.fits.text import LOSS_UNITS, saved_text, score_text, with_error
from lgnjax.report.labels import parameter_label
from lgnjax.report.page import HtmlTable, Page
from lgnjax.report.papers import RELAY_STATUS, SUMMATION, cited_in, model_phrase
from lgnjax.report.style import new_figure
from lgnjax.report.text import STANDARD_ERROR_NOTE, as_toml, number

_COLOUR = model_colour(0)
_LOSSES = {
    "relay_likelihood": "maximising the likelihood of which retinal spikes were relayed, as "
    f"judged from the cross-correlogram ({RELAY_STATUS.name})",
    "rate": "minimising the squared difference between the simulated and the recorded rate, both "
    f"smoothed ({SUMMATION.name})",
    "van_rossum": "minimising the van Rossum distance between simulated and recorded spikes",
}
_SCORES = SCORES | {
    "held_out_loss": "held-out loss ({unit})",
    "recorded_rate_hz": "recorded rate (Hz)",
    "simulated_rate_hz": "simulated rate (Hz)",
    "n_pre": "retinal spikes",
    "efficacy": "recorded efficacy",
    "lag_ms": "lag (ms)",
}
_BY_LIKELIHOOD = (
    "Each retinal spike is predicted from the recorded past, by parameters that were fitted to "
    "other spikes. Calibration sorts the spikes into groups of equal size by their prediction."
)
_BY_SIMULATOR = (
    "The cell runs freely on time that its parameters were not fitted to. Rates are smoothed over "
    "5 ms, and the simulated rate of a noisy cell is the mean of several trials."
)
_SIMULATED_EFFICACY = (
    " For both cells, a retinal spike counts as relayed if a spike follows within "
    f"{RELAY_WINDOW_MS:g} ms and before the next retinal spike."
)
_FEW_SPIKES = (
    " If an interval with few spikes has an efficacy far above the others, a triangle at the top "
    "of the axis marks it, with the number relayed out of all its spikes."
)


def fit_content(file: Path, page: Page) -> dict[str, Any]:
    saved = read_record(existing(file))
    try:
        content, figures = _text(saved), list(_figures(saved))
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{file} lacks the record of its fit, or that has been changed ({error!r}). "
            "Write the file again with `lgnjax fit ... -o FILE.json`."
        ) from None
    return content | {"pictures": [page.picture(*each) for each in figures]}


def _figures(saved: Mapping[str, Any]) -> Iterator[tuple[Figure, str, str]]:
    """Each with its name and its caption."""
    facts = saved["fit"]
    if agreement := saved.get("agreement"):
        how = _BY_LIKELIHOOD
        if facts["bits_per_spike"] is None:
            how = _BY_SIMULATOR + _SIMULATED_EFFICACY * bool(agreement["by_interval"])
        caption = f"The data against the model. {how} The stretch is chosen by the data alone."
        caption += _FEW_SPIKES * bool(agreement["by_interval"])
        yield stacked(agreement_rows([Drawn(facts, agreement, _COLOUR)])), "data", caption
    if facts["intervals"]:
        caption = "Fitted values and their 95% intervals. An open circle is undetermined."
        yield _intervals_figure(facts), "parameters", caption
    if rows := list(check_rows(facts, _COLOUR)):
        yield stacked(rows), "checks", "Checks of the fit."


def _text(saved: dict[str, Any]) -> dict[str, Any]:
    facts = saved["fit"]
    model, loss = facts["model"], facts["loss"]
    scores = [
        [text.format(unit=LOSS_UNITS.get(loss)), with_error(facts, name)]
        for name, text in _SCORES.items()
        if facts.get(name) is not None
    ]
    footnote = STANDARD_ERROR_NOTE
    if None not in (facts["bits_per_spike"], facts.get("variance_explained_percent")):
        footnote += (
            " The variance is explained given the recorded past, so it cannot be compared with "
            "that of a cell that runs freely."
        )
    parameters = [
        [
            name,
            parameter_label(name, model),
            number(value),
            " to ".join(map(number, facts["intervals"].get(name, ()))),
            str(facts["status"][name]).replace("_", " a "),
        ]
        for name, value in facts["parameters"].items()
    ]
    methods = (
        f"We fitted {model_phrase(model)} with lgnjax {saved['lgnjax_version']}, by "
        f"{_LOSSES.get(loss, f'minimising the loss {loss}')}."
    )
    if facts.get("fitted_to_all_spikes"):
        methods += " The likelihood also covered the times of all other thalamic spikes."
    if facts.get("staged"):
        methods += " Parameters were fixed in turn, to their medians over trials."
    if facts["folds"]:
        methods += f" Scores are from {facts['folds']}-fold cross-validation."
    summary, definition = f"A fit of {model}: {score_text(facts)}. ", ""
    if saved["parameters"] is None:
        summary += "The model does not run in the engine, so it cannot be swept."
    else:
        summary += saved_text(saved)
        values = {name: _as_simulated(x) for name, x in saved["parameters"].items()}
        definition = as_toml({"model": {"name": saved["model"], **values}})
    headings = ["parameter", "meaning", "value", "95% interval", "status"]
    return {
        "summary": summary,
        "flags": list(_flags(saved)),
        "tables": {
            "Score": HtmlTable(["measure", "value"], scores, footnote),
            "Parameters": HtmlTable(headings, parameters),
        },
        "methods": methods,
        "references": cited_in(methods),
        "definition": definition,
        "provenance": _provenance(saved),
    }


def _provenance(saved: Mapping[str, Any]) -> dict[str, Any]:
    found = {"lgnjax": saved["lgnjax_version"], "seed": saved["fit"].get("seed")}
    for name, value in (saved["source"] or {}).items():
        if isinstance(value, dict):
            value = ", ".join(f"{k} = {x}" for k, x in value.items() if x)
        found[name] = value
    return {name: value for name, value in found.items() if value not in (None, "")}


def _flags(saved: Mapping[str, Any]) -> Iterator[str]:
    if "agreement" not in saved:
        yield (
            "An earlier lgnjax saved this fit, and kept neither the data nor the warnings. To see "
            "the data against the model, fit the pair again."
        )
    yield from warnings_of(saved["fit"])
    yield from caveats_of(saved["fit"])


def _as_simulated(value: Any) -> Any:
    """The shortest number that is the same in float32, in which the engine runs."""
    return float(str(np.float32(value))) if isinstance(value, float) else value


def _intervals_figure(facts: Summary) -> Figure:
    intervals = facts["intervals"]
    n_rows, n_columns = -(-len(intervals) // PER_ROW), min(len(intervals), PER_ROW)
    with new_figure(2.75 * n_columns, 0.9 * n_rows) as figure:
        for nth, (name, ends) in enumerate(intervals.items(), 1):
            axes = figure.add_subplot(n_rows, n_columns, nth)
            face = "white" if facts["status"][name] == "undetermined" else _COLOUR
            axes.plot(ends, [0, 0], color=_COLOUR)
            axes.plot(facts["parameters"][name], 0, "o", color=_COLOUR, mfc=face, markersize=6)
            axes.axvline(0, color="0.8", linewidth=0.8)
            axes.set(xlabel=parameter_label(name, facts["model"]), yticks=[])
            axes.spines["left"].set_visible(False)
        return figure
