"""Recorders say what is kept: each reduces a chunk on the device, and collects it on the host."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from lgnjax.engine.words import count_between, list_spikes
from lgnjax.errors import InputError

MAX_BYTES = 4 << 30
"""The most that one recorder keeps."""


Reducer = Callable[[Array, Array], Array]
"""Takes a chunk's words, and each of their trials' place in the job."""


class Activity(NamedTuple):
    """What a chunk did."""

    words: Any
    """``[word, point, trial]``. The spikes as bits; see `words`."""
    traces: Any
    """``[step, point, trial, column]``, if any variable is recorded; see `Cell.columns`."""


class Region(NamedTuple):
    """A part of a job, as indices into its recordings."""

    points: slice
    trials: slice
    steps: slice

    @property
    def shape(self) -> tuple[int, int, int]:
        points, trials, steps = (axis.stop - axis.start for axis in self)
        return points, trials, steps


class Recorder(ABC):
    """Serves one job. Tiles call `add` from several threads; each goes forward in time."""

    reduce: Any = None
    """A `Reducer`. On a GPU it runs there, and `add_reduced` replaces `add`."""

    @abstractmethod
    def start(self, n_points: int, n_trials: int, n_steps: int) -> None:
        """For the engine: make room for a job of this size."""

    @abstractmethod
    def add(self, region: Region, activity: Activity) -> None:
        """For the engine: collect a chunk of time.

        Of the chunk's padding beyond `region`, only further points have spikes.
        """

    def add_reduced(self, region: Region, reduced: NDArray[Any]) -> None:
        """For the engine: collect what `reduce` has made of a chunk on the device."""
        raise NotImplementedError


class Counts(Recorder):
    """A recorder of the number of spikes in each trial.

    Make a new one, without arguments, for each ``batch.integrate(sources, recorders)`` of an
    experiment, and read it after that call. Points are numbered as in `batch.models`, and trials
    from the first of `batch.trials`.

    Attributes:
        counts: The number of spikes, as ``[point, trial]``.
    """

    def start(self, n_points: int, n_trials: int, n_steps: int) -> None:
        self.counts = _allocate("spike counts", (n_points, n_trials), np.int64)

    @staticmethod
    def reduce(words: Array, trials: Array) -> Array:
        """For the engine: count a chunk's spikes on the device, by point and trial."""
        return lax.population_count(words).sum(axis=0, dtype=jnp.uint32)

    def add(self, region: Region, activity: Activity) -> None:
        self.add_reduced(region, count_between(activity.words, [0], [region.shape[2]])[0])

    def add_reduced(self, region: Region, reduced: NDArray[Any]) -> None:
        n_points, n_trials, _ = region.shape
        self.counts[region.points, region.trials] += reduced[:n_points, :n_trials]


class Psth(Recorder):
    """A recorder of the peristimulus time histogram: the spikes in each step, over all trials.

    Make a new one, without arguments, for each ``batch.integrate(sources, recorders)`` of an
    experiment, and read it after that call. Points are numbered as in `batch.models`.

    Attributes:
        counts: The number of spikes summed over the batch's trials, as ``[point, step]``. Its type
            is the smallest unsigned integer that holds the number of trials, so convert it before
            you add or subtract histograms.
    """

    def start(self, n_points: int, n_trials: int, n_steps: int) -> None:
        self.counts = _allocate("PSTH", (n_points, n_steps), np.min_scalar_type(n_trials))
        self._lock = threading.Lock()

    @staticmethod
    def reduce(words: Array, trials: Array) -> Array:
        # Every fourth bit of a word is a 4-bit counter that can take eight trials, and every
        # eighth an 8-bit one that can take 128: one addition counts several steps at once.
        """For the engine: count a chunk's spikes on the device, by point and step."""
        words = jnp.pad(words, ((0, 0), (0, 0), (0, -words.shape[2] % 16)))
        nibbles = _fold(_spread(words[None], 4, 1, 0x11111111), 8)
        octets = _fold(_spread(nibbles, 2, 4, 0x0F0F0F0F), 16)
        counts = _spread(octets, 4, 8, 0xFF).sum(axis=-1, dtype=jnp.uint32)  # [bit, word, point]
        return lax.collapse(counts.transpose(2, 1, 0), 1, 3)

    def add(self, region: Region, activity: Activity) -> None:
        point, _, step = list_spikes(activity.words)
        shape = activity.words.shape[1], region.shape[2]
        counts = np.bincount(point * shape[1] + step, minlength=shape[0] * shape[1])
        self.add_reduced(region, counts.reshape(shape).astype(self.counts.dtype))

    def add_reduced(self, region: Region, reduced: NDArray[Any]) -> None:
        n_points, _, n_steps = region.shape
        with self._lock:
            self.counts[region.points, region.steps] += reduced[:n_points, :n_steps]


def _spread(fields: Array, n: int, stride: int, mask: int) -> Array:
    """Split the counters of each word into `n` words, stacked along the first axis."""
    shifts = jnp.arange(n, dtype=jnp.uint32).reshape(n, 1, 1, 1, 1) * stride
    return lax.collapse((fields >> shifts) & jnp.uint32(mask), 0, 2)


def _fold(fields: Array, most: int) -> Array:
    """Add up at most `most` trials into each one that is left."""
    n = int(np.gcd(fields.shape[-1], most))
    return sum(jnp.split(fields, n, axis=-1))  # type: ignore[return-value]


class SpikeEvents(Recorder):
    """A base for recorders that look at each spike once, and need not keep it."""

    def add(self, region: Region, activity: Activity) -> None:
        point, trial, step = list_spikes(activity.words)
        real = point < region.shape[0]
        self.add_spikes(
            region.points.start + point[real],
            region.trials.start + trial[real],
            region.steps.start + step[real],
        )

    @abstractmethod
    def add_spikes(
        self, point: NDArray[np.int64], trial: NDArray[np.int64], step: NDArray[np.int64]
    ) -> None:
        """For the engine: collect one chunk's spikes, which come in no order."""


class GroupPsths(SpikeEvents):
    """``counts[point, group, step]``: the spikes of each step, summed within groups of trials."""

    def __init__(self, groups: Sequence[range]) -> None:
        self._group_of = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        self._dtype = np.min_scalar_type(max(map(len, groups)))
        self._lock, self.reduce = threading.Lock(), _ByGroup(tuple(groups))

    def start(self, n_points: int, n_trials: int, n_steps: int) -> None:
        self.counts = _allocate("PSTH", (n_points, self._group_of[-1] + 1, n_steps), self._dtype)

    def add_spikes(
        self, point: NDArray[np.int64], trial: NDArray[np.int64], step: NDArray[np.int64]
    ) -> None:
        with self._lock:
            np.add.at(self.counts, (point, self._group_of[trial], step), self._dtype.type(1))

    def add_reduced(self, region: Region, reduced: NDArray[Any]) -> None:
        n_points, _, n_steps = region.shape
        with self._lock:
            self.counts[region.points, :, region.steps] += reduced[:n_points, :, :n_steps]


class _ByGroup(NamedTuple):
    groups: tuple[range, ...]

    def __call__(self, words: Array, trials: Array) -> Array:
        def psth(start: Array, stop: Array) -> Array:
            return Psth.reduce(jnp.where((start <= trials) & (trials < stop), words, 0), trials)

        edges = np.array([(group.start, group.stop) for group in self.groups], np.uint32)
        return jax.vmap(psth, out_axes=1)(*edges.T)


class SpikeTimes(SpikeEvents):
    """A recorder of every spike, which `spikes` then returns.

    Make a new one, without arguments, for each ``batch.integrate(sources, recorders)`` of an
    experiment, and read it after that call. Points are numbered as in `batch.models`, and trials
    from the first of `batch.trials`.

    Each spike takes 8 bytes. Beyond 4 GiB the recorder raises an error, so prefer `Counts` or
    `Psth` where one of those will do.
    """

    def start(self, n_points: int, n_trials: int, n_steps: int) -> None:
        self._shape = n_points, n_trials, max(n_steps, 1)
        self._parts: list[NDArray[np.int64]] = [np.empty(0, np.int64)]
        self._n_bytes = 0
        self._lock = threading.Lock()

    def add_spikes(
        self, point: NDArray[np.int64], trial: NDArray[np.int64], step: NDArray[np.int64]
    ) -> None:
        with self._lock:
            self._parts.append(np.ravel_multi_index((point, trial, step), self._shape))
            self._n_bytes += self._parts[-1].nbytes
        if self._n_bytes > MAX_BYTES:
            raise _too_large("spike times")

    def spikes(self) -> tuple[NDArray[np.int64], ...]:
        """Three arrays: the point, the trial and the step of every spike, sorted in that order."""
        return np.unravel_index(np.sort(np.concatenate(self._parts)), self._shape)


class Raster(SpikeEvents):
    """``counts[point, trial, bin]``: the start of the first trials, for a figure."""

    N_TRIALS = 40

    def __init__(self, n_steps: int, bin_steps: int) -> None:
        self._n_steps, self._bin_steps = n_steps, bin_steps

    def start(self, n_points: int, n_trials: int, n_steps: int) -> None:
        shape = n_points, min(n_trials, self.N_TRIALS), -(-self._n_steps // self._bin_steps)
        self.counts = _allocate("raster", shape, np.uint8)

    @staticmethod
    def reduce(words: Array, trials: Array) -> Array:
        return words[:, :, : Raster.N_TRIALS]

    def add(self, region: Region, activity: Activity) -> None:
        if region.trials.start < self.N_TRIALS and region.steps.start < self._n_steps:
            super().add(region, activity)

    def add_reduced(self, region: Region, reduced: NDArray[Any]) -> None:
        self.add(region, Activity(reduced, None))

    def add_spikes(
        self, point: NDArray[np.int64], trial: NDArray[np.int64], step: NDArray[np.int64]
    ) -> None:
        shown = (trial < self.N_TRIALS) & (step < self._n_steps)
        np.add.at(self.counts, (point[shown], trial[shown], step[shown] // self._bin_steps), 1)


class Variable(Recorder):
    """``values[point, trial, step, ...]``: the voltage, or a state variable, after each step."""

    columns: NDArray[np.int_]
    """Where `Activity.traces` holds the variable. `integrate` sets this before `start`."""

    def __init__(self, name: str) -> None:
        self.name = name

    def start(self, n_points: int, n_trials: int, n_steps: int) -> None:
        shape = n_points, n_trials, n_steps, *self.columns.shape
        self.values = _allocate(f"{self.name} traces", shape, np.float32)

    def add(self, region: Region, activity: Activity) -> None:
        n_points, n_trials, n_steps = region.shape
        own = activity.traces[:n_steps, :n_points, :n_trials, self.columns]
        self.values[tuple(region)] = np.moveaxis(own, 0, 2)


class Voltage(Variable):
    def __init__(self) -> None:
        super().__init__("voltage")


def _allocate(what: str, shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    if np.prod(shape, dtype=float) * np.dtype(dtype).itemsize > MAX_BYTES:
        raise _too_large(what)
    return np.zeros(shape, dtype)


def _too_large(what: str) -> InputError:
    return InputError(
        f"The {what} would take more than {MAX_BYTES / 2**30:g} GiB. "
        "Record fewer points or trials at once, or a shorter time."
    )
