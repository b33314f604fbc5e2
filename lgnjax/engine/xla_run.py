"""Tiles on a device of XLA's. One launch makes a chunk's drive, runs a loop, and reduces."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from lgnjax.engine import xla
from lgnjax.engine.cell import Start
from lgnjax.engine.recorders import Activity, Region
from lgnjax.engine.tiles import Tile
from lgnjax.engine.words import WORD


class TileState(NamedTuple):
    """Arrays as ``[tile, point, trial, ...]``."""

    leaves: list[Any]
    no_nan: Any
    """Whether the cell had none at the end of any window."""


Loop = Callable[[Tile, list[Array], TileState, list[Any], Array, Array], tuple[TileState, Activity]]
"""Takes the constants, the state, each channel's drive, the real steps of the chunk, and a zero.

Every array has the tiles as its first axis. After the real steps, the state stays as it is and
the activity may be anything.
"""


class XlaRun:
    """A `kernels.Run`."""

    n_ahead = 1

    def __init__(self, loop: Loop, tile: Tile, starts: Sequence[Start], device: Any) -> None:
        self._loop, self._tile, self._device = loop, tile, device
        self._constants, self._state = at_rest(tile, starts)
        self._constants = xla.put(self._constants, device)

    def advance(self, feeds: Sequence[Mapping[str, Any]], regions: Sequence[Region]) -> list[Any]:
        limits = np.array([regions[0].shape[2], 0], np.uint32)
        trials = stacked(
            [np.array([x.trials.start, x.trials.stop], "u4") for x in regions], self._tile
        )
        arguments = self._constants, self._state, stacked(feeds, self._tile), limits, trials
        static = self._loop, self._tile
        self._state, reduced = xla.launch(advance, static, self._device, *arguments)
        return reduced  # type: ignore[no-any-return]

    def finite(self) -> NDArray[np.bool_]:
        leaves, no_nan = jax.device_get(self._state)
        return np.all([no_nan, *(in_each_cell(np.isfinite(x), 3) for x in leaves)], axis=0)  # type: ignore[no-any-return]


def advance(
    loop: Loop,
    tile: Tile,
    constants: list[Array],
    state: TileState,
    feeds: Mapping[str, Any],
    limits: Array,
    trials: Array,
) -> tuple[TileState, list[Any]]:
    """The state after a chunk, and what each recorder takes from it.

    `limits` holds the real steps and a zero; `trials`, where each tile's real ones start and stop.
    """
    n_steps, zero = limits
    drives = [
        jax.vmap(partial(expand, n_trials=tile.n_trials))(feeds[name])
        for name, expand in zip(tile.cell.channels, tile.expanders, strict=True)
    ]
    state, (words, traces) = loop(tile, constants, state, drives, n_steps, zero)

    n_bits = jnp.clip(n_steps.astype(jnp.int32) - WORD * np.arange(words.shape[1]), 0, WORD)
    words &= ~(jnp.uint32(2**WORD - 1) << n_bits.astype(jnp.uint32))[:, None, None]
    numbers = trials[:, :1] + np.arange(tile.n_trials, dtype=np.uint32)
    words = jnp.where((numbers < trials[:, 1:])[:, None, None], words, 0)
    whole = Activity(words, traces)
    return state, [jax.vmap(x)(words, numbers) if x else whole for x in tile.reducers]


def at_rest(tile: Tile, starts: Sequence[Start]) -> tuple[list[Any], TileState]:
    constants, leaves = stacked(starts, tile)
    no_nan = np.ones((tile.n_stacked, tile.n_points, tile.n_trials), bool)
    return constants, TileState(
        [x[:, :, None].repeat(tile.n_trials, axis=2) for x in leaves], no_nan
    )


def stacked(trees: Sequence[Any], tile: Tile) -> Any:
    """One for each of the stacked tiles. Zeros fill up the smaller arrays, and missing tiles."""

    def stack(*arrays: NDArray[Any]) -> NDArray[Any]:
        shapes = {x.shape for x in arrays}
        if len(shapes) == 1 and len(arrays) == tile.n_stacked:  # the usual case, and faster
            return np.array(arrays)
        shape = map(max, zip(*shapes, strict=True))
        whole = np.zeros((tile.n_stacked, *shape), np.result_type(*arrays))
        for n, array in enumerate(arrays):
            whole[n][tuple(slice(size) for size in array.shape)] = array
        return whole

    return jax.tree.map(stack, *trees)


def in_each_cell(holds: Any, n_axes: int) -> Any:
    """Whether it holds for all of a cell's numbers, which follow the first `n_axes`."""
    return holds.all(axis=tuple(range(n_axes, holds.ndim)))
