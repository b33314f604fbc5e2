"""Counting a simulated cell's spikes only while its recorded input was observed."""

import numpy as np

from lgnjax.data.time import count_steps
from lgnjax.data.trains import SpikeTrain
from lgnjax.engine.recorders import Activity, Counts, Recorder, Region
from lgnjax.engine.words import count_between


class _CountsOutsideGaps(Recorder):
    def __init__(self, train: SpikeTrain, dt_ms: float) -> None:
        edges = [count_steps(train.start_s, x, dt_ms) for x in train.observed_s.ravel()[:-1]]
        self._spans = np.reshape([*edges, np.iinfo(np.int64).max], (-1, 2))

    def start(self, n_points: int, n_trials: int, n_steps: int) -> None:
        self.counts = np.zeros((n_points, n_trials), np.int64)

    def add(self, region: Region, activity: Activity) -> None:
        n_points, n_trials, n_steps = region.shape
        spans = np.clip(self._spans - region.steps.start, 0, n_steps)
        starts, stops = spans[spans[:, 0] < spans[:, 1]].T.copy()
        if starts.size:
            found = count_between(activity.words, starts, stops)[:, :n_points, :n_trials]
            self.counts[region.points, region.trials] += found.sum(axis=0, dtype=np.int64)


def observed_counts(train: SpikeTrain, dt_ms: float) -> Counts | _CountsOutsideGaps:
    """A recorder of ``counts[point, trial]``, for a run that starts with `train`."""
    return Counts() if len(train.observed_s) < 2 else _CountsOutsideGaps(train, dt_ms)
