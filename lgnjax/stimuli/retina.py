"""Ganglion cells that turn any stimulus into spikes: a field, a nonlinearity and a dead time."""

from typing import Annotated, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from lgnjax.data.parameters import NonNegative
from lgnjax.stimuli.rates import exponential_rate, rectified_rate
from lgnjax.stimuli.receptive_field import ReceptiveField
from lgnjax.stimuli.trains import (
    Floats,
    check_dead_time,
    expected_counts,
    free_rate,
    outside_dead_time,
    poisson_times,
)


class Firing(NamedTuple):
    """One cell under one stimulus, ready to draw any number of trials."""

    edges_s: Floats
    expected: Floats
    dead_s: float

    def draw(self, rng: np.random.Generator) -> Floats:
        """The spike times of one trial."""
        times_s = poisson_times(self.expected, self.edges_s, rng)
        return outside_dead_time(times_s, self.dead_s) if self.dead_s else times_s


class Retina(ReceptiveField):
    """A few identical cells. The first is in the middle, and the others lie on a ring around it.

    A cell's drive is the stimulus after its receptive field. Its rate is proportional to ``exp(gain
    × drive)`` or to ``max(0, 1 + gain × drive)``.

    Attributes:
        n_cells: The number of ganglion cells, up to 8.
        polarity: "on", "off", or "mixed" for ON and OFF in turn.
        spacing_deg: The radius of the ring, in degrees.
        field: "centre_surround", or "none" for the unfiltered light on the centre. "auto" is "none"
            for pink noise, and otherwise "centre_surround".
        rebound_weight: β, the weight of the second lobe of each time course.
        nonlinearity: "exponential" or "rectified".
        gain: The factor on the drive.
        mean_rate_hz: The rate is scaled to this mean, in Hz.
        dead_time_ms: The refractory period, in ms. Zero gives Poisson cells.
        condition: Of a recording with trials, only the trials of this condition are used.
    """

    n_cells: Annotated[int, Field(ge=1, le=8)] = 1
    polarity: Literal["on", "off", "mixed"] = "on"
    spacing_deg: NonNegative = 0.5
    field: Literal["auto", "centre_surround", "none"] = "auto"
    rebound_weight: NonNegative = 0.9
    nonlinearity: Literal["exponential", "rectified"] = "exponential"
    gain: NonNegative = 1.0
    mean_rate_hz: Annotated[float, Field(ge=0, le=1000)] = 30.0
    dead_time_ms: NonNegative = 2.0
    condition: float | str | None = None

    def check(self) -> None:
        super().check()
        check_dead_time(self.mean_rate_hz, self.dead_time_ms)

    def places_deg(self) -> Floats:
        """``[cell, (x, y)]``"""
        angles = np.linspace(0, 2 * np.pi, self.n_cells - 1, endpoint=False)
        return np.vstack([[0.0, 0.0], self.spacing_deg * np.c_[np.cos(angles), np.sin(angles)]])

    def signs(self) -> NDArray[np.float32]:
        """1 for each ON cell, and −1 for each OFF cell."""
        pattern = {"on": [1], "off": [-1], "mixed": [1, -1]}[self.polarity]
        return np.resize(np.array(pattern, np.float32), self.n_cells)

    def rate_hz(self, drive: NDArray[np.float32], gain: float, mean_hz: float) -> Floats:
        """The nonlinearity, for a ganglion cell or an interneuron."""
        if self.nonlinearity == "exponential":
            return exponential_rate(drive, gain, mean_hz).astype(np.float64)
        return rectified_rate(gain * drive.astype(np.float64), mean_hz)

    def firing(self, drive: NDArray[np.float32], dt_ms: float) -> Firing:
        """The hazard makes up for the dead time, so that the PSTH follows `rate_hz`.

        The chance of being dead is the mean number of spikes within the last dead time.
        """
        rate_hz, dead_s = self.rate_hz(drive, self.gain, self.mean_rate_hz), self.dead_time_ms / 1e3
        edges_s, wanted = expected_counts(rate_hz, dt_ms)
        now_s = edges_s[:-1] + dt_ms / 2000
        dead_share = np.interp(now_s, edges_s, wanted) - np.interp(now_s - dead_s, edges_s, wanted)
        return Firing(*expected_counts(free_rate(rate_hz, dead_share), dt_ms), dead_s)
