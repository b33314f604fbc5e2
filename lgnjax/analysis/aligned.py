"""Repeated trials as spike times from each trial's start."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lgnjax.data.trains import SpikeTrain, as_train, stated_s
from lgnjax.data.trials import Trials, wholly_observed
from lgnjax.errors import InputError, warn

_NEARLY_WHOLE = 0.9  # of the median duration; a shorter trial is left out
_MISSED_SPIKES = 5.0  # so many are not absent by chance
_ROUNDING_S = 1e-9


class Aligned(NamedTuple):
    """The trials of one condition."""

    times_s: list[NDArray[np.float64]]
    duration_s: float


def aligned_to_trials(train: SpikeTrain, trials: Trials) -> dict[float | str, Aligned]:
    """The wholly observed trials of each condition that has two or more."""
    if np.any(trials.start_s[1:] < (trials.start_s + trials.duration_s / 2)[:-1]):
        warn(
            "Some trials overlap by more than half. Shared spikes overstate what trials have in "
            "common, so check their starts and stops."
        )
    observed = (trials.stop_s > train.start_s) & (trials.start_s < train.stop_s)
    observed &= wholly_observed(trials, train)
    conditions = {}
    for condition in np.unique(trials.condition):
        chosen = observed & (trials.condition == condition)
        starts_s, durations_s = trials.start_s[chosen], trials.duration_s[chosen]
        if len(starts_s) < 2:
            continue
        edges = train.times_s.searchsorted(np.c_[starts_s, starts_s + durations_s] - _ROUNDING_S)
        times_s = [train.times_s[a:b] - x for (a, b), x in zip(edges, starts_s, strict=True)]
        # A train's ends may be only its first and last spike. They cut a trial short if the other
        # trials have many spikes in the part that lies beyond them.
        pooled = np.sort(np.concatenate(times_s))
        before, within = (pooled.searchsorted(x - starts_s) for x in (train.start_s, train.stop_s))
        is_whole = before + len(pooled) - within <= _MISSED_SPIKES * len(times_s)
        if repeats := _of_one_length(times_s, np.where(is_whole, durations_s, np.nan)):
            conditions[condition.item()] = repeats
    return conditions


def aligned_to_starts(trials: Sequence[SpikeTrain | ArrayLike]) -> Aligned | None:
    """Each train is one trial. Ends that a train does not state are those of all the trains."""
    trains = [as_train(trial) for trial in trials]
    trains = [train for train in trains if len(train.observed_s) == 1]
    if len(trains) < 2:
        return None
    starts_s, stops_s = np.array([stated_s(train)[[0, -1], [0, 1]] for train in trains]).T
    if np.isinf(starts_s).all():
        spans_s = np.array([train.times_s[[0, -1]] for train in trains if len(train) > 1])
        if len(spans_s) > 2 and (spans_s[1:, 0] > spans_s[:-1, 1]).all():
            raise InputError(
                "Each trial's spikes come after those of the trial before, so they seem to be on "
                "a recording's clock. Take each trial's start off its times, or give it: "
                "SpikeTrain(times_s, start_s, stop_s)."
            )
    starts_s[np.isinf(starts_s)] = min(train.start_s for train in trains)
    latest_s = max(train.stop_s - x for train, x in zip(trains, starts_s, strict=True))
    durations_s = np.where(np.isinf(stops_s), latest_s + 2 * _ROUNDING_S, stops_s - starts_s)
    times_s = [train.times_s - x for train, x in zip(trains, starts_s, strict=True)]
    return _of_one_length(times_s, durations_s)


def _of_one_length(
    times_s: Sequence[NDArray[np.float64]], durations_s: NDArray[np.float64]
) -> Aligned | None:
    """Without the trials that are much shorter than most, or NaN, and cut to the shortest left."""
    if np.isnan(durations_s).all():
        return None
    kept = np.flatnonzero(durations_s >= _NEARLY_WHOLE * np.nanmedian(durations_s))
    duration_s = float(durations_s[kept].min())
    cut = [times_s[n][: times_s[n].searchsorted(duration_s - _ROUNDING_S)] for n in kept]
    return Aligned(cut, duration_s) if len(cut) > 1 else None
