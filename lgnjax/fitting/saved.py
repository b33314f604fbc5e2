"""A fit as a JSON file, which a sweep can take as its model. Importing this does not import JAX."""

import json
import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lgnjax import __version__
from lgnjax.errors import InputError, collected_warnings
from lgnjax.io.files import FilePath, existing, refuse_past_limit

if TYPE_CHECKING:
    from lgnjax.fitting.result import Fit

# Readers pass over keys that they do not know, so adding one needs no new version.
FORMAT_VERSION = 1
_REMEDY = "Write one with `lgnjax fit ... -o FILE.json`."


@dataclass(frozen=True)
class SavedFit:
    """A fit as `load_fit` reads it, which `predict` takes.

    Attributes:
        model: The name of the model.
        parameters: The values that make the engine's model behave as it was fitted.
        summary: `Fit.summary`, with the fit's own parameters, intervals, scores and warnings.
    """

    model: str
    parameters: dict[str, float]
    summary: dict[str, Any] = field(default_factory=dict, repr=False)


def save_fit(fit: "Fit", path: FilePath, *, source: dict[str, Any] | None = None) -> dict[str, Any]:
    """Write a fit as a JSON file, for a sweep, `predict` or `write_report`.

    A ``summation`` cell from the likelihood is first calibrated to the engine's noise, so its
    saved parameters can differ from the fitted ones.

    Args:
        fit: What `fit_pair` or `fit_model` returned.
        path: The file to write.
        source: Plain values that say where the recording came from, for the report.

    Returns:
        The contents of the file. ``parameters`` are the engine's, ``fit`` is `Fit.summary`, and
        ``agreement`` is `Fit.agreement`. ``engine_check`` compares the recorded efficacy with that
        of the saved cell, run on the recorded retinal train.

    Example:
        >>> import lgnjax
        >>> pair = lgnjax.example_pair(duration_s=60.0)
        >>> fit = lgnjax.fit_pair(pair.train("retina"), pair.train("lgn"), "null", folds=2)
        >>> lgnjax.save_fit(fit, "fit.json")["model"]
        'null'
    """
    record = fit_record(fit, source)
    write_record(record, Path(path).expanduser())
    return record


def fit_record(fit: "Fit", source: dict[str, Any] | None, runs: bool = True) -> dict[str, Any]:
    """The contents of a fit's file. Unless the engine `runs` the model, it has no parameters."""
    from lgnjax.fitting.forward import engine_cell, engine_check

    with collected_warnings() as issued:
        cell = engine_cell(fit) if runs else None
        check = engine_check(cell, fit) if cell else {}
    record = {
        "format_version": FORMAT_VERSION,
        "lgnjax_version": __version__,
        "model": fit.model,
        "parameters": cell and cell.values(),
        "engine_check": check,
        "source": source,
        "fit": fit.summary() | {"warnings": list(dict.fromkeys([*fit.warnings, *issued]))},
        "agreement": fit.agreement,
    }
    return as_stored(record)


def as_stored(record: Mapping[str, Any]) -> dict[str, Any]:
    """As strict JSON gives it back. NumPy's numbers become Python's, and infinity becomes None."""
    text = json.dumps(record, default=lambda x: x.tolist() if hasattr(x, "tolist") else str(x))
    return dict(json.loads(text, parse_constant=lambda _: None))


def write_record(record: dict[str, Any], file: Path) -> None:
    text = json.dumps(record, indent=2, allow_nan=False)
    # A list of numbers takes one line.
    text = re.sub(r"\[\n[-+\d.e,\s]+\]", lambda x: f"[{' '.join(x[0][1:-1].split())}]", text)
    write_whole(file, text + "\n")


def write_whole(file: Path, text: str) -> None:
    """Replace `file` in one step, so that a run which is killed leaves no half of it."""
    partial = file.with_name(f".{file.name}.{os.getpid()}.partial")
    try:
        partial.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")
        partial.replace(file)
    except OSError as error:
        raise InputError(f"{file} cannot be written: {error.strerror}.") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def load_fit(path: FilePath) -> SavedFit:
    """Read a fit that ``lgnjax fit -o`` or `save_fit` wrote, in this release or an earlier one.

    Args:
        path: The fit's JSON file.

    Returns:
        A `SavedFit`.

    Example:
        >>> import lgnjax
        >>> pair = lgnjax.example_pair(duration_s=60.0)
        >>> fit = lgnjax.fit_pair(pair.train("retina"), pair.train("lgn"), "null", folds=2)
        >>> _ = lgnjax.save_fit(fit, "fit.json")
        >>> list(lgnjax.load_fit("fit.json").parameters)
        ['efficacy']
    """
    file = existing(path)
    content = read_record(file)
    model, parameters = content.get("model"), content.get("parameters")
    summary = content.get("fit")
    if parameters is None and isinstance(summary, dict) and "parameters" in content:
        raise InputError(
            f"{file} is a fit of {model}, which does not run in the engine. Its parameters are "
            "under the key fit. To simulate the pair, fit another model, such as adaptive."
        )
    if not isinstance(model, str) or not isinstance(parameters, dict):
        raise InputError(f"{file} lacks a model's name or its parameters. {_REMEDY}")
    for name, value in parameters.items():
        if isinstance(value, float) and not math.isfinite(value):
            raise InputError(f"In {file}, {name} is {value}, but it must be a finite number.")
    return SavedFit(model, parameters, summary if isinstance(summary, dict) else {})


def warnings_of(summary: Mapping[str, Any]) -> Iterator[str]:
    """The reasons to distrust a whole fit, from its `Fit.summary` of any release."""
    if summary.get("shuffled"):
        yield "The relay was shuffled: this fit is a control."
    yield from summary.get("warnings", ())
    if not summary["convergence"]["converged"]:
        yield "The search did not converge."


def caveats_of(summary: Mapping[str, Any]) -> Iterator[str]:
    """What else a reader of the fit's numbers should know."""
    search = summary["convergence"]
    if late := summary["folds"] - search["folds_converged"]:
        yield f"The searches of {late} of the {summary['folds']} folds did not converge."
    if search["non_finite_steps"]:
        yield f"{search['non_finite_steps']} steps were not finite, and were taken back."
    if summary["undetermined"]:
        yield f"The data do not determine {', '.join(summary['undetermined'])}."
    if varying := summary["stability"] and summary["stability"]["varying"]:
        yield f"The parts of the recording differ in {', '.join(varying)}."
    yield from summary["notes"]


def read_record(file: Path) -> dict[str, Any]:
    """The contents of a fit's file, even if the engine cannot run its model."""
    refuse_past_limit(file.stat().st_size, str(file))
    try:
        content = json.loads(file.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not JSON ({error}), so not a saved fit. {_REMEDY}") from None
    if not isinstance(content, dict) or "format_version" not in content:
        raise InputError(f"{file} has no format_version, so it is not a saved fit. {_REMEDY}")
    if content["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"{file} has format_version {content['format_version']!r}, but this lgnjax reads "
            f"{FORMAT_VERSION}. Upgrade lgnjax, or fit again."
        )
    return content
