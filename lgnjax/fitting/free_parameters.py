"""Which parameters of an engine model a fit moves, and within what bounds."""

import math
import typing
from collections.abc import Iterable, Mapping

import numpy as np
from pydantic import TypeAdapter

from lgnjax.errors import InputError, unknown
from lgnjax.fitting.bounds import Bounded, adjusted
from lgnjax.models.base import Model
from lgnjax.models.mistakes import mistake

_FACTOR = 10.0
_REACH_MV = 30.0


def model_space(
    model: Model, fixed: Mapping[str, float], start: Mapping[str, float], free: Iterable[str]
) -> tuple[Model, dict[str, Bounded]]:
    """The cell with the user's values in place, and its free parameters.

    These are the ones in `Model.fitted`, `free` and `start`, less those in `fixed`.
    """
    asked = [*free, *start]
    for name in [*asked, *fixed, *model.fitted]:
        if name not in model.names():
            raise unknown("parameter", name, model.names())
    if both := [name for name in asked if name in fixed]:
        raise InputError(f"{both[0]} is both fixed and to be fitted. Choose one.")
    cell = model.from_values({**model.values(), **fixed, **start})
    movable = cell.traced_values()
    names = [name for name in [*(model.fitted or movable), *asked] if name not in fixed]
    if stuck := [name for name in names if name not in movable]:
        if getattr(cell, stuck[0]) is None:
            raise InputError(f"{stuck[0]} has no value by default. Give it a start.")
        raise InputError(f"{stuck[0]} sets the model's structure, so it can only be fixed.")
    if not names:
        raise InputError(f"{type(cell).__name__} has no free parameter left. Free at least one.")
    space = {name: _bounded(cell, name) for name in names}
    adjusted(space, {}, start)  # refuses a start outside the declared bounds
    return cell, space


def _bounded(cell: Model, name: str) -> Bounded:
    value = getattr(cell, name)
    hint = typing.get_type_hints(type(cell), include_extras=True)[name]
    schema = TypeAdapter(hint).json_schema()
    schema = schema.get("anyOf", [schema])[0]
    least = schema.get("minimum", schema.get("exclusiveMinimum", -math.inf))
    most = schema.get("maximum", schema.get("exclusiveMaximum", math.inf))
    potential = name.endswith("_mv") and least < 0
    if name in cell.fitted:
        if np.shape(cell.fitted[name]) != (2,):
            problem = f"fitted gives {name} {cell.fitted[name]!r}. Give it (low, high)."
            raise mistake(type(cell), type(cell), problem)
        low, high = cell.fitted[name]
        if not least <= low < high <= most:
            raise InputError(
                f"{type(cell).__name__}.fitted bounds {name} by {low:g} and {high:g}. Give a "
                "lower and then a higher value, both of which the parameter may take."
            )
    else:
        low, high = sorted((value / _FACTOR, value * _FACTOR)) if value else (-1.0, 1.0)
        if potential:
            low, high = value - _REACH_MV, value + _REACH_MV
        low, high = max(low, least), min(high, most)
    value = min(max(value, low), high)
    if potential:  # its zero is arbitrary, so steps add to it
        return Bounded(value, low, high, scale=(high - low) / 6, origin=value)
    return Bounded(value, low, high, None if low > 0 else abs(value) / 4 or (high - low) / 10)
