"""What differs between a stored run and the one that is asked for, in words."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from lgnjax.sweep.definition import is_path
from lgnjax.sweep.sample import sample_size, sampled_keys

_MOST_SHOWN = 4
_UNSET = "unset"


def changes(stored: Mapping[str, Any], now: Mapping[str, Any]) -> str:
    """Why the sweep with the attributes `now` lacks some points of the `stored` one."""
    old, new = (json.loads(x["definition"]) for x in (stored, now))
    if old["experiment"] != new["experiment"]:
        return f"the experiment was {old['experiment']}, and is {new['experiment']}"
    then, files = (json.loads(x["input_sha256"]) for x in (stored, now))
    found = [f"{path} has changed" for path, x in then.items() if files.get(path, x) != x]
    has_same_files = set(then.values()) <= set(files.values())
    before, after = dict(_settings(old)), dict(_settings(new))
    sizes = [sample_size(x["sample"]) for x in (old, new) if x.get("sample")]
    if len(sizes) == 2 and sizes[1] < sizes[0]:  # more points lose none
        found.append(f"sample.points was {sizes[0]}, and is {sizes[1]}")
    lost_cases = [name for name in old["cases"] if name not in new["cases"]]
    found += [f"the case {name} is gone" for name in lost_cases]
    for key in before | after:
        case = key.split(".")[1] if key.startswith("cases.") else None
        is_known = case is None or (case in old["cases"] and case in new["cases"])
        if not is_known or (has_same_files and is_path(key)):
            continue
        was, values = before.get(key, [_UNSET]), after.get(key, [_UNSET])
        kept = set(map(json.dumps, values))
        if lost := [x for x in was if json.dumps(x) not in kept]:
            found.append(f"{key} was {_some(lost)}, and is {_some(values)}")
    found.sort(key=lambda text: _UNSET in text)  # such as the parameters of another model
    return "; ".join(found[:_MOST_SHOWN]) or "the code of your model or experiment has changed"


def _settings(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    """Each dotted key, with the values that it takes."""
    for name, value in table.items():
        if not prefix and name == "grid":
            yield from value.items()
        elif not prefix and name == "sample":
            for key in sampled_keys(value):
                yield f"sample.{key}", _sampled_values(value[key])
        elif isinstance(value, dict):
            yield from _settings(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", [value]


def _sampled_values(written: list[Any] | dict[str, Any]) -> list[Any]:
    if isinstance(written, list):
        return written
    scale = " (log)" if written.get("log") else ""
    return [f"{written['start']:.12g} to {written['stop']:.12g}{scale}"]


def _some(values: list[Any]) -> str:
    more = ", ..." if len(values) > _MOST_SHOWN else ""
    return ", ".join(map(str, values[:_MOST_SHOWN])) + more
