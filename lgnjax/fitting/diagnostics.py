"""Two checks on a fit, whatever its loss (Carandini et al. 2007, Supplementary Figure 3)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from lgnjax.analysis.estimate import Estimate
from lgnjax.errors import InputError
from lgnjax.fitting.bounds import Space, free_parameters
from lgnjax.fitting.estimates import Z_95

_OFFSETS = np.linspace(-0.7, 0.7, 15)  # in coordinates: to a factor of about two either way
_SIGNIFICANCE = 0.01


@dataclass(frozen=True)
class Profile:
    """The loss as one parameter moves and the others stay at their fitted values."""

    values: list[float]
    losses: list[float]


@dataclass(frozen=True)
class Stability:
    """The parameters of consecutive parts of the recording, each fitted alone.

    A part's interval is the whole fit's, widened for the part's smaller share of the data.
    """

    spans_s: list[list[float]]
    parameters: dict[str, list[float]]
    intervals: dict[str, list[list[float]]]
    varying: list[str]  # these differ between the parts by more than their intervals allow


def loss_profiles(
    losses: Callable[[NDArray[Any]], Any], space: Space, coordinates: NDArray[Any]
) -> dict[str, Profile]:
    """`losses` takes rows of coordinates."""
    profiles = {}
    for i, (name, entry) in enumerate(free_parameters(space).items()):
        points = coordinates + np.outer(_OFFSETS, np.eye(coordinates.size)[i])
        profiles[name] = Profile(entry.value(points[:, i]).tolist(), losses(points).tolist())
    return profiles


def split_in_time(n_items: int, n_parts: int, least: int, items: str) -> list[NDArray[np.int64]]:
    if n_items < n_parts * least:
        raise InputError(
            f"stability asks for {n_parts} parts, but each needs {least} {items} and there are "
            f"{n_items} in all. Ask for fewer parts."
        )
    return np.array_split(np.arange(n_items), n_parts)


def stability_of(
    space: Space,
    whole: Mapping[str, Estimate],
    parts: Sequence[NDArray[Any]],
    spans_s: Sequence[Sequence[float]],
    share: float,
) -> Stability:
    """From each part's coordinates; a part holds `share` of the data that gave `whole`."""
    free = free_parameters(space)
    parameters, intervals, varying = {}, {}, []
    for (name, entry), points in zip(free.items(), np.transpose(parts), strict=True):
        low, high = (entry.coordinate(end or 0.0) for end in (whole[name].low, whole[name].high))
        error = max(high - low, 0.01) / (2 * Z_95 * np.sqrt(share))
        parameters[name] = entry.value(points).tolist()
        intervals[name] = entry.value(points[:, None] + error * np.array([-Z_95, Z_95])).tolist()
        chance = chdtrc(len(points) - 1, len(points) * points.var() / error**2)
        if whole[name].status == "determined" and chance < _SIGNIFICANCE / len(free):
            varying.append(name)
    return Stability([list(map(float, span)) for span in spans_s], parameters, intervals, varying)
