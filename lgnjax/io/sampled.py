"""A sampled channel, its rate and its unit, whatever kind of file holds it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.errors import InputError
from lgnjax.io.columns.clock import Clock, Unit, not_seconds
from lgnjax.io.columns.headings import Heading

Sweeps = list[NDArray[Any]]


@dataclass
class Channel:
    name: str
    unit: str | None
    load: Callable[[], tuple[Sweeps, float | None]]  # the sweeps, and the rate if it is stated
    is_recorded: bool = False  # the file marks it as the cell's response, and not a command
    starts_s: tuple[float, ...] = ()  # of each sweep on the session's clock, if that is stated


def rate_of(times: NDArray[Any], unit: Unit, clock: Clock, where: str) -> float:
    """The rate of an evenly sampled time axis, whose values may have been rounded."""
    if np.isnan(times).any():
        raise InputError(f"A sample in {where} has no time. Fill in the empty cell.")
    if times.size < 2 or times[-1] <= times[0]:
        raise InputError(f"The times in {where} do not increase. Give a trace of several samples.")
    times = times.astype(np.float64)
    step = (times[-1] - times[0]) / (times.size - 1)
    error = np.abs(times - times[0] - step * np.arange(times.size))
    jumps = np.abs(np.diff(times) - step)
    if not (error.max() <= 0.75 * step and jumps.max() <= 0.75 * step):
        raise InputError(
            f"The times in {where} are not evenly spaced (see {times[np.argmax(jumps)]:.9g}). "
            "A trace needs every sample; save its times with enough digits."
        )
    if not (unit.name or clock.unit or unit.unread) and clock.rate_hz:
        return clock.rate_hz
    unit = clock.settle(unit, where)
    rate_hz = 1 / float(unit.to_seconds(step))
    if not unit.name and rate_hz < 200:
        likely = "samples" if step == 1 else "ms" if step < 5 else "us"
        raise not_seconds(where, f"the trace would be sampled at {rate_hz:.3g} Hz", likely)
    # Prefer the round rate, where the rounding of the times allows it.
    slack = max(2 * error.max() / (times[-1] - times[0]), 1e-12)
    rounded = (float(f"{rate_hz:.{digits}g}") for digits in range(1, 18))
    return next(rate for rate in rounded if abs(rate / rate_hz - 1) <= slack)


def unit_in(name: Heading) -> str | None:
    """The name of a signal may hold what that of a train could not: ``[A]``, or nanosiemens."""
    if name.time_unit == "ns" or name.words[-1:] == ("ns",):
        return "nS"
    symbol = re.search(r"[(\[]([pnuµμm]?[AVS])[)\]]", name.text)
    return name.trace_unit or (symbol[1] if symbol else None)
