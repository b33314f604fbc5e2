"""Sweep definitions as they are written: reading them, and applying overrides."""

import difflib
import math
import os
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from lgnjax.errors import InputError, unknown, warn
from lgnjax.experiments.base import Experiment
from lgnjax.models.base import Model
from lgnjax.sweep.catalog import bundled
from lgnjax.sweep.grid import MAX_POINTS, RANGE_KEYS, axis_length, axis_values, is_relative
from lgnjax.sweep.objects import Objects
from lgnjax.sweep.sample import sample_size, sampled_keys
from lgnjax.sweep.toml_file import quoting_lines, read_toml

Values = dict[str, Any]
"""Settings by dotted key, such as ``{"trials": 8, "model.v_epsp": 0.7}``."""

DefinitionSource = str | os.PathLike[str] | Mapping[str, Any]

_MOST_DOTS = 8
_TABLES = ("input", "model", "grid", "sample", "cases")
_ALIASES = {"input.trials": "input.trials_file", "input.stimulus": "input.stimulus_file"}


@dataclass
class Definition:
    """A definition with its grid's ranges expanded. Its keys have not been checked yet."""

    name: str
    folder: Path  # relative paths start here
    file: Path | None = None
    experiment: str = ""
    values: Values = field(default_factory=dict)
    grid: dict[str, Any] = field(default_factory=dict)
    cases: dict[str, Values] = field(default_factory=dict)
    sample: dict[str, Any] = field(default_factory=dict)  # as it is written
    objects: Objects = field(default_factory=Objects)  # what the names among the values stand for
    relative_grid: set[str] = field(default_factory=set)  # the keys whose values are factors


def is_path(key: str) -> bool:
    return key == "model.fit" or (key.startswith("input.") and key.endswith("file"))


def load_definition(
    source: DefinitionSource, overrides: Mapping[str, Any] | None = None
) -> Definition:
    """Read a bundled sweep, a TOML file, or a dict laid out like one."""
    if isinstance(source, Mapping):
        definition, written = Definition("sweep", Path()), source
    else:
        path = _find(source)
        definition, written = Definition(path.stem, path.parent, path), read_toml(path)
    with quoting_lines(definition.file, overrides or ()):
        _fill(definition, written, overrides or {})
    return definition


def _fill(definition: Definition, written: Mapping[str, Any], overrides: Mapping[str, Any]) -> None:
    _check_table_names(written)
    _check_case_names(written.get("cases"))
    for key, value in _flatten(written):
        _assign(definition, key, value)
    changes = dict(_flatten(overrides))
    if "model.fit" in changes:  # a fit names its own model
        definition.values.pop("model.name", None)
    if isinstance(changes.get("model.name"), Model):  # it brings all its parameters
        _override(definition, "model", {})
    for key, value in changes.items():
        _override(definition, key, value)
    _check_shape(definition)
    _warn_of_kept_values(definition, changes)
    definition.relative_grid = {key for key, x in definition.grid.items() if is_relative(key, x)}
    definition.grid = {key: axis_values(key, axis) for key, axis in definition.grid.items()}


def parse_overrides(assignments: Sequence[str]) -> Values:
    """``KEY=VALUE`` texts as a dict. A value is TOML, or else plain text."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f"--set {assignment} is not KEY=VALUE. Write it like trials=4096.")
        try:
            is_name = (is_path(key) or key == "input.train") and text[:1] not in "\"'["
            overrides[key] = text if is_name else tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            overrides[key] = text
        except RecursionError:
            raise InputError(f"--set {key} is nested too deeply. Use one flat list.") from None
    return overrides


def _find(source: str | os.PathLike[str]) -> Path:
    path = Path(source)
    if isinstance(source, str) and source in bundled():
        return bundled()[source]
    if path.is_file():
        return path
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"There is no file {path}. Check the path, or start one with lgnjax new.")
    raise unknown("sweep", str(source), bundled())


def _check_table_names(written: Mapping[str, Any]) -> None:
    for name, value in written.items():
        is_misspelt = difflib.get_close_matches(str(name).lower(), _TABLES, cutoff=0.75)
        if isinstance(value, Mapping) and name not in _TABLES and is_misspelt:
            raise InputError(f"Unknown table [{name}]. Did you mean [{is_misspelt[0]}]?")


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        key = f"{prefix}{name}"
        if key.count(".") > _MOST_DOTS:
            raise InputError(f"The key {key} is nested too deeply. Write it like model.v_epsp.")
        if _setting(key) == "model" and _has_model(value):
            yield f"{key}.name", value
        elif key == "experiment" and isinstance(value, Experiment):
            yield key, type(value)
            defaults = value.defaults()
            yield from ((name, x) for name, x in value.values().items() if x != defaults[name])
        elif (own := _setting(key)) in _ALIASES and not isinstance(value, Mapping):
            yield key.removesuffix(own) + _ALIASES[own], value
        elif not isinstance(value, Mapping) or _setting(key) == "input.file":
            yield key, os.fspath(value) if isinstance(value, os.PathLike) else value
        elif not value or (key.startswith(("grid.", "sample.")) and RANGE_KEYS & value.keys()):
            yield key, dict(value)
        else:
            yield from _flatten(value, f"{key}.")


def _setting(key: str) -> str:
    """The key without the grid, the sample or the case that it is in."""
    n_tables = {"grid": 1, "sample": 1, "cases": 2}.get(key.partition(".")[0], 0)
    return ".".join(key.split(".")[n_tables:])


def _has_model(value: Any) -> bool:
    items = value if isinstance(value, list | tuple) else [value]
    return any(
        isinstance(x, Model) or (isinstance(x, type) and issubclass(x, Model)) for x in items
    )


def _assign(definition: Definition, key: str, value: Any) -> None:
    table, _, rest = key.partition(".")
    is_axis = table in ("grid", "sample") and isinstance(value, np.ndarray | range | Mapping)
    value = value if is_axis else definition.objects.named(_setting(key), value)
    is_empty = isinstance(value, dict) and not value
    if key in _TABLES:
        if not is_empty:
            raise InputError(f"{key} is {value!r}, but it must be a table, written [{key}].")
    elif key == "experiment":
        definition.experiment = str(value)
    elif table == "grid":
        definition.grid[rest] = value
    elif table == "sample":
        is_listed = isinstance(value, tuple | range | np.ndarray)
        definition.sample[rest] = np.asarray(value).tolist() if is_listed else value
    elif table == "cases":
        case, _, inner = rest.partition(".")
        if not (inner or is_empty):
            raise InputError(f"{key} is {value!r}, but a case is a table, written [{key}].")
        definition.cases.setdefault(case, {}).update({inner: value} if inner else {})
    else:
        definition.values[key] = value


def _override(definition: Definition, key: str, value: Any) -> None:
    """An override has the last word: it also takes its key out of the grid or the sample."""
    if is_path(key.removeprefix("grid.")):
        value = _each(value, lambda path: str(Path(path).expanduser().absolute()))
    if key in _TABLES and isinstance(value, dict):  # such as grid={}, which empties the table
        if key in ("grid", "sample", "cases"):
            getattr(definition, key).clear()
        definition.values = {
            name: kept for name, kept in definition.values.items() if name.partition(".")[0] != key
        }
    table, _, rest = key.partition(".")
    if table != "grid":
        definition.grid.pop(rest if table == "sample" else key, None)
    if table != "sample":
        was_sampled = definition.sample.pop(rest if table == "grid" else key, None)
        if was_sampled and not sampled_keys(definition.sample):
            definition.sample.clear()
    _assign(definition, key, value)


def _each(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, list | tuple):
        return [_each(item, change) for item in value]
    return change(os.fspath(value)) if isinstance(value, str | os.PathLike) and value else value


def _check_case_names(cases: Any) -> None:
    for name in cases if isinstance(cases, Mapping) else ():
        if "." in str(name):
            raise InputError(f"The case {name!r} has a dot in its name. Write it with _ instead.")


def _warn_of_kept_values(definition: Definition, changes: Values) -> None:
    for case, values in definition.cases.items():
        for key in sorted(changes.keys() & values.keys()):
            if (own := f"cases.{case}.{key}") not in changes:
                warn(f"The case {case!r} keeps its own {key}. To change that too, set {own}.")


def _check_shape(definition: Definition) -> None:
    lengths = {key: axis_length(key, axis) for key, axis in definition.grid.items()}
    if definition.sample:
        lengths["samples"] = sample_size(definition.sample)
    n_points = math.prod(lengths.values()) * max(1, len(definition.cases))
    if n_points > MAX_POINTS:
        factors = " × ".join(f"{length:,} {key}" for key, length in lengths.items())
        factors += f" × {len(definition.cases)} cases" if definition.cases else ""
        raise InputError(
            f"The grid has {n_points:,} points ({factors}), and the most is {MAX_POINTS:,}. "
            "Use fewer values, or split it into several sweeps."
        )
    sampled = set(sampled_keys(definition.sample))
    others = {f"the case {case!r}": x.keys() for case, x in definition.cases.items()}
    for name, keys, rest in (
        ("grid", definition.grid.keys(), others | {"the sample": sampled}),
        ("sample", sampled, others),
    ):
        for other, own in rest.items():
            if shared := sorted(keys & own):
                raise InputError(
                    f"{shared[0]} is set by the {name} and by {other}. Remove one of them."
                    + " To leave out the cases, add --set 'cases={}'." * (other in others)
                )
    dimensions: dict[str, str] = {}
    for key in [*definition.grid, *sampled]:
        if (other := dimensions.setdefault(dimension_name(key), key)) != key:
            raise InputError(
                f"The grid keys {other} and {key} would both be the dimension "
                f"{dimension_name(key)!r}. Vary one of them with [cases]."
            )


def dimension_name(key: str) -> str:
    return key.rpartition(".")[2]
