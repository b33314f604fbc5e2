"""Trials: stretches of a recording, each with a condition."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lgnjax.data.intervals import covers
from lgnjax.data.trains import SpikeTrain, declared_s
from lgnjax.data.units import converting_units, in_unit, unit_of
from lgnjax.errors import InputError


@dataclass(frozen=True, eq=False, init=False)
class Trials:
    """Stretches of a recording, each with a condition, in the order of their starts.

    Times that state a unit are converted to seconds, and conditions in radians to degrees.

    Attributes:
        start_s: The start of each trial.
        stop_s: The end of each trial. A spike at exactly that time is outside the trial.
        condition: Each trial's condition: float64 if all are numbers, and text otherwise. By
            default all are zero.

    Example:
        >>> import lgnjax
        >>> lgnjax.Trials(start_s=[0, 3, 6], stop_s=[2, 5, 8], condition=[0, 180, 0])
        Trials(3 trials, 2 conditions)
    """

    start_s: NDArray[np.float64]
    stop_s: NDArray[np.float64]
    condition: NDArray[Any]

    @converting_units
    def __init__(
        self, start_s: ArrayLike, stop_s: ArrayLike, condition: ArrayLike | None = None
    ) -> None:
        start, stop = np.array(start_s, np.float64), np.array(stop_s, np.float64)
        if unit_of(condition) in ("rad", "radian"):
            condition = np.round(in_unit(condition, "deg", "condition"), 9)
        labels = np.zeros(start.shape) if condition is None else np.asarray(condition)
        try:
            labels = labels.astype(np.float64)
        except (TypeError, ValueError):
            labels = labels.astype(str)
        if start.ndim != 1 or not start.shape == stop.shape == labels.shape:
            raise InputError(
                "Trials need one start, stop and condition each, but these have the shapes "
                f"{start.shape}, {stop.shape} and {labels.shape}."
            )
        bad = np.flatnonzero(~(np.isfinite(start) & np.isfinite(stop) & (start < stop)))
        if bad.size:
            raise InputError(
                f"Trial {bad[0] + 1} runs from {start[bad[0]]} to {stop[bad[0]]} s. "
                "Each trial needs a start and a later stop."
            )
        order = np.argsort(start, kind="stable")
        for name, values in (("start_s", start), ("stop_s", stop), ("condition", labels)):
            ordered = values[order]
            ordered.flags.writeable = False
            object.__setattr__(self, name, ordered)

    def __len__(self) -> int:
        return self.start_s.size

    def __repr__(self) -> str:
        return f"Trials({len(self)} trials, {np.unique(self.condition).size} conditions)"

    @property
    def duration_s(self) -> NDArray[np.float64]:
        """The length of each trial."""
        return self.stop_s - self.start_s


def wholly_observed(trials: Trials, *trains: SpikeTrain) -> NDArray[np.bool_]:
    """For each trial, whether all the trains were observed throughout it."""
    return covers(declared_s(*trains), trials.start_s, trials.stop_s)
