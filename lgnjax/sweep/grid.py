"""The values along one axis of a grid."""

import reprlib
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from lgnjax.data.parameters import Parameters
from lgnjax.errors import InputError

MAX_POINTS = 10_000_000

RANGE_KEYS = {"start", "stop", "num", "log", "relative"}


class _Range(Parameters):
    start: float
    stop: float
    num: Annotated[int, Field(ge=1, le=MAX_POINTS)]
    log: bool = False
    relative: bool = False


def axis_length(key: str, written: Any) -> int:
    """The number of values, found without making them."""
    if isinstance(written, dict):
        return _range(key, written).num
    if not isinstance(written, list | tuple | range | np.ndarray) or not len(written):
        raise InputError(
            f"grid.{key} is {written!r}. Give a list such as [1, 2, 3], or a range such as "
            "{ start = 1, stop = 3, num = 5 }."
        )
    return len(written)


def is_relative(key: str, written: Any) -> bool:
    return isinstance(written, dict) and _range(key, written).relative


def axis_values(key: str, written: Any) -> list[Any]:
    """A list's values, or a range's with both ends included."""
    if isinstance(written, dict):
        span = _range(key, written)
        spaced = (np.geomspace if span.log else np.linspace)(span.start, span.stop, span.num)
        if not span.log:
            spaced[abs(spaced) < 1e-14 * abs(span.stop - span.start)] = 0
        values = [float(f"{value:.12g}") for value in spaced]  # 0.7, not 0.7000000000000001
    else:
        values = [value.item() if isinstance(value, np.generic) else value for value in written]
    seen = set()
    for value in values:
        if not isinstance(value, str | int | float):
            raise InputError(
                f"grid.{key} holds {reprlib.repr(value)}, but a grid takes numbers, text and "
                "true or false. Vary anything else with [cases]."
            )
        if value in seen:
            raise InputError(f"grid.{key} holds {value!r} twice. Give each value once.")
        seen.add(value)
    return values


def _range(key: str, written: dict[str, Any]) -> _Range:
    prefix = f"grid.{key}."
    if "step" in written:
        raise InputError(
            f"{prefix}step is not a key. A range takes num, the number of values with both ends: "
            "{ start = 0.5, stop = 0.9, num = 5 } has steps of 0.1."
        )
    values = {name: _Range.checked(name, value, prefix) for name, value in written.items()}
    if missing := [name for name in ("start", "stop", "num") if name not in values]:
        raise InputError(f"{prefix}{missing[0]} is missing. A range needs start, stop and num.")
    span = _Range(**values)
    if span.log and span.start * span.stop <= 0:
        raise InputError(
            f"grid.{key} runs from {span.start:g} to {span.stop:g} with log = true. "
            "Give two ends of one sign, and neither zero."
        )
    return span
