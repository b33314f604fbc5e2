"""The kernel that defines the results: the model's vmapped step in a `lax.scan`, through XLA."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from lgnjax.engine.arithmetic import evaluate
from lgnjax.engine.cell import Outputs, Start
from lgnjax.engine.recorders import Activity
from lgnjax.engine.sources import WINDOW, Held
from lgnjax.engine.tiles import Tile
from lgnjax.engine.words import WORD
from lgnjax.engine.xla import launch


class ScanRun:
    """One tile on its way through time."""

    def __init__(self, tile: Tile, start: Start, device: Any) -> None:
        self._tile, self._device = tile, device
        state = [x[:, None].repeat(tile.n_trials, axis=1) for x in start.state]
        no_nan = np.ones((tile.n_points, tile.n_trials), bool)
        self._constants, self._state = jax.device_put((start.constants, (state, no_nan)), device)

    def advance(
        self, feeds: Mapping[str, Any], n_steps: int, n_points: int, n_trials: int
    ) -> list[Any]:
        limits = np.array([n_steps, n_trials, 0], np.uint32)
        arguments = self._constants, self._state, feeds, limits
        self._state, reduced = launch(advance, (self._tile,), self._device, *arguments)
        return jax.tree.map(np.asarray, reduced)  # type: ignore[no-any-return]

    def finite(self) -> NDArray[np.bool_]:
        state, no_nan = jax.tree.map(np.asarray, self._state)
        return np.all([no_nan, *(_in_each_cell(np.isfinite(x)) for x in state)], axis=0)  # type: ignore[no-any-return]


def advance(
    tile: Tile, constants: list[Array], state: Any, feeds: Mapping[str, Any], limits: Array
) -> tuple[Any, list[Any]]:
    """The state after a chunk, and what each recorder takes from it.

    `limits` holds how many steps and trials are real, and a zero. The rest only fills the tile.
    """
    cell, (n_steps, n_trials, zero) = tile.cell, limits

    def one_cell(constants: list[Array], state: list[Array], drive: list[Array]) -> Outputs:
        return cell.outputs(evaluate(cell.step, [*constants, *state, *drive], zero))

    def window(carry: Any, given: Any) -> tuple[Any, Activity]:
        (state, no_nan), (first, feeds) = carry, given
        drives = [
            expand(feeds[name], tile.n_trials)
            for name, expand in zip(cell.channels, tile.expanders, strict=True)
        ]

        def step(carry: Any, now: Array) -> tuple[Any, Array | None]:
            word, state = carry
            drive = [_at(x, now) for x in drives]
            axes = None, 0, [0 if x.ndim else None for x in drive]
            all_cells = jax.vmap(jax.vmap(one_cell, axes, axis_size=tile.n_trials), (0, 0, None))
            after, fired, _, voltage = all_cells(constants, state, drive)
            is_real = first + now < n_steps
            word |= (fired & is_real).astype(jnp.uint32) << now % WORD
            state = [jnp.where(is_real, new, old) for new, old in zip(after, state, strict=True)]
            return (word, state), voltage

        def word(state: Any, steps: Array) -> tuple[Any, Activity]:
            start = jnp.zeros(no_nan.shape, jnp.uint32), state
            (bits, state), voltage = lax.scan(step, start, steps, unroll=tile.unroll)
            return state, Activity(bits, voltage)

        state, activity = lax.scan(word, state, jnp.arange(WINDOW, dtype="u4").reshape(-1, WORD))
        for leaf in state:
            no_nan &= _in_each_cell(leaf == leaf)
        return (state, no_nan), activity

    firsts = jnp.arange(tile.n_windows, dtype=jnp.uint32) * WINDOW
    state, activity = lax.scan(window, state, (firsts, feeds))
    words, voltage = jax.tree.map(lambda x: lax.collapse(x, 0, x.ndim - 2), activity)
    words = jnp.where(jnp.arange(tile.n_trials, dtype=jnp.uint32) < n_trials, words, 0)
    return state, [x(words) if x else Activity(words, voltage) for x in tile.reducers]


def _in_each_cell(holds: Any) -> Any:
    return holds.all(axis=tuple(range(2, holds.ndim)))


def _at(drive: Array | Held, step: Array) -> Array:
    if isinstance(drive, Held):
        return _at(drive.values, lax.dynamic_index_in_dim(drive.rows, step, keepdims=False))
    return lax.dynamic_index_in_dim(drive, step, keepdims=False).astype(jnp.float32)
