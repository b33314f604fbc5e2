"""The time loop of a fit: many cells at once, with spikes counted in bins.

The forward pass is the hard-threshold one. A gradient crosses a spike by the surrogate slope of
`models.base.fires`, but only on its way out to the loss: where the cell's step asks whether it has
just fired, the answer is a constant (Zenke & Vogels 2021).
"""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from lgnjax.engine.cell import as_float32
from lgnjax.engine.differentiable import detached_step
from lgnjax.models.base import Drive, Model

BLOCK = 4
"""Bins between two checkpoints. A drive's length is a whole number of blocks."""

_checkpoint = partial(jax.checkpoint, prevent_cse=False)


class SharedDrive(NamedTuple):
    """A drive that many cells share: cell ``i`` gets ``values[:, columns[i]]``."""

    values: Any
    columns: Any


def spike_counts(
    model: Model,
    values: Mapping[str, Array],
    drive: Mapping[str, SharedDrive],
    dt_ms: float,
    steps_per_bin: int,
) -> Array:
    """The spikes of a batch of cells as ``[bin, cell]``; `values` holds parameters by cell.

    Checkpoints are nested: the backward pass keeps one state for each block, and within the block
    at hand one state for each step.
    """

    def one_cell(own: Mapping[str, Array], state: Any, drive: Drive) -> tuple[Any, Array]:
        cell = model.with_arrays(**own)
        step = detached_step(cell, dt_ms)

        def one_step(state: Any, now: Drive) -> tuple[Any, Array]:
            return step(state, now), cell.spike(state)

        # As in the engine, a spike is read a step late. XLA adds slices faster than it reduces.
        state, late = lax.scan(_checkpoint(one_step), state, drive)
        first, *others = jnp.unstack(late.reshape(BLOCK, steps_per_bin), axis=1)
        return state, as_float32(sum(others, jnp.append(first[1:], cell.spike(state))))

    def block(state: Any, shared: Drive) -> tuple[Any, Array]:
        now = {
            name: shared[name].T.at[channel.columns].get(mode="promise_in_bounds").T
            for name, channel in drive.items()
        }
        return jax.vmap(one_cell, (0, 0, 1), (0, 1))(values, state, now)

    def at_rest(own: Mapping[str, Array], _: Any) -> Any:
        return as_float32(model.with_arrays(**own).initial_state())

    start = jax.vmap(at_rest)(values, [channel.columns for channel in drive.values()])
    blocks = {
        name: channel.values.reshape(-1, BLOCK * steps_per_bin, channel.values.shape[1])
        for name, channel in drive.items()
    }
    return lax.collapse(lax.scan(_checkpoint(block), start, blocks)[1], 0, 2)
