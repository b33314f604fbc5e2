"""A sampled signal, such as an injected current, as a model's drive."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lgnjax.engine.sources import Feed, Held, Source
from lgnjax.errors import InputError


class Signal(Source):
    """A source of a sampled signal, such as an injected current.

    Give it to a channel in an experiment's ``batch.integrate(sources, recorders)``, or in the
    `inputs` of `simulate`. After the last sample, the signal is zero.

    Args:
        values: Finite numbers in the channel's unit, as ``[sample]`` for all trials, or as
            ``[row, sample]``. Trial ``first_trial + i`` then gets row i modulo the number of rows.
        dt_ms: The time step of the simulation, in ms.
        hold_ms: How long each sample lasts, in ms. The default and the least value is one step.
        first_trial: The trial that gets the first row. In an experiment that makes rows only for
            the trials of its batch, this is ``batch.trials.start``.

    Example:
        >>> import lgnjax
        >>> pulse = lgnjax.Signal([0.0, 3.0, 0.0], dt_ms=0.1, hold_ms=100)
        >>> spikes = lgnjax.simulate("relay", {"current": pulse}, duration_s=0.3).spikes[0][0]
        >>> sorted({int(time_s * 10) for time_s in spikes.times_s})  # all in the second sample
        [1]
    """

    def __init__(
        self, values: ArrayLike, dt_ms: float, hold_ms: float | None = None, first_trial: int = 0
    ) -> None:
        samples = np.asarray(values)
        if samples.dtype.kind not in "biuf" or samples.ndim not in (1, 2) or not samples.size:
            raise InputError(
                f"A signal is {samples.dtype} with shape {samples.shape}. "
                "Give numbers, as [step] or [trial, step]."
            )
        if not np.isfinite([samples.min(), samples.max()]).all():
            raise InputError("A signal holds NaN or infinity. Give every sample a value.")
        self.values, self.first_trial = np.atleast_2d(samples), first_trial
        self.dt_ms, self.hold_ms = dt_ms, hold_ms or dt_ms
        if self.hold_ms < dt_ms:
            raise InputError(
                f"The input changes every {self.hold_ms:g} ms, but dt_ms is {dt_ms:g}. Lower dt_ms."
            )
        self.step_bytes = 4 * dt_ms / self.hold_ms

    def feed(self, feed: Feed) -> Iterator[Any]:
        n_rows, n_samples = self.values.shape
        rows = (np.array(feed.trials) - self.first_trial) % n_rows if n_rows > 1 else 0
        for chunk in feed.chunks():
            held, places = feed.held(chunk, self.dt_ms, self.hold_ms)
            if n_rows > 1:
                held = held[..., None]
            values = self.values[rows, np.minimum(held, n_samples - 1)].astype(np.float32)
            values *= held < n_samples
            yield Held(values, places)
