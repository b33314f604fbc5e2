"""A recorder that counts spikes, bursts, relayed spikes and a harmonic, one chunk at a time."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lgnjax.engine.recorders import SpikeEvents

Integers = NDArray[np.int64]

TALLIES = ("spikes", "bursts", "burst_spikes", "relayed", "cosine", "sine")
PHASOR_SCALE = 1 << 20
"""Cosines and sines are whole multiples of its inverse, so their sums are exact in any order."""

_TICKS_PER_MS = 1000  # as in `burst_positions`


class Timeline(NamedTuple):
    """Trials laid end to end, in steps, and cut into the groups that a jackknife leaves out."""

    starts: Integers
    lengths: Integers
    """A trial's spikes after its length do not count."""
    edges: Integers
    """Of the groups."""

    def of(self, trials: range) -> "Timeline":
        """These trials, and the groups that they reach into."""
        starts, lengths = (x[trials.start : trials.stop] for x in (self.starts, self.lengths))
        first = self.edges.searchsorted(starts[0], side="right") - 1
        last = self.edges.searchsorted(starts[-1] + lengths[-1])
        return Timeline(starts, lengths, self.edges[first : last + 1])

    def steps_from(self, first_step: int) -> NDArray[np.float64]:
        """The steps of each group, without each trial's steps before `first_step`."""
        skipped = np.minimum(self.lengths, first_step)
        kept = self.lengths - skipped
        knots = np.c_[self.starts + skipped, self.starts + self.lengths].ravel()
        before = np.c_[kept.cumsum() - kept, kept.cumsum()].ravel()
        return np.diff(np.interp(self.edges, knots, before))

    def group_of(self, trial: Integers, step: Integers) -> Integers:
        if len(self.edges) == 2:
            return np.zeros_like(step)
        return self.edges.searchsorted(self.starts[trial] + step, side="right") - 1


class Rules(NamedTuple):
    """What the tallies count."""

    dt_ms: float
    silence_ms: float
    interval_ms: float
    """With the silence, the criterion of `burst_positions`. Silence begins with the trial."""
    window_steps: int
    """A spike is credited to the latest input spike, if that is no more steps before."""
    keeps_psth: bool
    first_step: int = 0
    """Earlier spikes enter the PSTH and the history of a cell, but no tally."""
    cycles_per_step: float = 0.0
    """Of the harmonic, if there is one."""
    first_harmonic_step: int = 0


class Tallies(SpikeEvents):
    """``counts[point, group, tally]`` for the `TALLIES`, and ``psth[point, group, step]``.

    Each cell carries a few numbers from one chunk to the next, and no spike is kept. `inputs`
    holds each trial's sorted input steps. Input spikes in one step share their credit, one each.
    """

    def __init__(
        self,
        timeline: Timeline,
        rules: Rules,
        inputs: Sequence[Integers] = (),
        most_per_step: int = 1,
    ) -> None:
        self._most_per_step = most_per_step
        self._timeline, self._rules, self._lock = timeline, rules, threading.Lock()
        self._stride = int(timeline.lengths.max()) + rules.window_steps + 1  # between trials
        places = [trial * self._stride + steps for trial, steps in enumerate(inputs)]
        self._inputs, self._n_inputs = np.unique(
            np.concatenate([[-self._stride], *places]), return_counts=True
        )

    def start(self, n_points: int, n_trials: int, n_steps: int) -> None:
        shape, n_cells = (n_points, len(self._timeline.edges) - 1), n_points * n_trials
        self.counts = np.zeros((*shape, len(TALLIES)), np.int64)
        self.psth = np.zeros(
            (*shape, n_steps * self._rules.keeps_psth),
            np.min_scalar_type(self._most_per_step * n_trials),
        )
        self._n_trials, self._is_ragged = n_trials, self._timeline.lengths.min() < n_steps
        # Each of these is about a cell's last spike.
        self._step, self._owner, self._rank = np.zeros((3, n_cells), np.int64)
        self._after_silence, self._may_burst = np.zeros((2, n_cells), bool)

    def add_spikes(self, point: Integers, trial: Integers, step: Integers) -> None:
        keys = (point * self._n_trials + trial) << 32 | step
        if self._is_ragged:
            keys = keys[step < self._timeline.lengths[trial]]
        if not keys.size:
            return
        keys.sort()
        cell, step = keys >> 32, keys & 0xFFFFFFFF
        point = cell // self._n_trials
        trial = cell - point * self._n_trials
        row = point * self.counts.shape[1] + self._timeline.group_of(trial, step)
        runs = _Runs(cell)
        starts_burst, continues_burst = self._bursts(runs, step)
        counts = step >= self._rules.first_step
        kinds = True, starts_burst, continues_burst, self._relays(runs, trial, step)
        rows = [row[counts & kind] for kind in kinds]
        n_rows = self.counts.shape[0] * self.counts.shape[1]
        found = np.zeros((len(TALLIES), n_rows), np.int64)
        found[: len(rows)] = [np.bincount(x, minlength=n_rows) for x in rows]
        found[TALLIES.index("burst_spikes")] += found[TALLIES.index("bursts")]
        if self._rules.cycles_per_step:
            found[len(rows) :] = [np.bincount(row, x, n_rows) for x in self._phasors(step)]
        with self._lock:
            self.counts += found.T.reshape(self.counts.shape)
            if self.psth.size:
                one = self.psth.dtype.type(1)
                np.add.at(self.psth.reshape(-1), row * self.psth.shape[2] + step, one)

    def _bursts(self, runs: "_Runs", step: Integers) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which spikes are the second of a burst, and which are the second or later."""
        rules = self._rules
        ticks = np.rint((step - runs.previous(step, self._step)) * (rules.dt_ms * _TICKS_PER_MS))
        after_silence = ticks > round(rules.silence_ms * _TICKS_PER_MS)
        joined = ticks < round(rules.interval_ms * _TICKS_PER_MS)
        # A chain of joined spikes is a burst if its first spike follows a silence.
        may_burst = after_silence.copy()
        may_burst[runs.first] |= joined[runs.first] & self._may_burst[runs.cells]
        may_burst = may_burst[runs.leaders(joined)]
        self._may_burst[runs.cells] = may_burst[runs.last]
        return joined & runs.previous(after_silence, self._after_silence), joined & may_burst

    def _relays(self, runs: "_Runs", trial: Integers, step: Integers) -> NDArray[np.bool_]:
        """Which spikes are the first to be credited to an input spike."""
        place = trial * self._stride + step
        owner = self._inputs.searchsorted(place, side="right") - 1
        same = owner == runs.previous(owner, self._owner)
        carried = np.zeros_like(owner)
        carried[runs.first] = same[runs.first] * (self._rank[runs.cells] + 1)
        leader = runs.leaders(same)
        rank = np.arange(len(owner)) - leader + carried[leader]
        self._rank[runs.cells] = rank[runs.last]
        in_time = place - self._inputs[owner] <= self._rules.window_steps
        return in_time & (rank < self._n_inputs[owner])  # type: ignore[no-any-return]

    def _phasors(self, step: Integers) -> list[NDArray[np.float64]]:
        first, stop = step.min(), step.max() + 1
        uses_table = stop - first < len(step)
        steps, index = (np.arange(first, stop), step - first) if uses_table else (step, slice(None))
        scale = PHASOR_SCALE * (steps >= self._rules.first_harmonic_step)
        angles = 2 * np.pi * self._rules.cycles_per_step * steps
        return [np.rint(scale * part(angles))[index] for part in (np.cos, np.sin)]


class _Runs:
    """Where each cell's spikes begin and end, among spikes that are sorted by cell."""

    def __init__(self, cell: Integers) -> None:
        changes = np.flatnonzero(cell[1:] != cell[:-1])
        self.first, self.last = np.append(0, changes + 1), np.append(changes, len(cell) - 1)
        self.cells = cell[self.first]

    def previous(self, values: NDArray, carried: NDArray) -> NDArray:
        """The value of each spike's predecessor. `carried` has each cell's last, and is updated."""
        before = np.roll(values, 1)
        before[self.first] = carried[self.cells]
        carried[self.cells] = values[self.last]
        return before

    def leaders(self, joined: NDArray[np.bool_]) -> Integers:
        """For each spike, the first one within this chunk of the chain that it is joined to."""
        index = np.arange(len(joined)) * ~joined
        index[self.first] = self.first
        return np.maximum.accumulate(index)
