"""The fits of many pairs, as one table or one JSON object."""

from collections.abc import Mapping, Sequence
from typing import Any

from lgnjax.errors import InputError
from lgnjax.fitting.result import Fit, comparison
from lgnjax.report.fits.text import with_error
from lgnjax.report.text import columns

Outcomes = Mapping[str, Sequence[Fit | InputError]]


def many_fits_summary(outcomes: Outcomes, models: Sequence[str]) -> dict[str, Any]:
    """``files`` holds the summary of each file's fits, and ``errors`` the fits that failed."""
    files, errors = {}, []
    for name, each in outcomes.items():
        if fits := [x for x in each if isinstance(x, Fit)]:
            files[name] = comparison(fits)
        errors += [
            {"file": name, "model": model, "error": str(x)}
            for model, x in zip(models, each, strict=True)
            if isinstance(x, InputError)
        ]
    return {"files": files, "errors": errors}


def many_fits_text(outcomes: Outcomes, models: Sequence[str]) -> str:
    """A row for each fit, with its score and any reason to distrust it."""
    rows = [("file", "model", "held-out bits per spike", "% of variance", "remarks")]
    for name, each in outcomes.items():
        for model, fit in zip(models, each, strict=True):
            if isinstance(fit, InputError):
                rows.append((name, model, "-", "-", "NOT fitted"))
                continue
            facts = fit.summary()
            bits = with_error(facts, "bits_per_spike")
            variance = with_error(facts, "variance_explained_percent", ".1f")
            rows.append((name, model, bits, variance, _remarks(fit)))
    filled = [column for column in zip(*rows, strict=True) if set(column[1:]) - {"-", ""}]
    table = columns(list(zip(*filled, strict=True)))
    return f"{table}\n\n--json gives each fit's parameters, intervals and notes."


def _remarks(fit: Fit) -> str:
    remarks = {
        "RELAY SHUFFLED": fit.details["shuffled"],
        "NOT converged": not fit.convergence.converged,
        f"undetermined: {', '.join(fit.undetermined)}": fit.undetermined,
        "has notes": fit.notes,
    }
    return "; ".join(text for text, applies in remarks.items() if applies)
