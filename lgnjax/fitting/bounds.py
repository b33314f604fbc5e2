"""The parameters of a loss, free or fixed, and the coordinates in which they are fitted."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lgnjax.errors import InputError, unknown
from lgnjax.models.likelihood import Bounded as Bounded

# The parameters of a loss by name: a plain number is fixed.
Space = Mapping[str, Bounded | float]


def free_parameters(space: Space) -> dict[str, Bounded]:
    return {name: entry for name, entry in space.items() if isinstance(entry, Bounded)}


def values_at(space: Space, coordinates: Any) -> dict[str, Any]:
    """Every parameter by name, with the free ones taken in order from `coordinates`."""
    free = free_parameters(space).items()
    return {**space, **{name: entry.value(coordinates[i]) for i, (name, entry) in enumerate(free)}}


def coordinates_of(space: Space, values: Mapping[str, Any]) -> np.ndarray:
    """The coordinates of the free parameters; one that `values` lacks is at its start."""
    free = free_parameters(space).items()
    return np.array([entry.coordinate(values.get(name, entry.start)) for name, entry in free])


def scattered_starts(space: Space, n: int, random: np.random.Generator) -> list[dict[str, float]]:
    """Starts that are off by a factor of about two in each free parameter."""
    centre = coordinates_of(space, {})
    points = random.normal(centre, np.log(2), (n, centre.size))
    return [{name: float(x) for name, x in values_at(space, point).items()} for point in points]


def adjusted(
    space: Mapping[str, Bounded], fixed: Mapping[str, float], start: Mapping[str, float]
) -> dict[str, Bounded | float]:
    """`space` with some parameters fixed and others started elsewhere, as a user asked."""
    for name, value in [*fixed.items(), *start.items()]:
        if name not in space:
            raise unknown("parameter", name, space)
        if not space[name].low <= value <= space[name].high:
            raise InputError(
                f"{name} is {value:g}, but a fit needs it between {space[name].low:g} and "
                f"{space[name].high:g}."
            )
    started = {name: replace(space[name], start=value) for name, value in start.items()}
    return {**space, **started, **{name: float(value) for name, value in fixed.items()}}
