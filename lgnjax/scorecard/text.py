"""The scorecard as text."""

import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from lgnjax.report.labels import parameter_label
from lgnjax.report.text import rounded
from lgnjax.scorecard.claims import CALIBRATED, CHOSEN, CONSTRUCTED, INDEPENDENT

STANDINGS = {
    CALIBRATED: "calibrated",
    CHOSEN: "rests on a chosen value",
    CONSTRUCTED: "by construction",
}
"""The words for each standing that makes a verdict no evidence."""


def count_verdicts(claims: Sequence[dict[str, Any]]) -> dict[str, int]:
    verdicts = Counter(claim["verdict"] for claim in claims)
    by_standing = Counter((claim["verdict"], claim["standing"]) for claim in claims)
    return {
        "agrees": verdicts["agrees"],
        "differs": verdicts["differs"],
        "not_testable": verdicts["not_testable"],
        **{
            f"{verdict}_{standing}": by_standing[verdict, standing]
            for verdict in ("agrees", "differs")
            for standing in (INDEPENDENT, *STANDINGS)
        },
    }


def headline(counts: Mapping[str, int]) -> str:
    agree, differ = counts["agrees_independent"], counts["differs_independent"]
    return (
        f"Of {agree + differ} independent predictions, {agree} agree and {differ} differ. "
        "The other claims are calibrated, rest on a chosen value or hold by construction "
        f"({counts['agrees'] - agree} agree, {counts['differs'] - differ} differ), "
        f"or are not testable ({counts['not_testable']})."
    )


def range_text(swept: Mapping[str, Any]) -> str:
    """The stretches of a parameter over which a claim holds."""
    values, holds = swept["values"], swept["holds"]
    runs = [
        [value for value, _ in run]
        for held, run in groupby(zip(values, holds, strict=True), lambda pair: pair[1])
        if held
    ]
    name, whole = parameter_label(swept["parameter"]), f"{values[0]:g} to {values[-1]:g}"
    if all(holds) or not any(holds):
        return f"holds at {'every' if runs else 'no'} {name} from {whole}"
    where = " and ".join(f"{x[0]:g} to {x[-1]:g}" if len(x) > 1 else f"{x[0]:g}" for x in runs)
    return f"holds at {name} {where}, of {whole}"


def scorecard_text(scorecard: dict[str, Any]) -> str:
    lines = []
    for paper, claims in groupby(scorecard["claims"], lambda claim: claim["paper"]):
        lines += [paper, *map(_claim_text, claims), ""]
    return "\n".join([*lines, textwrap.fill(headline(scorecard["counts"]), 100)])


def _claim_text(claim: dict[str, Any]) -> str:
    if claim["measured"] is None:
        ours = claim["evidence"] or "needs the authors' data"
    else:
        ours = f"ours {rounded(claim['measured'], claim['measured_sd'])}"
    facts = [f"paper {claim['published']}", ours, STANDINGS.get(claim["standing"])]
    head, indent = f"  {claim['verdict']:<14}", " " * 16
    lines = [
        textwrap.fill(claim["claim"], 100, initial_indent=head, subsequent_indent=indent),
        indent + "; ".join(filter(None, facts)),
    ]
    if claim["range"]:
        lines.append(indent + range_text(claim["range"]))
    return "\n".join(lines)
