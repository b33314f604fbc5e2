"""The fits of many recordings as one table."""

from collections.abc import Mapping
from typing import Any

from lgnjax.report.fits.text import with_error
from lgnjax.report.text import STANDARD_ERROR_NOTE, columns


def many_fits_text(found: Mapping[str, Any]) -> str:
    """A row for each fit of `fit_files`, with its score and any reason to distrust it."""
    rows = [("file", "model", "held-out bits per spike", "% of variance", "remarks")]
    for file, best in found["files"].items():
        for model, facts in best["models"].items():
            bits = with_error(facts, "bits_per_spike")
            variance = with_error(facts, "variance_explained_percent")
            rows.append((file, model, bits, variance, _remarks(facts)))
    rows += [(each["file"], each["model"], "-", "-", "NOT fitted") for each in found["errors"]]
    filled = [column for column in zip(*rows, strict=True) if set(column[1:]) - {"-", ""}]
    table = columns(list(zip(*filled, strict=True)))
    more = "--json gives each fit's parameters, intervals, notes and warnings."
    return f"{table}\n\n{STANDARD_ERROR_NOTE} {more}"


def _remarks(facts: Mapping[str, Any]) -> str:
    remarks = {
        "RELAY SHUFFLED": facts["shuffled"],
        "NOT converged": not facts["convergence"]["converged"],
        f"undetermined: {', '.join(facts['undetermined'])}": facts["undetermined"],
        "has notes": facts["notes"],
        "has warnings": facts.get("warnings"),
    }
    return "; ".join(text for text, applies in remarks.items() if applies)
