"""The fits of many pairs, as one table or one JSON object."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from lgnjax.fitting.result import comparison
from lgnjax.report.fits.text import with_error
from lgnjax.report.text import columns
from lgnjax.sweep.fit_folder import Outcome


def many_fits_summary(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """``files`` holds the summary of each file's fits, and ``errors`` the fits that failed."""
    fitted = groupby((each for each in outcomes if each.summary), lambda each: each.file)
    errors = [
        {"file": str(each.file), "model": each.model, "error": str(each.error)}
        for each in outcomes
        if each.error
    ]
    return {"files": {str(file): _compared(list(own)) for file, own in fitted}, "errors": errors}


def _compared(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """A saved fit has lost its score for each spike, and so its paired distance from the best."""
    if fits := [each.fit for each in outcomes if each.fit]:
        return comparison(fits)

    def rank(facts: Mapping[str, Any]) -> tuple[bool, float]:
        bits = facts["bits_per_spike"]
        return bits is None, -((facts["variance_explained_percent"] or 0) if bits is None else bits)

    ranked = sorted((each.summary for each in outcomes if each.summary), key=rank)
    return ranked[0] | {"models": {each["model"]: each for each in ranked}}


def many_fits_text(outcomes: Sequence[Outcome]) -> str:
    """A row for each fit, with its score and any reason to distrust it."""
    rows = [("file", "model", "held-out bits per spike", "% of variance", "remarks")]
    for each in outcomes:
        if (facts := each.summary) is None:
            rows.append((str(each.file), each.model, "-", "-", "NOT fitted"))
            continue
        bits = with_error(facts, "bits_per_spike")
        variance = with_error(facts, "variance_explained_percent", ".1f")
        rows.append((str(each.file), each.model, bits, variance, _remarks(facts)))
    filled = [column for column in zip(*rows, strict=True) if set(column[1:]) - {"-", ""}]
    table = columns(list(zip(*filled, strict=True)))
    return f"{table}\n\n--json gives each fit's parameters, intervals and notes."


def _remarks(facts: Mapping[str, Any]) -> str:
    remarks = {
        "RELAY SHUFFLED": facts["shuffled"],
        "NOT converged": not facts["convergence"]["converged"],
        f"undetermined: {', '.join(facts['undetermined'])}": facts["undetermined"],
        "has notes": facts["notes"],
    }
    return "; ".join(text for text, applies in remarks.items() if applies)
