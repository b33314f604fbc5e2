"""The efficacy of a simulated cell: the share of its input spikes that it relays.

As in a recording, a spike is relayed if an output spike falls in its relay window. A recording's
window comes from the correlogram, and is too narrow for many spikes to fall in it by chance. A
model that answers at once has a window of that one step. Any other model needs a wide window, so
the hits that its spontaneous spikes would score are taken off.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lgnjax.analysis.relay import IntervalCurve
from lgnjax.data.time import count_steps
from lgnjax.data.trains import SpikeTrain
from lgnjax.engine.integrate import integrate
from lgnjax.engine.recorders import SpikeTimes
from lgnjax.engine.sources import Spikes
from lgnjax.errors import InputError
from lgnjax.models.base import Model

RELAY_WINDOW_MS = 30.0
_SILENT_SHARE = 0.1


class Windows(NamedTuple):
    """For each input spike, the steps in which an output spike counts as its answer.

    Inputs that share a window share its output spikes, one each: the last input needs one output
    spike, the input before that two, and so on.
    """

    starts: NDArray[np.int64]
    stops: NDArray[np.int64]
    needed: NDArray[np.int64]

    @classmethod
    def of(cls, cell: Model, input_steps: NDArray[np.int64], most_steps: int) -> "Windows":
        if not cell.likelihood.answers_at_once:
            return cls.until_next(input_steps, most_steps)
        order = np.arange(input_steps.size)  # such a cell takes up one input per step
        answers = np.maximum.accumulate(input_steps - order) + order + 1
        return cls(answers, answers + 1, np.ones_like(answers))

    @classmethod
    def until_next(cls, input_steps: NDArray[np.int64], most_steps: int) -> "Windows":
        """From each input's own step until the next input's, but for `most_steps` at most."""
        following = input_steps.searchsorted(input_steps, side="right")
        next_steps = np.append(input_steps, np.iinfo(np.int64).max)[following]
        stops = np.minimum(input_steps + most_steps + 1, next_steps)
        return cls(input_steps, stops, following - np.arange(following.size))

    def relayed(self, output_steps: NDArray[np.int64]) -> NDArray[np.bool_]:
        found = output_steps.searchsorted(self.stops) - output_steps.searchsorted(self.starts)
        return found >= self.needed

    def chance(self, spikes_per_step: float) -> NDArray[np.float64]:
        """Each input's probability of a hit by Poisson spikes that have nothing to do with it."""
        return -np.expm1(-spikes_per_step * (self.stops - self.starts)) * (self.needed == 1)


def silent_steps(cell: Model, n_steps: int) -> int:
    """How long to run `cell` without input for its spontaneous rate, beside a run of `n_steps`.

    Zero for a cell that has no noise to fire it, or whose window is one step.
    """
    is_needed = "noise" in cell.inputs and not cell.likelihood.answers_at_once
    return int(np.ceil(_SILENT_SHARE * n_steps)) * is_needed


def beyond_chance(hits: ArrayLike, chance: ArrayLike) -> NDArray[np.float64]:
    """The share of inputs that are relayed, given the shares with a hit and with a chance hit."""
    return np.maximum(np.subtract(hits, chance) / np.maximum(np.subtract(1, chance), 1e-9), 0)


class FreeRun(NamedTuple):
    """One trial of a cell that hears its own spikes."""

    output_steps: NDArray[np.int64]
    hit: NDArray[np.bool_]
    """For each input spike, whether an output spike fell in its window."""
    chance: NDArray[np.float64]
    """For each input spike, the probability of that without any input."""

    @property
    def efficacy(self) -> float:
        return float(beyond_chance(self.hit.mean(), self.chance.mean()))


def relayed_by_interval(
    before_ms: NDArray[np.float64], hit: NDArray[np.bool_], chance: NDArray[np.float64]
) -> IntervalCurve:
    """Efficacy against the interval before each input, with the chance hits taken off."""
    hits, by_chance = (IntervalCurve.of(before_ms, x) for x in (hit, chance))
    efficacy = np.nan_to_num(beyond_chance(hits.efficacy, by_chance.efficacy))
    return IntervalCurve(hits.edges_ms, hits.n_spikes, efficacy * hits.n_spikes)


def spike_steps(
    cells: Sequence[Model], source: Spikes, n_steps: int, seed: int, dt_ms: float
) -> tuple[list[NDArray[np.int64]], bool]:
    """The steps at which each cell fires in one trial, and whether all states stayed finite."""
    recorder, drive = SpikeTimes(), {"excitation": source}
    is_finite = integrate(
        cells, drive, [recorder], trials=range(1), n_steps=n_steps, dt_ms=dt_ms, seed=seed
    )
    point, _, step = recorder.spikes()
    return np.split(step, np.searchsorted(point, range(1, len(cells)))), bool(np.all(is_finite))


def run_freely(cells: Sequence[Model], pre: SpikeTrain, seed: int, dt_ms: float) -> list[FreeRun]:
    """Run cells of one model until one window past the end of `pre`, as `transmission` does."""

    def outputs(source: Spikes, n_steps: int) -> list[NDArray[np.int64]]:
        steps, is_finite = spike_steps(cells, source, n_steps, seed, dt_ms)
        if not is_finite:
            raise InputError("The cell's state became NaN or infinite. Check its parameters.")
        return steps

    source = Spikes([pre], dt_ms)
    n_steps = count_steps(0, pre.duration_s + RELAY_WINDOW_MS / 1000, dt_ms)
    windows = Windows.of(cells[0], source.steps[0], count_steps(0, RELAY_WINDOW_MS / 1000, dt_ms))
    rates = [0.0] * len(cells)
    if n_silent := silent_steps(cells[0], n_steps):
        rates = [x.size / n_silent for x in outputs(Spikes([SpikeTrain([])], dt_ms), n_silent)]
    return [
        FreeRun(steps, windows.relayed(steps), windows.chance(rate))
        for steps, rate in zip(outputs(source, n_steps), rates, strict=True)
    ]
