"""Directions of motion: telling them from other conditions, and selectivity for them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.ratio import ratio
from lgnjax.errors import InputError, warn

_FULL_TURN_RAD = 6.3  # also when rounded to one decimal
_ROUND_DEG = 7.5
_NOTABLE_DSI = 0.01


def selectivity(
    rates: NDArray[Any], directions_deg: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """DSi = |Σ r exp(iφ)| / Σ r (Taylor & Vaney 2002), and the angle of that sum in degrees.

    Directions are the first axis of `rates`. Both are NaN for a silent cell, and so is the angle
    for flat tuning.
    """
    dsi, x, y = vector_sum(rates, directions_deg)
    angle_deg = np.degrees(np.arctan2(y, x)).round(9)
    return dsi, np.where(dsi > 0, angle_deg + 360.0 * (angle_deg < 0), np.nan)


def vector_sum(rates: NDArray[Any], directions_deg: NDArray[np.float64]) -> tuple[Any, Any, Any]:
    """The DSi, and the two components of Σ r exp(iφ)."""
    angles = np.radians(directions_deg)
    x, y = np.zeros((2, *rates.shape[1:]))
    for rate, cosine, sine in zip(rates, np.cos(angles), np.sin(angles), strict=True):
        x += rate * cosine
        y += rate * sine
    dsi = np.minimum(ratio(np.sqrt(x * x + y * y), rates.sum(axis=0)), 1)
    return np.where(dsi < 1e-12, 0, dsi), x, y


def on_circle(degrees: NDArray[Any]) -> NDArray[np.float64]:
    """From 0 up to 360, so that −45 and 315 are one direction."""
    return (degrees % 360).round(4) % 360  # type: ignore[no-any-return]


def are_directions(conditions: NDArray[Any]) -> bool:
    """Whether the conditions are angles that leave no gap of more than half the circle."""
    values = np.unique(conditions)
    if values.dtype.kind == "U" or values.size < 2 or _grow_by_a_factor(values):
        return False
    return _are_radians(values) or bool(np.abs(values).max() <= 360 and _gaps(values).max() < 181)


def check_directions(conditions: NDArray[Any]) -> None:
    """Refuse conditions that cannot be directions in degrees, and warn of uneven ones."""
    values = np.unique(conditions)
    listing = ", ".join(f"{x}" if isinstance(x, str) else f"{x:.4g}" for x in values[:8])
    found = f"The trials' conditions ({listing}{', ...' if values.size > 8 else ''})"
    remedy = "Give each trial's direction of motion, in degrees from 0 to 360."
    if values.dtype.kind == "U":
        raise InputError(f"{found} are not numbers. {remedy}")
    if np.unique(on_circle(values)).size < 2:
        raise InputError(f"{found} are one direction, and selectivity needs several. {remedy}")
    if _are_radians(values):
        raise InputError(f"{found} look like radians. Multiply them by 180 / π to give degrees.")
    if _grow_by_a_factor(values):
        raise InputError(f"{found} grow by a factor, as contrasts and sizes do. {remedy}")
    if (span := 360 - _gaps(values).max()) < 30:
        raise InputError(f"{found} span only {span:.3g}°; are they radians or codes? {remedy}")
    if (flat := _flat_dsi(values)) > _NOTABLE_DSI:
        is_code = (values == -1) | (np.abs(values) > 720)
        if is_code.sum() == 1 and _flat_dsi(values[~is_code]) < _NOTABLE_DSI:
            raise InputError(
                f"{found} are balanced directions, but for {values[is_code][0]:g}. If that marks "
                f"trials with no stimulus, write blank in its place; if a direction, "
                f"write {on_circle(values[is_code])[0]:g}."
            )
        warn(
            f"{found} are not balanced around the circle, so even flat tuning has a DSi of "
            f"{flat:.2f}. Compare each DSi with that, or use evenly spaced directions."
        )


def _flat_dsi(degrees: NDArray[np.float64]) -> float:
    directions = np.unique(on_circle(degrees))
    return float(selectivity(np.ones(directions.size), directions)[0])


def _gaps(degrees: NDArray[np.float64]) -> NDArray[np.float64]:
    around = np.unique(on_circle(degrees))
    return np.diff(around, append=around[0] + 360)


def _are_radians(values: NDArray[np.float64]) -> bool:
    """Within one turn, and as degrees either round numbers or evenly spaced all the way round."""
    if np.abs(values).max() > _FULL_TURN_RAD or (values == values.round()).all():
        return False
    degrees = np.degrees(values)
    gaps = _gaps(degrees)
    off_round = np.abs(degrees - _ROUND_DEG * np.round(degrees / _ROUND_DEG)).max()
    is_even = values.size > 2 and np.ptp(gaps[gaps > 1]) < 6 and gaps.max() < 125
    return bool(np.ptp(degrees) > 89 and (off_round < 0.35 or is_even))


def _grow_by_a_factor(values: NDArray[np.float64]) -> bool:
    positive = values[values > 0]
    if positive.size < 5 or values[0] < 0:
        return False
    steps = np.diff(np.log(positive))
    return bool(steps.min() > 0.2 and steps.max() < 1.4 * steps.min())
