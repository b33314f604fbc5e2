"""Sources of a model's drive, fed to the device one chunk of time after another."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from jax import Array
from numpy.typing import NDArray

from lgnjax.data.time import count_steps, step_bins, to_steps
from lgnjax.data.trains import SpikeTrain
from lgnjax.engine.streams import Stream, gaussian, threefry
from lgnjax.errors import InputError

WINDOW = 512
"""Steps whose drive exists at once. It shapes the Poisson streams, so it is not a setting."""


class Feed(NamedTuple):
    """What one tile asks of a source."""

    stream: Stream
    trials: range  # may run past the job's last trial, to fill the tile
    n_chunks: int
    windows_per_chunk: int

    def chunks(self) -> Iterator[range]:
        """The steps of each chunk. The last one may run past the end of the job."""
        length = self.windows_per_chunk * WINDOW
        return (range(chunk * length, (chunk + 1) * length) for chunk in range(self.n_chunks))

    def windows(self, array: NDArray[Any]) -> NDArray[Any]:
        """One chunk's ``[step, ...]`` as ``[window, step, ...]``."""
        return array.reshape(self.windows_per_chunk, WINDOW, *array.shape[1:])

    def held(self, chunk: range, dt_ms: float, hold_ms: float) -> tuple[NDArray[Any], NDArray[Any]]:
        """The samples of each window, if one lasts `hold_ms`, and each step's place among them."""
        sample = self.windows(step_bins(chunk, dt_ms, hold_ms))
        n_held = count_steps(0, WINDOW * dt_ms / 1000, hold_ms) + 1
        return sample[:, :1] + np.arange(n_held), sample - sample[:, :1]


class Held(NamedTuple):
    """A drive that changes less often than every step.

    Step ``k`` of window ``w`` gets ``values[w, rows[w, k]]``, and the rows are uint32.
    """

    values: Any
    rows: Any


class Source(ABC):
    """A channel's input, in two halves: one prepares it on the host, one expands it on device."""

    trials_together: ClassVar[int] = 64
    """The narrowest tile, in trials, that wastes none of this source's work."""

    step_bytes: float = 4
    """The memory that the drive of one trial takes."""

    @abstractmethod
    def feed(self, feed: Feed) -> Iterator[Any]:
        """For the engine: the arrays from which `expand` makes the drive of each chunk of time.

        Zeros at the end of any axis must change nothing.
        """

    @staticmethod
    def expand(chunk: Any, n_trials: int) -> Array | Held:
        """For the engine: the drive of a chunk, made on the device.

        The drive is ``[window, step, trial]``, or ``[window, step]`` if all trials share it.
        """
        return chunk  # type: ignore[no-any-return]


class Spikes(Source):
    """A source of given spike trains.

    Give it to a channel in an experiment's ``batch.integrate(sources, recorders)``, or in the
    `inputs` of `simulate`. The channel gets the number of spikes in each step, up to 255.

    Args:
        trains: The trains, each timed from its own `start_s`. Trial i gets train i modulo their
            number, so a single train serves every trial.
        dt_ms: The time step of the simulation, in ms.

    Attributes:
        steps: For each train, the step of each spike.

    Example:
        >>> import lgnjax
        >>> trains = [lgnjax.SpikeTrain([0.01, t], 0, 0.1) for t in (0.015, 0.09)]
        >>> source = lgnjax.Spikes(trains, dt_ms=0.1)
        >>> lgnjax.simulate("interval", source, trials=3, duration_s=0.1).counts.tolist()
        [[1, 0, 1]]
    """

    step_bytes = 1

    def __init__(self, trains: Sequence[SpikeTrain], dt_ms: float) -> None:
        self._hold([to_steps(train.times_s, dt_ms, train.start_s) for train in trains], dt_ms)

    @classmethod
    def in_steps(cls, steps: Sequence[NDArray[np.int64]], dt_ms: float, first_trial: int) -> Self:
        """From the sorted steps of the spikes in each trial, from `first_trial` on."""
        source = cls([], dt_ms)
        source._hold([steps[(i - first_trial) % len(steps)] for i in range(len(steps))], dt_ms)
        return source

    def _hold(self, trains: list[NDArray[np.int64]], dt_ms: float) -> None:
        self.steps = trains
        if any((steps[255:] == steps[:-255]).any() for steps in self.steps):
            raise InputError(
                f"More than 255 input spikes fall in one step of {dt_ms:g} ms. "
                "Check that the times are in seconds."
            )

    def feed(self, feed: Feed) -> Iterator[NDArray[np.uint8]]:
        shared = len(self.steps) == 1
        trains = self.steps if shared else [self.steps[i % len(self.steps)] for i in feed.trials]
        n = len(trains)
        places = np.sort(np.concatenate([steps * n + i for i, steps in enumerate(trains)]))
        for chunk in feed.chunks():
            counts = np.zeros((len(chunk), n), np.uint8)
            first, last = places.searchsorted((chunk.start * n, chunk.stop * n))
            np.add.at(counts.ravel(), places[first:last] - chunk.start * n, np.uint8(1))
            yield feed.windows(counts[:, 0] if shared else counts)


class Noise(Source):
    """Unit Gaussian noise, independent between trials, with each draw held for `hold_ms`."""

    def __init__(self, hold_ms: float, dt_ms: float) -> None:
        self.hold_ms, self.dt_ms = max(hold_ms, dt_ms), dt_ms
        self.step_bytes = 4 * dt_ms / self.hold_ms

    def feed(self, feed: Feed) -> Iterator[Any]:
        key, trials = feed.stream.key(), np.array(feed.trials, np.uint32)
        for chunk in feed.chunks():
            counters, rows = feed.held(chunk, self.dt_ms, self.hold_ms)
            yield key, trials, counters.astype(np.uint32), rows

    @staticmethod
    def expand(chunk: Any, n_trials: int) -> Held:
        key, trials, counters, rows = chunk
        bits, _ = threefry(key, counters[..., None], trials)
        return Held(gaussian(bits), rows)
