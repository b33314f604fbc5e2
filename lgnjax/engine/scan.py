"""The loop that defines the results: the model's vmapped step in a `lax.scan`."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from lgnjax.engine.arithmetic import evaluate
from lgnjax.engine.cell import Outputs
from lgnjax.engine.recorders import Activity
from lgnjax.engine.sources import WINDOW, Held
from lgnjax.engine.tiles import Tile
from lgnjax.engine.words import WORD
from lgnjax.engine.xla_run import TileState, in_each_cell


def scan_loop(
    tile: Tile,
    constants: list[Array],
    state: TileState,
    drives: list[Any],
    n_steps: Array,
    zero: Array,
) -> tuple[TileState, Activity]:
    """An `xla_run.Loop`."""
    cell = tile.cell

    def one_cell(constants: list[Array], state: list[Array], drive: list[Array]) -> Outputs:
        return cell.outputs(evaluate(cell.step, [*constants, *state, *drive], zero))

    def one_tile(
        constants: list[Array], state: TileState, drives: list[Any]
    ) -> tuple[TileState, Activity]:
        def step(carry: Any, now: Array) -> tuple[Any, Array | None]:
            word, leaves = carry
            drive = [_at(x, now // WINDOW, now % WINDOW) for x in drives]
            by_trial = None, 0, [0 if x.ndim else None for x in drive]
            one_point = jax.vmap(one_cell, by_trial, axis_size=tile.n_trials)
            after, fired, _, traces = jax.vmap(one_point, (0, 0, None))(constants, leaves, drive)
            word |= fired.astype(jnp.uint32) << now % WORD
            after = [jnp.where(now < n_steps, *pair) for pair in zip(after, leaves, strict=True)]
            return (word, after), traces

        def word(state: TileState, steps: Array) -> tuple[TileState, Activity]:
            start = jnp.zeros(state.no_nan.shape, jnp.uint32), state.leaves
            (bits, leaves), traces = lax.scan(step, start, steps, unroll=tile.unroll)
            no_nan, within_window = state.no_nan, (steps[-1] + 1) % WINDOW > 0
            for leaf in leaves:
                no_nan &= within_window | in_each_cell(leaf == leaf, no_nan.ndim)
            return TileState(leaves, no_nan), Activity(bits, traces)

        steps = jnp.arange(tile.n_windows * WINDOW, dtype=jnp.uint32).reshape(-1, WORD)
        state, (words, traces) = lax.scan(word, state, steps)
        return state, Activity(words, traces if traces is None else lax.collapse(traces, 0, 2))

    return jax.vmap(one_tile)(constants, state, drives)


def _at(drive: Array | Held, window: Array, step: Array) -> Array:
    if isinstance(drive, Held):
        return _at(drive.values, window, _take(drive.rows, window, step))
    return _take(drive, window, step).astype(jnp.float32)


def _take(array: Array, window: Array, row: Array) -> Array:
    place = window * array.shape[1] + row
    return lax.dynamic_index_in_dim(lax.collapse(array, 0, 2), place, keepdims=False)
