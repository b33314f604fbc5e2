"""What the report of a saved fit holds."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from lgnjax.analysis.estimate import Estimate
from lgnjax.errors import InputError
from lgnjax.fitting.diagnostics import Profile, Stability
from lgnjax.fitting.loop import Convergence
from lgnjax.fitting.result import Fit
from lgnjax.fitting.saved import load_fit
from lgnjax.report.fits.figures import fits_figure
from lgnjax.report.fits.text import saved_text
from lgnjax.report.page import HtmlTable, Page
from lgnjax.report.papers import RELAY_STATUS, SUMMATION, cited_in, model_phrase
from lgnjax.report.style import COLOURS, axis_label, new_figure
from lgnjax.report.text import as_toml, rounded

_PER_ROW = 4
_LOSSES = {
    "relay_likelihood": "maximising the likelihood of which retinal spikes were relayed, as "
    f"judged from the cross-correlogram ({RELAY_STATUS.name})",
    "rate": "minimising the squared difference between the simulated and the recorded rate, both "
    f"smoothed ({SUMMATION.name})",
    "van_rossum": "minimising the van Rossum distance between simulated and recorded spikes",
}
_SCORES = {
    "bits_per_spike": "held-out bits per retinal spike",
    "variance_explained_percent": "held-out variance explained (%)",
    "held_out_loss": "held-out loss",
    "recorded_rate_hz": "recorded rate (Hz)",
    "simulated_rate_hz": "simulated rate (Hz)",
    "n_pre": "retinal spikes",
    "efficacy": "recorded efficacy",
    "lag_ms": "lag (ms)",
}


def fit_content(file: Path, page: Page) -> dict[str, Any]:
    load_fit(file)
    saved = json.loads(file.read_bytes())
    try:
        fit = _restored(saved["fit"])
        content = _text(saved, fit)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{file} lacks the record of its fit, or that has been changed ({error!r}). "
            "Write it again with `lgnjax fit ... -o FILE.json`."
        ) from None
    pictures = []
    if figure := _intervals_figure(fit):
        caption = "Fitted values and their 95% intervals. An open circle is not determined."
        pictures.append(page.picture(figure, "parameters", caption))
    if fit.stability or fit.profiles or fit.details.get("staged"):
        pictures.append(page.picture(fits_figure([fit]), "checks", "Checks of the fit."))
    return content | {"pictures": pictures}


def _restored(facts: dict[str, Any]) -> Fit:
    """Rebuild a fit from its summary. The held-out predictions are not saved, so it has none."""

    def estimate(name: str, value: float) -> Estimate:
        low, high = facts["intervals"].get(name, (None, None))
        return Estimate(float(value), None, low, high, facts["status"][name])

    return Fit(
        facts["model"],
        facts["loss"],
        {name: estimate(name, value) for name, value in facts["parameters"].items()},
        Convergence(**{k: x for k, x in facts["convergence"].items() if k != "folds_converged"}),
        details=facts,
        notes=tuple(facts["notes"]),
        stability=facts["stability"] and Stability(**facts["stability"]),
        profiles={name: Profile(**x) for name, x in (facts["profiles"] or {}).items()},
    )


def _text(saved: dict[str, Any], fit: Fit) -> dict[str, Any]:
    facts, source = fit.details, saved["source"] or {}
    scores = [
        [text, rounded(facts[name], facts.get(f"{name}_se"))]
        for name, text in _SCORES.items()
        if facts.get(name) is not None
    ]
    parameters = [
        [
            name,
            rounded(x.value),
            "" if x.low is None else f"{rounded(x.low)} to {rounded(x.high)}",
            str(x.status).replace("_", " a "),
        ]
        for name, x in fit.estimates.items()
    ]
    methods = (
        f"We fitted {model_phrase(fit.model)} with lgnjax {saved['lgnjax_version']}, by "
        f"{_LOSSES.get(fit.loss, f'minimising the loss {fit.loss}')}."
    )
    if facts.get("fitted_to_all_spikes"):
        methods += " The likelihood also covered the times of all other thalamic spikes."
    if facts.get("staged"):
        methods += " Parameters were fixed in turn, to their medians over trials."
    if facts["folds"]:
        methods += f" Scores are from {facts['folds']}-fold cross-validation."
    return {
        "summary": f"A fit of {fit.model}. {saved_text(saved)}",
        "flags": list(_flags(fit)),
        "tables": {
            "Score": HtmlTable(["measure", "value"], scores, "± is one standard error."),
            "Parameters": HtmlTable(["parameter", "value", "95% interval", "status"], parameters),
        },
        "methods": methods,
        "references": cited_in(methods),
        "definition": as_toml({"model": {"name": saved["model"], **saved["parameters"]}}),
        "provenance": {"lgnjax": saved["lgnjax_version"], "seed": facts.get("seed"), **source},
    }


def _flags(fit: Fit) -> Iterator[str]:
    if fit.details.get("shuffled"):
        yield "The relay was shuffled: this is a control."
    if not fit.convergence.converged:
        yield "The search did not converge."
    if fit.undetermined:
        yield f"The data do not determine {', '.join(fit.undetermined)}."
    yield from fit.notes


def _intervals_figure(fit: Fit) -> Figure | None:
    shown = {k: x for k, x in fit.estimates.items() if x.low is not None and x.high is not None}
    if not shown:
        return None
    n_rows, n_columns = -(-len(shown) // _PER_ROW), min(len(shown), _PER_ROW)
    with new_figure(2.7 * n_columns, 0.9 * n_rows) as figure:
        for number, (name, x) in enumerate(shown.items(), 1):
            axes = figure.add_subplot(n_rows, n_columns, number)
            face = "white" if x.status == "undetermined" else COLOURS[3]
            axes.plot([x.low or 0, x.high or 0], [0, 0], color=COLOURS[3])
            axes.plot(x.value, 0, "o", color=COLOURS[3], markerfacecolor=face, markersize=6)
            axes.axvline(0, color="0.8", linewidth=0.8)
            axes.set(xlabel=axis_label(xr.DataArray(name=name)), yticks=[])
            axes.spines["left"].set_visible(False)
        return figure
