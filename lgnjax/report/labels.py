"""Labels in words with units, for parameters, their values and the variables of a result."""

import json
import re
from collections.abc import Iterable
from pathlib import PureWindowsPath
from typing import Any

import xarray as xr

from lgnjax.report import vocabulary

_FILES = ("file", "trials_file", "stimulus_file", "fit")
_NAMES = ("train", "other_trains", "preset", "condition")  # values that are shown as they are
_RELEASED_WORDING = re.compile(r" a (trial|spike)$")


def parameter_label(key: str, owner: str = "") -> str:
    """A parameter in words with its unit, such as "EPSP time constant (ms)".

    Args:
        key: The parameter's name, or its dotted key in a sweep definition.
        owner: The name of its model or experiment, since a few names have several meanings.
    """
    return _with_unit(*words_and_unit(key, owner))


def words_and_unit(key: str, owner: str = "") -> tuple[str, str]:
    """The unit is "1" if there is none. An unknown name gives itself, with spaces."""
    name = key.rpartition(".")[2]
    ending = next((ending for ending in vocabulary.UNITS if name.endswith(ending)), "")
    text = vocabulary.look_up(key, owner) or name.removesuffix(ending).replace("_", " ")
    words, _, unit = text.partition(" | ")
    return words, unit or vocabulary.UNITS.get(ending, "1")


def axis_label(array: xr.DataArray) -> str:
    """An array's meaning and unit, from its attributes or else from its name."""
    return _with_unit(*_described(array))


def value_label(coordinate: xr.DataArray) -> str:
    """One value of a coordinate, without its name or unit: "−65", "smooth excitation"."""
    value = coordinate.item()
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return (f"{value:.4g}" if isinstance(value, float) else str(value)).replace(
            "-", "−", value < 0
        )
    known = coordinate.attrs.get("value_labels") or _value_labels(str(coordinate.name), [value])
    return str(known[value])


def setting_label(coordinate: xr.DataArray) -> str:
    """One value of a coordinate, with its name and unit: "resting potential = −65 mV"."""
    (words, unit), value = _described(coordinate), value_label(coordinate)
    if coordinate.name in ("case", "file"):
        return value
    if coordinate.dtype.kind not in "iuf":
        return f"{words}: {value}"
    return f"{words} = {value}{'' if unit == '1' else unit if unit[0] in '°%' else f' {unit}'}"


def setting_text(key: str, value: Any, owner: str = "") -> str:
    """As `setting_label`, for a parameter that is no coordinate of a result."""
    about = dict(zip(("long_name", "units"), words_and_unit(key, owner), strict=True))
    return setting_label(xr.DataArray(value, name=key.rpartition(".")[2], attrs=about))


def place_label(point: xr.Dataset | xr.DataArray, dimensions: Iterable[str]) -> str:
    """Where a point or a slice of a result lies, along dimensions that were cut."""
    return ", ".join(setting_label(point[name]) for name in dimensions)


def wrapped(phrases: Iterable[str], width: int) -> str:
    """The phrases with commas between them, and a new line where `width` letters are used up."""
    lines: list[str] = []
    for phrase in filter(None, phrases):
        if lines and len(lines[-1]) + len(phrase) + 2 <= width:
            lines[-1] += f", {phrase}"
        else:
            lines.append(phrase)
    return ",\n".join(lines)


def titled(title: str, phrases: Iterable[str], width: int = 40) -> str:
    """A title or an axis label, with the part of the grid that its panel shows below it."""
    return f"{title}\n{wrapped(phrases, width)}".strip()


def placed(settings: list[str]) -> list[str]:
    """The labels of some settings, as phrases that start with "at", or "for" before a name."""
    first = [f"{'at' if ' = ' in text else 'for'} {text}" for text in settings[:1]]
    return first + settings[1:]


def examples_heading(phrases: list[str]) -> str:
    """For a block of panels that show part of the grid; empty if they show all of it."""
    return f"Examples {wrapped(phrases, 70)}" if phrases else ""


def voltage_label(parameters: Iterable[str]) -> str:
    """The membrane potential, in the unit of a model that has these parameters."""
    names = list(parameters)
    unit = "mV" if any(x.endswith("_mv") for x in names) else "1"
    return _with_unit("voltage", "× threshold" if "v_reset" in names else unit)


def labelled(result: xr.Dataset) -> xr.Dataset:
    """A sweep's result whose swept coordinates carry their words and units as attributes."""
    definition = json.loads(result.attrs.get("definition", "{}"))
    models = {model["name"] for model in json.loads(result.attrs.get("models", "[]"))}
    model = models.pop() if len(models) == 1 else ""
    result = result.copy()
    for key in ("case", *definition.get("grid", ()), *definition.get("sample", ())):
        if (name := key.rpartition(".")[2]) in result.coords:
            owner = model if key.startswith("model.") else result.attrs["experiment"]
            words, unit = words_and_unit(key, owner)
            about: dict[str, Any] = {"long_name": words, "units": unit}
            if result[name].dtype.kind in "OU":
                about["value_labels"] = _value_labels(name, result[name].values.ravel().tolist())
            result[name].attrs = about
    return result


def _described(array: xr.DataArray) -> tuple[str, str]:
    words, unit = words_and_unit(str(array.name))
    words = _RELEASED_WORDING.sub(r" per \1", array.attrs.get("long_name", words))
    return words, array.attrs.get("units", unit)


def _with_unit(words: str, unit: str) -> str:
    return words if unit == "1" or f" {unit} " in f" {words} " else f"{words} ({unit})"


def _value_labels(name: str, values: list[Any]) -> dict[Any, str]:
    if name in _FILES:
        return _short_paths(values)
    if name in _NAMES:
        return {x: str(x) for x in values}
    return {
        x: vocabulary.VALUES.get(x, str(x).rpartition(":")[2].replace("_", " ")) for x in values
    }


def _short_paths(paths: list[str]) -> dict[str, str]:
    """Each file's name, after the nearest folders that tell it from files of the same name."""
    parts = {path: PureWindowsPath(path).parts or ("",) for path in paths}  # either separator
    short = {}
    for path, own in parts.items():
        rivals, kept = [x for x in parts.values() if x != own], []
        for depth in range(1, len(own) + 1):
            alike = [x for x in rivals if x[-depth:] == own[-depth:]]
            if depth == 1 or len(alike) < len(rivals):
                kept.append(own[-depth])
            elif kept[-1] != "…":
                kept.append("…")
            if not (rivals := alike):
                break
        short[path] = "/".join(reversed(kept))
    return short
