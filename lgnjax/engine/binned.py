"""A recorder of each trial's spikes in bins of any width."""

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lgnjax.engine.recorders import Activity, Recorder, Region
from lgnjax.engine.words import count_between


class BinnedCounts(Recorder):
    """``counts[point, trial, bin]``, for bins that begin at the steps `starts`.

    The last bin has no end, and it also takes whatever comes before the first.
    """

    def __init__(self, starts: NDArray, dtype: DTypeLike = np.int32) -> None:
        self._edges, self._dtype = np.ceil(starts).astype(np.int64), dtype

    def start(self, n_points: int, n_trials: int, n_steps: int) -> None:
        self.by_bin = np.zeros((len(self._edges), n_points, n_trials), self._dtype)
        self.counts = self.by_bin.transpose(1, 2, 0)

    def add(self, region: Region, activity: Activity) -> None:
        """No two tiles share a cell, so there is no need for a lock."""
        n_points, n_trials, n_steps = region.shape
        first, stop = self._edges.searchsorted([region.steps.start + 1, region.steps.stop])
        edges = np.r_[0, self._edges[first:stop] - region.steps.start, n_steps]
        counts = count_between(activity.words, edges[:-1], edges[1:])[:, :n_points, :n_trials]
        own = self.by_bin[:, region.points, region.trials]
        np.add(own[first - 1], counts[0], out=own[first - 1], casting="unsafe")
        np.add(own[first:stop], counts[1:], out=own[first:stop], casting="unsafe")
