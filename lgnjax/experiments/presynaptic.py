"""The ganglion cells of the `sharpening` experiment, with the trials that they went through."""

from dataclasses import dataclass, field, replace

import numpy as np
import scipy
from numpy.typing import NDArray

from lgnjax.analysis.correlogram import cross_correlogram
from lgnjax.analysis.direction.conditions import Repeats, count_in
from lgnjax.data.intervals import Intervals, interval_of
from lgnjax.data.trains import SpikeTrain, window
from lgnjax.data.trials import Trials
from lgnjax.engine.streams import Stream
from lgnjax.stimuli.gratings import on_off_spikes, on_spikes, relative_rates
from lgnjax.stimuli.trains import poisson_train

_PAUSE_S = 1.0
_LAG_S = 0.002  # of a second generated cell, as in the paper's recorded pairs
_SMOOTHING_MS = 0.5


@dataclass(frozen=True, eq=False)
class Cells:
    """Each cell's spike times, on the clock of the trials, whose conditions are directions."""

    times_s: list[NDArray[np.float64]]
    trials: Trials
    observed_s: Intervals = field(default_factory=lambda: window(None, None))

    def during(self, cell: int, trial: int, lead_s: float) -> SpikeTrain:
        """A cell's spikes from `lead_s` before a trial to its end, but none from before a gap."""
        span_s = self.trials.start_s[trial] - lead_s, self.trials.stop_s[trial]
        middle_s = span_s[1] - self.trials.duration_s[trial] / 2
        since_s = self.observed_s[interval_of(self.observed_s, middle_s), 0]
        first, stop = self.times_s[cell].searchsorted([max(span_s[0], since_s), span_s[1]])
        return SpikeTrain(self.times_s[cell][first:stop], *span_s)


def generated_cells(
    kind: str,
    preferred_deg: list[float],
    dsi: float,
    peak_hz: float,
    *,
    n_directions: int,
    n_repeats: int,
    duration_s: float,
    seed: int,
) -> Cells:
    """One cell for each of `preferred_deg`. ON-OFF cells draw half their volleys in common."""
    directions_deg = np.arange(n_directions) * 360 / n_directions
    trials = _apart(
        np.full(n_directions * n_repeats, duration_s), np.tile(directions_deg, n_repeats)
    )
    own, common = Stream(seed, "retina"), Stream(seed, "common input")
    cells = []
    for cell, preferred in enumerate(preferred_deg):
        parts = []
        for trial, relative in enumerate(relative_rates(trials.condition - preferred, dsi)):
            rngs = own.generator(cell, trial), common.generator(trial)
            if kind == "on_off":
                times_s = on_off_spikes(peak_hz, relative, duration_s, rngs)
            else:
                times_s = on_spikes(peak_hz * relative, duration_s, rngs[0])
            parts.append(times_s + trials.start_s[trial] + cell * _LAG_S)
        cells.append(np.concatenate(parts))
    return Cells(cells, trials)


def poisson_twins(cells: Cells, dead_time_ms: float, lead_s: float, seed: int) -> Cells:
    """Poisson trains with a dead time, each with its cell's mean rate in every direction."""
    repeats, stream = Repeats.of(cells.trials), Stream(seed, "poisson twin")
    trials = _apart(cells.trials.duration_s, cells.trials.condition, lead_s + _PAUSE_S)
    twins = []
    for cell, times_s in enumerate(cells.times_s):
        rates_hz = repeats.rates_hz(count_in(times_s, cells.trials))[repeats.index, 0]
        trains = [
            poisson_train(rate_hz, duration_s, dead_time_ms, stream.generator(cell, trial))
            for trial, (rate_hz, duration_s) in enumerate(
                zip(rates_hz, trials.duration_s, strict=True)
            )
        ]
        starts_s = np.repeat(trials.start_s, [len(train) for train in trains])
        twins.append(np.concatenate([train.times_s for train in trains]) + starts_s)
    return Cells(twins, trials)


def aligned(cells: Cells) -> tuple[Cells, list[float]]:
    """Each cell moved by the lag of its correlogram's peak against the first, and those lags.

    The lag is NaN, and the cell stays, if the correlogram has no peak.
    """
    lags_ms = [0.0, *(_peak_ms(cells.times_s[0], other) for other in cells.times_s[1:])]
    moved = [x - np.nan_to_num(lag) / 1000 for x, lag in zip(cells.times_s, lags_ms, strict=True)]
    return replace(cells, times_s=moved), lags_ms


def _peak_ms(first_s: NDArray[np.float64], second_s: NDArray[np.float64]) -> float:
    if not (first_s.size and second_s.size):
        return np.nan
    correlogram = cross_correlogram(first_s, second_s)
    smooth = scipy.ndimage.gaussian_filter1d(
        1.0 * correlogram.counts, _SMOOTHING_MS / correlogram.bin_ms
    )
    bins_averaged = max(1, 2 * np.sqrt(np.pi) * _SMOOTHING_MS / correlogram.bin_ms)
    chance = np.median(smooth) + 5 * np.sqrt((np.median(smooth) + 0.5) / bins_averaged)
    return correlogram.lag_of(int(smooth.argmax())) if smooth.max() > chance else np.nan


def _apart(
    durations_s: NDArray[np.float64], directions_deg: NDArray[np.float64], pause_s: float = _PAUSE_S
) -> Trials:
    stops_s = np.cumsum(durations_s + pause_s)
    return Trials(stops_s - durations_s, stops_s, directions_deg)
