"""A sampled signal, such as an injected current, as a model's drive."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lgnjax.engine.sources import Feed, Held, Source
from lgnjax.errors import InputError


class Signal(Source):
    """Samples that each last `hold_ms`, by default one step. After the last, the drive is zero.

    `values` is ``[sample]`` for all trials, or ``[row, sample]``: trial ``first_trial + i`` then
    gets row ``i % n_rows``.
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
