"""What ``analyze currents`` prints, from the same facts as its JSON."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from lgnjax.analysis.currents.cell_class import MEANING
from lgnjax.report.text import STANDARD_ERROR_NOTE, columns, rounded

Facts = Mapping[str, Any]
KIND_NAMES = {"epsc": "EPSCs", "ipsc": "IPSCs", "spike": "spikes"}
_NOTE = f"{textwrap.fill(MEANING, 96)}\n{STANDARD_ERROR_NOTE}"


def currents_text(facts: Facts) -> str:
    index, events, unit = facts["evidence"]["index"], facts["evidence"]["events"], facts["unit"]
    n_blocks = index["n_negative"] + index["n_positive"]
    head = [
        ("class", facts["cell_class"]),
        (
            "deflection index",
            f"{_estimate(facts, 'deflection_index')} at 2 ms; negative in {index['n_negative']} of "
            f"{n_blocks} stretches, which says {index['says']}",
        ),
        ("events", "{n_inward} inward and {n_outward} outward, which says {says}".format(**events)),
        ("analysed", f"{facts['analysed_s']:.4g} s in {_count(facts['n_sweeps'], 'sweep')}"),
        ("removed", _removed(facts)),
    ]
    if facts.get("channel"):
        head.insert(-2, ("channel", f"{facts['channel']} ({unit})"))
    kinds = [["", "count", "rate (Hz)", f"amplitude ({unit})", f"slope ({unit}/ms)"]]
    for kind, name in KIND_NAMES.items():
        cells = (_estimate(facts[kind], key) for key in ("rate_hz", "amplitude", "slope_per_ms"))
        kinds.append([name, str(facts[kind]["n_events"]), *cells])
    parts = [columns(head), columns(kinds), _strength(facts), _evoked(facts), _rates(facts)]
    if "linear_nonlinear" in facts:
        parts.append(_model(facts["linear_nonlinear"]))
    return "\n\n".join(filter(None, [*parts, _NOTE]))


def population_text(facts: Facts) -> str:
    rows = [["file", "channel", "class", *KIND_NAMES.values(), "index at 2 ms", "score", "removed"]]
    for cell, score in zip(facts["cells"], facts["population"]["scores"], strict=True):
        counts = (str(cell[kind]["n_events"]) for kind in KIND_NAMES)
        rest = _estimate(cell, "deflection_index"), f"{score:+.2f}", _removed(cell)
        rows.append([cell["file"], cell.get("channel") or "-", cell["cell_class"], *counts, *rest])
    share = facts["population"]["explained_variance"]
    lines = [f"The score is on the first principal component, with {share:.0%} of the variance."]
    if agreement := facts.get("agreement"):
        lines.append(
            "The class agrees with the known one in {n_agree} of {n_cells} cells; chance would do "
            "as well with a probability of {p_chance:.2g}.".format(**agreement)
        )
    return "\n\n".join([columns(rows), "\n".join(lines), _NOTE])


def condition_name(condition: float | str | None) -> str:
    if condition is None:
        return "all"
    return condition if isinstance(condition, str) else f"{condition:g}"


def interval_names(starts_ms: Sequence[float]) -> list[str]:
    """The bins of the preceding interval, of which the last has no end."""
    return [*(f"{a:g}–{b:g}" for a, b in pairwise(starts_ms)), f"≥{starts_ms[-1]:g}"]


def _removed(facts: Facts) -> str:
    counts = {"test pulse": len(facts["test_pulses_s"]), "artefact": len(facts["artefacts_s"])}
    things = [_count(n, name) for name, n in counts.items() if n]
    things += [f"hum at {facts['hum_hz']:g} Hz"] if facts["hum_hz"] else []
    return ", ".join(things) or "no test pulse, artefact or hum"


def _strength(facts: Facts) -> str:
    strength = facts["strength"]
    rows = [["preceding interval (ms)", KIND_NAMES[facts["dominant"]], "relative slope"]]
    names = interval_names(strength["interval_start_ms"])
    for name, *values in zip(names, *strength.values(), strict=True):
        row = dict(zip(strength, values, strict=True))
        if row["n_events"] > 1:
            rows.append([name, str(row["n_events"]), _estimate(row, "relative_slope")])
    return columns(rows) if rows[1:] else ""


def _evoked(facts: Facts) -> str:
    rows = [["stimulus (s)", "found", f"amplitude ({facts['unit']})", "latency (ms)"]]
    for row in facts["evoked"]:
        cells = (_estimate(row, key) for key in ("amplitude", "latency_ms"))
        rows.append(
            [f"{row['stimulus_s']:.4f}", f"{row['n_found']} of {facts['n_sweeps']}", *cells]
        )
    return columns(rows) if rows[1:] else ""


def _rates(facts: Facts) -> str:
    kind = facts["dominant"]
    rows = [["condition", "stimuli", f"{KIND_NAMES[kind]} before (Hz)", "after (Hz)"]]
    for rates in facts["rates"]:
        seen, after = np.isfinite(rates[f"{kind}_hz"]), rates["bin_start_ms"] >= 0
        rows.append([condition_name(rates["condition"]), str(rates["n_stimuli"])])
        for bins in (seen & ~after, seen & after):
            n_bins = bins.sum() or np.nan
            mean, sd = rates[f"{kind}_hz"][bins].sum(), np.linalg.norm(rates[f"{kind}_hz_sd"][bins])
            rows[-1].append(_estimate({"hz": mean / n_bins, "hz_sd": sd / n_bins}, "hz"))
    return columns(rows) if rows[1:] else ""


def _model(facts: Facts) -> str:
    rows = [
        ("field's peak", "row {row}, column {col}, at {lag_ms:.3g} ms".format(**facts["peak"])),
        (
            "explained variance",
            f"{_estimate(facts, 'explained_variance')} on the last {facts['n_held_out']} frames; "
            f"{_estimate(facts, 'linear_explained_variance')} with a line for the sigmoid",
        ),
    ]
    if facts.get("stimulus"):
        rows.insert(0, ("stimulus", facts["stimulus"]))
    for name, each in facts["nonlinearity"].items():
        rows.append(
            (name, "{value:.4g} (95% interval {low:.4g} to {high:.4g}), {status}".format(**each))
        )
    return columns(rows)


def _estimate(facts: Facts, key: str) -> str:
    if not np.isfinite(value := facts[key]):
        return "-"
    return rounded(value, facts[f"{key}_sd"])


def _count(n: int, name: str) -> str:
    return f"{n} {name}{'' if n == 1 else 's'}"
