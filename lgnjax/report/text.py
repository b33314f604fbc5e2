"""Numbers, tables and definitions as plain text."""

import json
import math
import re
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any
from unicodedata import east_asian_width

STANDARD_ERROR_NOTE = "± is one standard error."
_MOST_DIGITS = 6  # simulations run in float32, whose seventh digit is rounding error
_MOST_DECIMALS = 7
_LARGEST_IN_FULL = 1e12


def number(value: Any, digits: int = 4, nan: str = "–") -> str:
    """A number to `digits` significant digits. Its whole part is written in full below 1e12.

    None and NaN print as `nan`. Integers, and values that are not numbers, print as they are.
    """
    value = value.item() if hasattr(value, "item") else value
    if value is None:
        return nan
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value)
    if math.isnan(value):
        return nan
    in_full = 10**digits - 1 <= abs(float(value)) < _LARGEST_IN_FULL
    return f"{value:.0f}" if in_full else f"{value:z.{digits}g}"


def rounded(value: Any, error: Any = None, nan: str = "–") -> str:
    """A value ± its standard error, both rounded at the second significant digit of the error.

    The value gets six significant digits at most. An error too small to show in those digits is
    left out, as is an error that is zero or unknown.
    """
    if value is None or error is None or not (0 < error < math.inf and math.isfinite(value)):
        return number(value, nan=nan)
    value, error = float(value), float(error)
    place = _exponent(error, 2) - 1  # the last digit shown counts in units of 10**place
    if value:
        place = max(place, _exponent(value, _MOST_DIGITS) - _MOST_DIGITS + 1)
    if _exponent(error, 2) < place:
        return number(value, _MOST_DIGITS)
    if place >= -_MOST_DECIMALS and max(abs(value), error) < _LARGEST_IN_FULL:
        return " ± ".join(f"{x:z.{max(0, -place)}f}" for x in (value, error))
    return " ± ".join(_scientific(x, place) for x in (value, error))


def _exponent(value: float, digits: int) -> int:
    """The power of ten of a number's first digit, after rounding to `digits` digits."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2])


def _scientific(value: float, place: int) -> str:
    decimals = _exponent(value, _MOST_DIGITS) - place
    return f"{value:.{decimals}e}" if value and decimals >= 0 else "0"


def columns(rows: Sequence[Sequence[str]]) -> str:
    """Rows as plain columns, so that nothing is ever cut or wrapped."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]

    def padded(cell: str, width: int) -> str:
        return cell + " " * (width - _width(cell))

    return "\n".join("  ".join(map(padded, row, widths)).rstrip() for row in rows)


def _width(text: str) -> int:
    """On a terminal, a Chinese or Japanese character takes two places."""
    return len(text) + sum(east_asian_width(x) in ("W", "F") for x in text)


def as_toml(definition: dict[str, Any]) -> str:
    """A resolved definition as text that ``lgnjax run`` takes."""

    def text(value: Any) -> str:
        if isinstance(value, dict):
            return f"{{ {', '.join(f'{k} = {text(x)}' for k, x in value.items())} }}"
        return json.dumps(value, ensure_ascii=False).replace("Infinity", "inf")

    def lines(table: dict[str, Any]) -> list[str]:
        return [f"{k} = {text(x)}" for k, x in table.items() if x is not None]

    tables = {k: x for k, x in definition.items() if isinstance(x, dict) and x and k != "cases"}
    for name, case in definition.get("cases", {}).items():
        tables[f"cases.{name if re.fullmatch('[A-Za-z0-9_-]+', name) else text(name)}"] = case
    top = {k: x for k, x in definition.items() if not isinstance(x, dict)}
    blocks = [lines(top), *([f"[{name}]", *lines(x)] for name, x in tables.items())]
    return "\n\n".join("\n".join(block) for block in blocks if block)
