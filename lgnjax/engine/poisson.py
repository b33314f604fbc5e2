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
from jax import Array, lax
from numpy.typing import ArrayLike, NDArray

from lgnjax.engine.sources import WINDOW, Feed, Source
from lgnjax.engine.streams import threefry
from lgnjax.errors import InputError

BUNDLE = 512  # trials; like WINDOW, it shapes the streams
_EVENTS_AT_ONCE = 512
_MAX_MEAN_COUNT = 100  # a step's count is stored in a byte


class Events(NamedTuple):
    """What the host draws for each window."""

    keys: Any
    """``[bundle, 2]``"""
    offset: Any
    """Of the tile's first trial within the first bundle."""
    number: Any
    n_events: Any
    """``[bundle]``"""
    keep: Any
    alias: Any


class Poisson(Source):
    """Poisson spikes at ``rate_hz[step]``: the same rate, but new spikes, in every trial."""

    trials_together = BUNDLE

    def __init__(self, rate_hz: ArrayLike, dt_ms: float) -> None:
        rate = np.asarray(rate_hz, np.float32)
        if rate.ndim != 1 or not (rate >= 0).all():
            raise InputError("A Poisson input needs one rate a step, none negative and none NaN.")
        if rate.max(initial=0) * dt_ms / 1000 > _MAX_MEAN_COUNT:
            raise InputError(
                f"A Poisson input reaches {rate.max():.3g} Hz, more than {_MAX_MEAN_COUNT} "
                "spikes a step. Lower its rate or its gain, or lower dt_ms."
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
        keys = feed.repeat([feed.stream.key(bundle) for bundle in bundles])
        generators = [feed.stream.generator(bundle) for bundle in bundles]
        for chunk in feed.chunks():
            windows = np.arange(chunk.start // WINDOW, chunk.stop // WINDOW, dtype=np.uint32)
            rows = np.minimum(windows, len(self.mean_events) - 1)
            counts = [generator.poisson(self.mean_events[rows]) for generator in generators]
            yield Events(
                keys,
                feed.repeat(np.uint32(offset)),
                windows,
                np.stack(counts, axis=1).astype(np.uint32),
                self.keep[rows],
                self.alias[rows],
            )

    @staticmethod
    def expand(window: Any, n_trials: int) -> Array:
        keys, offset, number, n_events, keep, alias = window
        first_trials = jnp.arange(len(keys), dtype=jnp.uint32)[:, None] * BUNDLE - offset

        def add_events(batch: Array, counts: Array) -> Array:
            events = batch * _EVENTS_AT_ONCE + jnp.arange(_EVENTS_AT_ONCE, dtype=jnp.uint32)
            bits, chance = threefry(keys.T[..., None], number, events)
            slot = bits // BUNDLE % WINDOW
            step = jnp.where(chance < _take(keep, slot), slot, _take(alias, slot))
            trial = first_trials + bits % BUNDLE  # unsigned: one before the tile wraps past it
            wanted = (events < n_events[:, None]) & (trial < n_trials)
            cell = jnp.where(wanted, step * n_trials + trial, counts.size).astype(jnp.int32)
            return counts.at[cell.ravel()].add(1, mode="drop")

        n_batches = (n_events.max() + _EVENTS_AT_ONCE - 1) // _EVENTS_AT_ONCE
        empty = jnp.zeros(WINDOW * n_trials, jnp.uint8)
        return lax.fori_loop(jnp.uint32(0), n_batches, add_events, empty).reshape(WINDOW, n_trials)


def _take(table: Array, index: Array) -> Array:
    return table.at[index].get(mode="promise_in_bounds")


def _alias_tables(weights: NDArray[np.float32]) -> tuple[NDArray[np.uint32], NDArray[np.uint16]]:
    """For each row, the chance (of 2³²) that a slot keeps its event, and where else it goes.

    All rows advance together: the heaviest open slot tops up the lightest, until it is itself
    light and the next heaviest tops it up.
    """
    n_rows, n_slots = weights.shape
    rows = np.arange(n_rows)
    order = weights.argsort(axis=1).astype(np.uint16)
    mean = weights.mean(axis=1, dtype=np.float64)
    scale = np.divide(1, mean, out=np.zeros(n_rows), where=mean > 0)
    keep = np.zeros(weights.shape, np.uint32)
    alias = np.tile(np.arange(n_slots, dtype=np.uint16), (n_rows, 1))
    light, heavy = np.zeros(n_rows, int), np.full(n_rows, n_slots - 1)
    left = weights[rows, order[rows, heavy]] * scale
    for _ in range(n_slots - 1):
        spent = left < 1
        slot = order[rows, np.where(spent, heavy, light)]
        share = np.where(spent, left, weights[rows, slot] * scale)
        light, heavy = light + ~spent, heavy - spent
        donor = order[rows, heavy]
        left = np.where(spent, weights[rows, donor] * scale, left) - (1 - share)
        keep[rows, slot] = np.clip(share * 2.0**32, 0, 2**32 - 1)
        alias[rows, slot] = donor
    return keep, alias
