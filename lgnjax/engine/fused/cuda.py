"""The fused kernel on a GPU: one thread per cell, with the time of a whole chunk inside."""

import itertools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from lgnjax.data.once import made_once
from lgnjax.engine.compiler.lowering import INDEX, Builder, Register, Value
from lgnjax.engine.fused import ptx
from lgnjax.engine.fused.drives import Drive, Reader, describe
from lgnjax.engine.fused.step import Cells, Step, lowered, steps_left, with_nan_of
from lgnjax.engine.recorders import Activity
from lgnjax.engine.sources import WINDOW
from lgnjax.engine.tiles import Tile
from lgnjax.engine.words import WORD
from lgnjax.engine.xla_run import TileState


def cuda_loop(
    tile: Tile,
    constants: list[Array],
    state: TileState,
    drives: list[Any],
    n_steps: Array,
    _: Array,
) -> tuple[TileState, Activity]:
    """An `xla_run.Loop`. The sizes are data, so that all tiles of a cell run the same PTX."""
    step, shape = lowered(tile.cell), state.no_nan.shape
    assert isinstance(step, Step)
    # The tiles' windows follow each other.
    described = [describe(jax.tree.map(lambda x: lax.collapse(x, 0, 2), x)) for x in drives]
    numbers = [*shape, tile.n_windows, *(n_rows for *_, n_rows in described)]
    sizes = jnp.concatenate([n_steps[None], np.array(numbers, np.uint32)])
    as_bits = [
        lax.bitcast_convert_type(x, jnp.int32) if x.dtype == np.float32 else x for x in constants
    ]
    table = _rows([*as_bits, jnp.zeros(shape[:2], jnp.int32)], 2, jnp.int32)  # never empty
    before = _rows([*state.leaves, jnp.where(state.no_nan, 0, np.nan)], 3, jnp.float32)

    def per_cell(n_rows: int, dtype: Any) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct((shape[0], n_rows, *shape[1:]), dtype)

    results = [
        jax.ShapeDtypeStruct(before.shape, before.dtype),
        per_cell(tile.n_windows * WINDOW // WORD, np.uint32),
        *[per_cell(tile.n_windows * WINDOW * len(step.traces), np.float32)] * bool(step.traces),
    ]
    operands = [sizes, table, before, *itertools.chain(*(own for _, own, _ in described))]
    code = _compiled(step, tuple(drive for drive, _, _ in described))
    after, words, *traces = ptx.launch(code, math.prod(shape), operands, results)

    ends = np.cumsum([math.prod(x.shape[3:]) for x in state.leaves])
    *pieces, marker = jnp.split(after, ends.tolist())
    leaves = [
        jnp.moveaxis(x, 0, -1).reshape(y.shape) for x, y in zip(pieces, state.leaves, strict=True)
    ]
    traces = [
        jnp.moveaxis(x.reshape(shape[0], -1, len(step.traces), *shape[1:]), 2, -1) for x in traces
    ]
    return TileState(leaves, marker[0] == 0), Activity(words, traces[0] if traces else None)


def _rows(arrays: list[Array], n_axes: int, dtype: Any) -> Array:
    """A row for each number that the arrays hold beyond their first `n_axes`."""
    flat = [x.reshape(*x.shape[:n_axes], -1).astype(dtype) for x in arrays]
    return jnp.concatenate([jnp.moveaxis(x, -1, 0) for x in flat])


@made_once(64)
def _compiled(step: Step, drives: tuple[Drive, ...]) -> str:
    n_arrays = 3 + sum(drive.n_arrays for drive in drives) + 2 + bool(step.traces)

    def write(code: Builder, arrays: list[Value], thread: Value) -> None:
        sizes = [code.read_index(arrays[0], INDEX(n)) for n in range(5 + len(drives))]
        n_cells = code.mul(code.mul(sizes[1], sizes[2]), sizes[3])
        with code.if_then(code.icmp_unsigned("<", thread, n_cells)):  # the last block is ragged
            _write_cell(code, step, drives, arrays[1:], sizes, thread)

    return ptx.compile_kernel(n_arrays, write)


def _write_cell(
    code: Builder,
    step: Step,
    drives: tuple[Drive, ...],
    arrays: list[Value],
    sizes: list[Value],
    cell: Value,
) -> None:
    (n_steps, n_tiles, n_points, n_trials, n_windows, *n_rows), rest = sizes, iter(arrays)
    table, before = itertools.islice(rest, 2)
    readers = {
        node: Reader(code, drive, list(itertools.islice(rest, drive.n_arrays)), rows, n_trials)
        for node, drive, rows in zip(step.drive, drives, n_rows, strict=True)
    }
    after, words, *traces = rest
    trace_rows = WINDOW * len(step.traces)
    point, trial = code.divide(cell, n_trials)
    in_tile, all_points = code.mul(n_points, n_trials), code.mul(n_tiles, n_points)
    n_cells, (tile, lane) = code.mul(n_tiles, in_tile), code.divide(cell, in_tile)

    def place(window: Value, n_in_window: int, row: Value) -> Value:
        return code.index(window, n_in_window, row, in_tile, lane)

    constants = {
        node: step.read_constant(code, table, node, code.index(row, all_points, point), 1)
        for row, node in enumerate(step.constants)
    }
    *variables, marker = (
        Register(code, code.read(before, np.float32, code.index(row, n_cells, cell)))
        for row in range(len(step.state) + 1)
    )
    with code.loop(n_steps, WINDOW) as first:
        window = code.index(tile, n_windows, code.udiv(first, INDEX(WINDOW)))
        for reader in readers.values():
            reader.begin(window)
        group = Cells(
            dict(zip(step.state, variables, strict=True)),
            lambda now: constants | {node: x.read(now, trial, 1) for node, x in readers.items()},
            lambda row, x: code.write(traces[0], np.float32, place(window, trace_rows, row), x),
        )
        n_now = steps_left(code, n_steps, first, WINDOW)
        with code.loop(n_now, WORD) as offset:
            (word,) = step.write_words(code, offset, steps_left(code, n_now, offset), [group], 1)
            row = code.udiv(offset, INDEX(WORD))
            code.write(words, np.uint32, place(window, WINDOW // WORD, row), word)
        marker.set(with_nan_of(code, marker.get(), [x.get() for x in variables]))
    for row, variable in enumerate([*variables, marker]):
        code.write(after, np.float32, code.index(row, n_cells, cell), variable.get())
