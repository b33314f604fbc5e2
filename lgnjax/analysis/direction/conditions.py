"""Trials grouped by their condition, and the bootstrap over them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.data.trains import SpikeTrain
from lgnjax.data.trials import Trials, wholly_observed
from lgnjax.errors import InputError, warn

N_RESAMPLES = 1000
_BLANKS = ("", "nan", "blank", "gray", "grey", "none", "baseline", "spont", "spontaneous")
_EDGE_S = 1e-9  # a spike on an edge, but for rounding, belongs to the trial that starts there


@dataclass(frozen=True, eq=False)
class Repeats:
    """Turns a count for each trial into totals and rates for each condition, with resamples."""

    trials: Trials
    conditions: NDArray[Any]
    index: NDArray[np.intp]
    """Each trial's place in `conditions`."""
    weights: list[NDArray[np.float64]]
    """For each condition ``[trial, draw]``: how often a trial is drawn. Draw 0 is the data."""

    @classmethod
    def of(cls, trials: Trials, seed: int = 0) -> "Repeats":
        """A resample draws n − 1 of a condition's n trials: n would understate the variance."""
        conditions, index = np.unique(trials.condition, return_inverse=True)
        rng, weights = np.random.default_rng(seed), []
        for n in np.bincount(index):
            drawn = rng.multinomial(max(n - 1, 1), np.full(n, 1 / n), N_RESAMPLES)
            weights.append(np.column_stack([np.ones(n), drawn.T]))
        if len(conditions) == len(trials):  # nothing was repeated, so the spread is unknown
            weights = [np.array([[1, np.nan]])] * len(trials)
        return cls(trials, conditions, index, weights)

    def totals(self, by_trial: NDArray[Any]) -> NDArray[np.float64]:
        """``[..., trial]`` as ``[condition, ..., draw]``."""
        values = by_trial.astype(np.float64)
        totals = np.empty((len(self.weights), *values.shape[:-1], self.weights[0].shape[1]))
        for k, weights in enumerate(self.weights):
            np.matmul(values[..., self.index == k], weights, out=totals[k])
        return totals

    def rates_hz(self, counts: NDArray[Any]) -> NDArray[np.float64]:
        """The events of a condition over its time, so that a long trial weighs more."""
        time_s = self.totals(self.trials.duration_s)
        return self.totals(counts) / np.expand_dims(time_s, tuple(range(1, counts.ndim)))


def count_in(times_s: NDArray[np.float64], trials: Trials) -> NDArray[np.int64]:
    first, stop = times_s.searchsorted([trials.start_s - _EDGE_S, trials.stop_s - _EDGE_S])
    return stop - first  # type: ignore[no-any-return]


def without_blanks(trials: Trials) -> Trials:
    """The trials that showed a stimulus: a blank one has no condition, or a word for none."""
    if trials.condition.dtype.kind == "U":
        shown = ~np.isin(np.char.lower(np.char.strip(trials.condition)), _BLANKS)
    else:
        shown = np.isfinite(trials.condition)
    if not shown.any():
        raise InputError("No trial has a condition. Give start_s, stop_s and condition for each.")
    return Trials(trials.start_s[shown], trials.stop_s[shown], trials.condition[shown])


def observed_trials(trials: Trials, *trains: SpikeTrain) -> Trials:
    """The trials throughout which all the trains were observed."""
    kept = wholly_observed(trials, *trains)
    if not kept.any():
        raise InputError(
            f"None of the {len(trials)} trials, which run from {trials.start_s[0]:g} to "
            f"{trials.stop_s.max():g} s, lies wholly within the observed time of {trains[0]}. "
            "Check that both have one clock and unit, and any start and stop that you gave."
        )
    if (lost := np.setdiff1d(trials.condition, trials.condition[kept])).size:
        warn(
            f"No trial of {lost.size} condition(s), such as {lost[0]}, was wholly observed. The "
            "tuning curve lacks them, which biases any selectivity."
        )
    return Trials(trials.start_s[kept], trials.stop_s[kept], trials.condition[kept])


def check_trials(train: SpikeTrain, trials: Trials) -> None:
    """Refuse trials that lie outside the recording, and warn of those that may.

    Few files say when recording stopped, so the last spike stands for that. A trial may run past it
    by as much as the cell's own silences explain, or further if it keeps to the schedule and the
    cell never fires in its condition.
    """
    n_repeats = np.unique(trials.condition, return_counts=True)[1]
    if n_single := np.count_nonzero(n_repeats == 1):
        effect = "NaN" if n_single == n_repeats.size else "too narrow"
        warn(f"{n_single} conditions have only one trial, so the intervals are {effect}.")
    if not len(train):
        warn("The train has no spikes, so its selectivity is NaN.")
        return
    slack_s = 2 * np.diff(train.times_s).max(initial=0) + np.median(trials.duration_s)
    outside = (trials.start_s < train.start_s - slack_s) | (trials.stop_s > train.stop_s + slack_s)
    fired, spacing_s = count_in(train.times_s, trials) > 0, np.diff(trials.start_s)
    remedy = "Check that the spikes and the trials have the same clock and unit"
    if outside.any() and (
        not fired.any()
        or np.isin(trials.condition[outside], trials.condition[fired]).any()
        or spacing_s.max() > 2 * np.median(spacing_s)
    ):
        raise InputError(
            f"{_some(trials, outside)} outside the recording, which runs from {train.start_s:g} "
            f"to {train.stop_s:g} s. {remedy}, or remove those trials."
        )
    first_s, last_s = train.times_s[[0, -1]]
    late = trials.start_s > min(train.stop_s, last_s + slack_s)  # the cell may have been lost
    if not fired.any():
        warn(f"No trial holds any of the spikes, which span {first_s:g} to {last_s:g} s. {remedy}.")
    elif (doubtful := late | (trials.stop_s < first_s - slack_s)).any():
        warn(
            f"{_some(trials, doubtful)} outside the span of the spikes, {first_s:g} to {last_s:g} "
            "s. That counts as silence; remove any trial that was not recorded."
        )


def _some(trials: Trials, which: NDArray[np.bool_]) -> str:
    first, n = which.argmax(), np.count_nonzero(which)
    span = f"from {trials.start_s[first]:g} to {trials.stop_s[first]:g} s"
    return f"The trial {span} lies" if n == 1 else f"{n} trials, the first {span}, lie"
