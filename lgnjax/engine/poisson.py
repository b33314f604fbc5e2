"""Inhomogeneous Poisson input, drawn by event because few steps hold one.

Independent Poisson trains are one Poisson process whose events are dealt out at random. So for a
bundle of trials and a window of steps, the host draws only the number of events. The device gives
each event a trial, uniformly, and a step, in proportion to the rate (Walker's alias method). The
count in every step of every trial is then exactly Poisson, and independent of all others.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike, NDArray

from lgnjax.engine.sources import WINDOW, Feed, Source
from lgnjax.engine.streams import threefry
from lgnjax.errors import InputError

BUNDLE = 512  # trials; like WINDOW, it shapes the streams
_BATCH = 128  # events
_MAX_MEAN_COUNT = 100  # a step's count is stored in a byte


class Arrivals(NamedTuple):
    """What the host draws for a chunk."""

    keys: Any
    """``[bundle, 2]``"""
    offset: Any
    """``[1]``: the tile's first trial within the first bundle."""
    numbers: Any
    """The number of each window."""
    n_events: Any
    """``[window, bundle]``"""
    keep: Any
    alias: Any
    room: Any
    """An empty array whose length is the number of event batches, which XLA needs as a shape."""


class Poisson(Source):
    """A source of Poisson spikes, with the same rate but new spikes in every trial.

    Give it to a channel in an experiment's ``batch.integrate(sources, recorders)``, or in the
    `inputs` of `simulate`. The channel gets the number of spikes in each step.

    The spikes of a trial depend only on the rate, the seed, the channel's name and the number of
    the trial. So all points of a sweep get the same spikes, and their comparison is paired.

    Args:
        rate_hz: The rate in each step, in Hz, up to a mean of 100 spikes per step. After the last
            value the rate is zero.
        dt_ms: The time step of the simulation, in ms.

    Example:
        >>> import lgnjax
        >>> source = lgnjax.Poisson([40.0] * 10_000, dt_ms=0.1)
        >>> lgnjax.simulate("relay", source, trials=8, duration_s=1).counts.shape
        (1, 8)
    """

    trials_together = BUNDLE
    step_bytes = 1

    def __init__(self, rate_hz: ArrayLike, dt_ms: float) -> None:
        rate = np.asarray(rate_hz, np.float32)
        if rate.ndim != 1 or not (rate >= 0).all():
            raise InputError("A Poisson input needs one rate per step, none negative and none NaN.")
        if rate.max(initial=0) * dt_ms / 1000 > _MAX_MEAN_COUNT:
            raise InputError(
                f"A Poisson input reaches {rate.max():.3g} Hz, more than {_MAX_MEAN_COUNT} "
                "spikes per step. Lower its rate or its gain, or lower dt_ms."
            )
        rate = np.pad(rate, (0, WINDOW + -rate.size % WINDOW)).reshape(-1, WINDOW)  # ends silent
        self.mean_events = rate.sum(axis=1, dtype=np.float64) * (BUNDLE * dt_ms / 1000)
        self.keep, self.alias = _alias_tables(rate)

    def feed(self, feed: Feed) -> Iterator[Any]:
        first, offset = divmod(feed.trials.start, BUNDLE)
        # As many bundles as a tile of this width can touch, so that all tiles compile as one.
        bundles = range(first, first + -(-(len(feed.trials) - 1) // BUNDLE) + 1)
        if offset == 0 and len(feed.trials) % BUNDLE == 0:
            bundles = bundles[:-1]
        keys = np.array([feed.stream.key(bundle) for bundle in bundles])
        n_windows = feed.n_chunks * feed.windows_per_chunk
        numbers = np.arange(n_windows, dtype=np.uint32).reshape(feed.n_chunks, -1)
        rows = np.minimum(numbers, len(self.mean_events) - 1)
        means = self.mean_events[rows]
        counts = [feed.stream.generator(bundle).poisson(means) for bundle in bundles]
        n_events = np.stack(counts, axis=-1).astype(np.uint32)
        room = np.empty((_batches_needed(n_events, means), 0), np.uint8)
        for own, events, tables in zip(numbers, n_events, rows, strict=True):
            start = np.array([offset], np.uint32)
            yield Arrivals(keys, start, own, events, self.keep[tables], self.alias[tables], room)

    @staticmethod
    def expand(chunk: Arrivals, n_trials: int) -> Array:
        """For the engine: deal out all the chunk's events, in batches of one window and bundle."""
        keys, offset, numbers, n_events, keep, alias, room = chunk
        n_batches = (n_events.ravel() + (_BATCH - 1)) // _BATCH
        ends, batch = jnp.cumsum(n_batches), jnp.arange(len(room), dtype=jnp.uint32)[:, None]
        owner = jnp.searchsorted(ends[:-1], batch, "right", method="scan_unrolled").astype("uint32")
        window, bundle = owner // len(keys), owner % len(keys)
        event = (batch - _take(ends - n_batches, owner)) * _BATCH + np.arange(_BATCH, dtype="u4")
        key = [_take(keys[:, half], bundle) for half in (0, 1)]
        bits, chance = threefry(key, _take(numbers, window), event)
        slot = bits // BUNDLE % WINDOW
        step = jnp.where(chance < _take(keep, (window, slot)), slot, _take(alias, (window, slot)))
        trial = bundle * BUNDLE - offset + bits % BUNDLE  # unsigned: one before the tile wraps
        wanted = (event < _take(n_events.ravel(), owner)) & (trial < n_trials)
        counts = jnp.zeros(len(numbers) * WINDOW * n_trials, jnp.uint8)
        cell = jnp.where(wanted, (window * WINDOW + step) * n_trials + trial, counts.size)
        counts = counts.at[cell.astype(jnp.int32).ravel()].add(1, mode="drop")
        return counts.reshape(len(numbers), WINDOW, n_trials)


def _batches_needed(n_events: NDArray[np.uint32], means: NDArray[np.float64]) -> int:
    """Enough batches for any chunk. The number seldom varies, so all tiles compile as one."""
    expected = means.sum(axis=1).max() * n_events.shape[2]
    likely = int((expected + 6 * np.sqrt(expected)) / _BATCH) + n_events[0].size
    needed = max(likely, int(((n_events + (_BATCH - 1)) // _BATCH).sum(axis=(1, 2)).max()))
    unit = 1 << max(0, needed.bit_length() - 3)
    return -(-needed // unit) * unit


def _take(table: Array, index: Any) -> Array:
    return table.at[index].get(mode="promise_in_bounds")


def _alias_tables(weights: NDArray[np.float32]) -> tuple[NDArray[np.uint32], NDArray[np.uint16]]:
    """For each row, the chance (of 2³²) that a slot keeps its event, and where else it goes.

    All rows advance together: the heaviest open slot tops up the lightest, until it is itself
    light and the next heaviest tops it up.
    """
    n_rows, n_slots = weights.shape
    # Places count through all the rows, each sorted by weight: one index is faster than two.
    order, ranked = weights.argsort(axis=1).astype(np.uint16).ravel(), np.sort(weights).ravel()
    mean = weights.mean(axis=1, dtype=np.float64)
    scale = np.divide(1, mean, out=np.zeros(n_rows), where=mean > 0)
    keep = np.zeros(weights.size, np.uint32)
    alias = np.tile(np.arange(n_slots, dtype=np.uint16), n_rows)
    first = np.arange(n_rows) * n_slots
    light, heavy = first, first + n_slots - 1
    left = ranked[heavy] * scale
    for _ in range(n_slots - 1):
        spent = left < 1
        slot = first + order[np.where(spent, heavy, light)]
        share = np.where(spent, left, ranked[light] * scale)
        light, heavy = light + ~spent, heavy - spent
        left = np.where(spent, ranked[heavy] * scale, left) - (1 - share)
        keep[slot] = np.minimum(np.maximum(share * 2.0**32, 0), 2**32 - 1)
        alias[slot] = order[heavy]
    return keep.reshape(weights.shape), alias.reshape(weights.shape)
