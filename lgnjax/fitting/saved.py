"""A fit as a JSON file, which a sweep can take as its model. Importing this does not import JAX."""

import json
import math
import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lgnjax import __version__
from lgnjax.errors import InputError
from lgnjax.io.files import FilePath, existing, refuse_past_limit

if TYPE_CHECKING:
    from lgnjax.fitting.result import Fit
    from lgnjax.models.base import Model

FORMAT_VERSION = 1


@dataclass(frozen=True)
class SavedFit:
    """A fit as `load_fit` reads it."""

    model: str
    parameters: dict[str, float]
    """Those that make the engine's model behave as it was fitted."""
    summary: dict[str, Any] = field(default_factory=dict, repr=False)
    """`Fit.summary`: the fit's own parameters, intervals and scores."""


def save_fit(fit: "Fit", path: FilePath, *, source: dict[str, Any] | None = None) -> dict[str, Any]:
    """Write `fit` for use in the engine, and return what was written.

    The file's ``parameters`` are the engine's, and ``fit`` holds the fit's own summary.
    ``engine_check`` is from running the cell on the recorded retinal train. `source` may say
    where the recording came from.
    """
    from lgnjax.fitting.forward import engine_cell

    record = fit_record(fit, engine_cell(fit), source)
    write_record(record, Path(path).expanduser())
    return record


def fit_record(fit: "Fit", cell: "Model | None", source: dict[str, Any] | None) -> dict[str, Any]:
    """The contents of a fit's file. A model that the engine cannot run has no `cell`."""
    from lgnjax.fitting.forward import engine_check

    record = {
        "format_version": FORMAT_VERSION,
        "lgnjax_version": __version__,
        "model": fit.model,
        "parameters": cell and cell.values(),
        "engine_check": engine_check(cell, fit) if cell else {},
        "source": source,
        "fit": fit.summary(),
    }
    # A start that never became finite has an infinite loss, which strict JSON cannot hold.
    return dict(json.loads(json.dumps(record), parse_constant=lambda _: None))


def write_record(record: dict[str, Any], file: Path) -> None:
    write_whole(file, json.dumps(record, indent=2, allow_nan=False) + "\n")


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
    """Read a file that ``lgnjax fit -o`` or `save_fit` wrote, in this release or an earlier one."""
    file = existing(path)
    refuse_past_limit(file.stat().st_size, str(file))
    remedy = "Write one with `lgnjax fit ... -o FILE.json`."
    try:
        content = json.loads(file.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not JSON ({error}), so not a saved fit. {remedy}") from None
    if not isinstance(content, dict) or "format_version" not in content:
        raise InputError(f"{file} has no format_version, so it is not a saved fit. {remedy}")
    if content["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"{file} has format_version {content['format_version']!r}, but this lgnjax reads "
            f"{FORMAT_VERSION}. Upgrade lgnjax, or fit again."
        )
    model, parameters = content.get("model"), content.get("parameters")
    summary = content.get("fit")
    if parameters is None and isinstance(summary, dict) and "parameters" in content:
        raise InputError(
            f"{file} is a fit of {model}, which does not run in the engine. Its parameters are "
            "under the key fit. To simulate the pair, fit another model, such as adaptive."
        )
    if not isinstance(model, str) or not isinstance(parameters, dict):
        raise InputError(f"{file} lacks a model's name or its parameters. {remedy}")
    for name, value in parameters.items():
        if isinstance(value, float) and not math.isfinite(value):
            raise InputError(f"In {file}, {name} is {value}, but it must be a finite number.")
    return SavedFit(model, parameters, summary if isinstance(summary, dict) else {})
