"""What the report of a sweep holds."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from lgnjax.report.figures import curves_figure, planes_figure, plot
from lgnjax.report.labels import axis_label, labelled, place_label
from lgnjax.report.page import HtmlTable, Page, Picture
from lgnjax.report.papers import cited_in, experiment_phrase, model_phrase
from lgnjax.report.points import (
    coordinates_along,
    has_result,
    headline,
    is_number,
    per_point,
    sampled,
    swept,
)
from lgnjax.report.text import STANDARD_ERROR_NOTE, as_toml, rounded
from lgnjax.sweep.results import stored_warnings
from lgnjax.sweep.sample import DIMENSION as SAMPLE
from lgnjax.sweep.sample import sampled_keys

_MOST_ROWS = 500


def sweep_content(result: xr.Dataset, page: Page) -> dict[str, Any]:
    definition, result = json.loads(result.attrs["definition"]), labelled(result)
    methods, n_points = _methods(result, definition), result["status"].size
    return {
        "summary": f"A sweep of {result.attrs['experiment']}, with {_count(n_points, 'point')}.",
        "flags": list(_flags(result)),
        "pictures": _pictures(result, page),
        "tables": {"Results": _results(result), "Variables in the file": _variables(result)},
        "methods": methods,
        "references": cited_in(methods),
        "definition": as_toml(definition),
        "provenance": provenance(result),
    }


def provenance(result: xr.Dataset) -> dict[str, str]:
    about = result.attrs
    inputs = json.loads(about["input_sha256"])
    return {
        "run": about["created"],
        "device": about["device"] or "none yet",
        "versions": ", ".join(f"{k} {x}" for k, x in json.loads(about["versions"]).items()),
        "definition": f"SHA-256 {about['definition_sha256']}",
        "input": "; ".join(f"{path} (SHA-256 {x})" for path, x in inputs.items()) or "generated",
    }


def _pictures(result: xr.Dataset, page: Page) -> list[Picture]:
    if not has_result(result).any():
        return []
    figures = {
        "overview": (plot, "The main results. Error bars are one standard error."),
        "planes": (planes_figure, "The two longest dimensions, at up to four cuts of the others."),
        "curves": (curves_figure, "Curves of up to seven points, spread over the sweep."),
    }
    if sampled(result):
        figures["overview"] = (plot, "The main results against each sampled parameter.")
    marks = " A cross marks a flagged point." * bool((result["status"] != "ok").any())
    return [
        page.picture(figure, name, caption + marks)
        for name, (draw, caption) in figures.items()
        if (figure := draw(result))
    ]


def _flags(result: xr.Dataset) -> Iterator[str]:
    """The stored warnings, and each status that they leave out. Early results stored none."""
    warnings = stored_warnings(result.attrs)
    yield from warnings
    status = result["status"].values.astype(str)
    for name in sorted(set(status.flat) - {"ok"}):
        if any(f"the status '{name}'" in message for message in warnings):
            continue
        flagged = np.flatnonzero(status == name)
        places = [_place(result, flat) for flat in flagged[:3]]
        names = [name for name, _ in coordinates_along(result, swept(result))]
        where = "; ".join(place_label(result.isel(at), names) for at in places)
        yield (
            f"Status “{name}”: {len(flagged):,} of {_count(status.size, 'point')}"
            + (f" ({where}{'; …' * (len(flagged) > 3)})." if where else ".")
            + " The sweep is unfinished: run it again to resume." * (name == "missing")
        )


def _place(result: xr.Dataset, flat: int) -> dict[str, Any]:
    at = np.unravel_index(flat, result["status"].shape or (1,))
    return dict(zip(swept(result), at, strict=False))


def _results(result: xr.Dataset) -> HtmlTable:
    names = [x for x in headline(result) if x in per_point(result) and x != "status"]
    n_points = result["status"].size
    shown = np.linspace(0, n_points - 1, min(n_points, _MOST_ROWS)).round().astype(int)
    coordinates, rows = dict(coordinates_along(result, swept(result))), []
    for flat in shown:
        at = _place(result, flat)
        row = [_coordinate(result[x].values.item(at[d])) for x, d in coordinates.items()]
        for name in [*names, "status"]:
            sd = result[f"{name}_sd"].values.item(flat) if f"{name}_sd" in result else None
            row.append(rounded(result[name].values.item(flat), sd))
        rows.append(row)
    footnote = STANDARD_ERROR_NOTE
    if n_points > len(shown):
        footnote += f" These are {len(shown)} of {n_points:,} points; lgnjax show --csv prints all."
    return HtmlTable(
        [*(axis_label(result[x]) for x in (*coordinates, *names)), "status"], rows, footnote
    )


def _variables(result: xr.Dataset) -> HtmlTable:
    rows = [
        [
            str(name),
            x.attrs.get("long_name", ""),
            "" if x.attrs.get("units", "1") == "1" else x.attrs["units"],
            ", ".join(str(d) for d in x.dims if d not in swept(result)),
        ]
        for name, x in result.data_vars.items()
        if not str(name).endswith("_sd") and name != "status"
    ]
    return HtmlTable(["name", "meaning", "unit", "own dimensions"], rows)


def _methods(result: xr.Dataset, definition: dict[str, Any]) -> str:
    versions = json.loads(result.attrs["versions"])
    models = dict.fromkeys(model["name"] for model in json.loads(result.attrs["models"]))
    varied = {*definition["grid"], *(key for case in definition["cases"].values() for key in case)}
    varied |= definition.get("sample", {}).keys()
    sentences = [
        f"We simulated {' and '.join(map(model_phrase, models))} with lgnjax {versions['lgnjax']} "
        f"(JAX {versions['jax']}), and measured {experiment_phrase(result.attrs['experiment'])}."
    ]
    settings = {
        "dt_ms": "the time step was {:g} ms",
        "trials": "the number of trials was {:,}",
        "duration_s": "each trial lasted {:g} s",
        "seed": "the random seed was {}",
    }
    if definition.get("input") or any(key.startswith("input.") for key in varied):
        sentences.append("The input was read from the files listed under provenance.")
        del settings["trials"], settings["duration_s"]  # a recording may set both
    else:
        sentences.append("The input was generated.")
    if said := [
        x.format(definition[k]) for k, x in settings.items() if k in definition.keys() - varied
    ]:
        sentences.append(_listed(said).capitalize() + ".")
    crossed = [_range(result[d]) for d in swept(result) if not (sampled(result) and d == SAMPLE)]
    if sampled(result):
        sentences.append(_sample(definition["sample"], result.sizes[SAMPLE]))
    if crossed:
        each = " each of them with" * bool(sampled(result))
        sentences.append(f"We ran{each} every combination of {_listed(crossed)}.")
    return " ".join([*sentences, "The definition below gives the other parameters."])


def _sample(table: dict[str, Any], n_points: int) -> str:
    keys, points = sampled_keys(table), _count(n_points, "point")
    if isinstance(table[keys[0]], list):
        return f"We listed {points}, each with a value of {_listed(keys)}."
    spans = [
        f"{key} ({x['start']:g} to {x['stop']:g}{', on a log scale' * x.get('log', False)})"
        for key, x in table.items()
        if key in keys
    ]
    return f"We drew {points} from a scrambled Sobol sequence over {_listed(spans)}."


def _range(values: xr.DataArray) -> str:
    if is_number(values) and values.size > 4:
        span = f"{values.size} values from {float(values.min()):g} to {float(values.max()):g}"
    else:
        span = ", ".join(map(_coordinate, values.values.tolist()))
    return f"{values.name} ({span})"


def _coordinate(value: Any) -> str:
    return f"{value:.8g}" if isinstance(value, float) else str(value)


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'s' * (n != 1)}"
