"""The fused kernel on a CPU.

One axis of the tile, the inner one, lies along the processor's vectors. In each window, and for
each place on the outer axis, the loop first works out what all the inner cells have in common,
such as the time course of a synapse in a grid over its weight. It then takes one group of cells
after another through the window.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from lgnjax.data.once import made_once
from lgnjax.engine import xla
from lgnjax.engine.cell import Start, host_device
from lgnjax.engine.compiler.lowering import INDEX, Builder, Register, Value
from lgnjax.engine.compiler.native import Function, compile_function, vector_lanes
from lgnjax.engine.compiler.program import Program
from lgnjax.engine.fused.drives import Drive, Reader, describe
from lgnjax.engine.fused.step import (
    Cells,
    Step,
    constant_table,
    state_table,
    steps_left,
    with_nan_of,
)
from lgnjax.engine.poisson import Arrivals
from lgnjax.engine.recorders import Activity, Region
from lgnjax.engine.sources import WINDOW, Held
from lgnjax.engine.tiles import MOST_LANES, Tile
from lgnjax.engine.words import WORD

# Rough figures for the processors of the last ten years. No result depends on them.
_CYCLES = dict.fromkeys(("add", "sub", "mul", "multiply_add", "round", "floor"), 3)
_CYCLES |= {"div": 11, "sqrt": 12}
_STARTED_PER_CYCLE = 3.5
_MANY_OPERATIONS = 400  # more groups would take too long to compile


class Loop(NamedTuple):
    """What the loop is compiled for. The size of the tile is not part of it."""

    step: Step
    trials_inner: bool
    differing: frozenset[int]
    """The constants and the state at rest that are not the same at all points."""
    drives: tuple[Drive, ...]
    most_lanes: int


def differing(step: Step, start: Start, n_points: int) -> frozenset[int]:
    rows = [*constant_table(start, n_points), *state_table(start, n_points)[:-1].view(np.int32)]
    nodes = zip([*step.constants, *step.state], rows, strict=True)
    return frozenset(node for node, row in nodes if (row != row[0]).any())


class HostRun:
    """A `kernels.Run`, of one tile. Each chunk's results take the place of the last one's."""

    n_ahead = 0

    def __init__(
        self, step: Step, differing: frozenset[int], tile: Tile, starts: Sequence[Start], _: Any
    ) -> None:
        self._step, self._differing, self._tile, (start,) = step, differing, tile, starts
        self._constants = constant_table(start, tile.n_points)
        at_rest, n_steps = state_table(start, tile.n_points), tile.n_windows * WINDOW
        self._state = self._array(len(at_rest), np.float32)
        self._points_first(self._state)[:] = at_rest[..., None]
        self._words = self._array(n_steps // WORD, np.uint32)
        self._traces = self._array(n_steps * len(step.traces), np.float32)
        self._common = np.empty((len(step.program.nodes), WINDOW), np.int64)

    def advance(self, feeds: Sequence[Mapping[str, Any]], regions: Sequence[Region]) -> list[Any]:
        tile, (n_points, n_trials, n_steps) = self._tile, regions[0].shape
        described = [
            describe(_expanded(feeds[0][name], expand, tile.n_trials), tile.n_trials)
            for name, expand in zip(tile.cell.channels, tile.expanders, strict=True)
        ]
        arrays = [self._constants, self._state, self._words, self._traces, self._common]
        arrays += [np.ascontiguousarray(x) for _, own, _ in described for x in own]
        real = (n_points, n_trials) if tile.trials_inner else (n_trials, n_points)
        numbers = [n_steps, *self._state.shape[1:], *real, *(n_rows for *_, n_rows in described)]
        drives, lanes = tuple(x[0] for x in described), math.gcd(self._state.shape[2], MOST_LANES)
        loop = Loop(self._step, tile.trials_inner, self._differing, drives, lanes)
        _compiled(loop)(arrays, numbers)

        words, traces = map(self._points_first, (self._words, self._traces))
        words[-(-n_steps // WORD) :] = words[:, :, n_trials:] = 0
        traces = traces.reshape(tile.n_windows * WINDOW, tile.cell.n_traces, *traces.shape[1:])
        return [Activity(words[None], np.moveaxis(traces, 1, -1)[None])] * len(tile.reducers)

    def finite(self) -> NDArray[np.bool_]:
        return np.isfinite(self._points_first(self._state)).all(axis=0, keepdims=True)

    def _array(self, n_rows: int, dtype: Any) -> NDArray[Any]:
        """``[row, outer, inner]``, from the start of a cache line."""
        shape = self._tile.n_points, self._tile.n_trials
        n_bytes = n_rows * shape[0] * shape[1] * np.dtype(dtype).itemsize
        memory = np.zeros(n_bytes + 64, np.uint8)
        memory = memory[-memory.ctypes.data % 64 :][:n_bytes]
        return memory.view(dtype).reshape(n_rows, *shape[:: 1 if self._tile.trials_inner else -1])

    def _points_first(self, array: NDArray[Any]) -> NDArray[Any]:
        return array if self._tile.trials_inner else array.swapaxes(1, 2)


def _expanded(chunk: Any, expand: Any, n_trials: int) -> Any:
    """XLA makes the drives that the loop cannot read as they come."""
    if isinstance(chunk, np.ndarray | Held | Arrivals):
        return chunk
    return jax.tree.map(np.asarray, xla.launch(_expand, (expand, n_trials), host_device(), chunk))


def _expand(expand: Any, n_trials: int, chunk: Any) -> Any:
    return expand(chunk, n_trials)


@made_once(128)
def _compiled(loop: Loop) -> Function:
    n_arrays = 5 + sum(drive.n_arrays for drive in loop.drives)
    return compile_function(n_arrays, 5 + len(loop.drives), lambda *x: _Writer(loop, *x).write())


class _Writer:
    def __init__(
        self, loop: Loop, code: Builder, arrays: list[Value], numbers: list[Value]
    ) -> None:
        self.code, self.step, self.trials_inner = code, loop.step, loop.trials_inner
        self.constants, self.state, self.words, self.traces, self.common, *others = arrays
        self.n_steps, self.n_outer, self.n_inner, self.real_outer, self.real_inner = numbers[:5]
        sizes = self.n_outer, self.n_inner
        self.n_points, n_trials = sizes if loop.trials_inner else reversed(sizes)
        step, rest = loop.step, iter(others)
        self.readers = {
            node: Reader(
                code, drive, list(itertools.islice(rest, drive.n_arrays)), n_rows, n_trials
            )
            for node, drive, n_rows in zip(step.drive, loop.drives, numbers[5:], strict=True)
        }
        by_trial = {x for x, drive in zip(step.drive, loop.drives, strict=True) if drive.by_trial}
        self.by_lane = step.spreading_from(by_trial if loop.trials_inner else set(loop.differing))
        changing = step.program.reached_from([*step.state, *step.drive])
        results = [step.fired, step.fired_before, *step.traces]
        results += [after for node, after in step.after.items() if node in self.by_lane]
        self.handed_over = sorted(
            (changing - self.by_lane).intersection(
                itertools.chain(results, *(step.program.nodes[x].operands for x in self.by_lane))
            )
        )
        self.width = vector_lanes()
        needed = _groups_needed(step.program, self.by_lane & changing)
        self.n_groups = min(loop.most_lanes // self.width, needed)

    def write(self) -> None:
        code = self.code
        with code.loop(self.n_steps, WINDOW) as first:
            for reader in self.readers.values():
                reader.begin(code.udiv(first, INDEX(WINDOW)))
            n_steps = steps_left(code, self.n_steps, first, WINDOW)
            with code.loop(self.real_outer) as outer:
                common = self._in_common(outer, n_steps)
                with code.loop(self.real_inner, self.n_groups * self.width) as inner:
                    lanes = [code.add(inner, INDEX(n * self.width)) for n in range(self.n_groups)]
                    self._side_by_side(outer, lanes, first, n_steps, common)

    def _in_common(self, outer: Value, n_steps: Value) -> dict[int, Value]:
        """Fill the table of what the groups take over, and give the common state after it."""
        code, step, inner = self.code, self.step, INDEX(0)
        constants, state = self._constants(outer, inner, False), self._state(outer, inner, False)
        with code.loop(n_steps) as now:
            given = {node: x.get() for node, x in state.items()}
            given |= constants | self._drive(now, outer, inner, False)
            wanted = [*(step.after[node] for node in state), *self.handed_over]
            (values,) = code.run(step.program, wanted, given)
            for variable, value in zip(state.values(), values, strict=False):
                variable.set(value)
            for column, node in enumerate(self.handed_over):
                code.write(*self._handed(now, column, node), values[len(state) + column])
        return {node: x.get() for node, x in state.items()}

    def _side_by_side(
        self,
        outer: Value,
        lanes: list[Value],
        first: Value,
        n_steps: Value,
        common: dict[int, Value],
    ) -> None:
        """Take the groups that begin at `lanes` through the window that begins at `first`."""
        code, step = self.code, self.step
        constants = self._constants(outer, INDEX(0), False)
        groups = [self._group(outer, inner, first, constants) for inner in lanes]
        with code.loop(n_steps, WORD) as offset:
            n_now, row = (
                steps_left(code, n_steps, offset),
                code.udiv(code.add(first, offset), INDEX(WORD)),
            )
            words = step.write_words(code, offset, n_now, groups, self.width)
            for inner, word in zip(lanes, words, strict=True):
                code.write(self.words, np.uint32, self._place(row, outer, inner), word)
        for inner, group in zip(lanes, groups, strict=True):
            after = common | {node: x.get() for node, x in group.state.items()}
            values = [code.spread(after[node], self.width) for node in step.state]
            marker = code.read(
                self.state, np.float32, self._place(len(values), outer, inner), self.width
            )
            for row, value in enumerate([*values, with_nan_of(code, marker, values)]):
                code.write(self.state, np.float32, self._place(row, outer, inner), value)

    def _group(self, outer: Value, inner: Value, first: Value, common: dict[int, Value]) -> Cells:
        code, constants = self.code, common | self._constants(outer, inner, True)

        def given_at(now: Value) -> dict[int, Value]:
            handed = {
                node: code.read(*self._handed(now, column, node))
                for column, node in enumerate(self.handed_over)
            }
            return constants | handed | self._drive(now, outer, inner, True)

        def keep_trace(row: Value, value: Value) -> None:
            row = code.index(first, len(self.step.traces), row)
            code.write(self.traces, np.float32, self._place(row, outer, inner), value)

        return Cells(self._state(outer, inner, True), given_at, keep_trace)

    def _place(self, row: Value | int, outer: Value, inner: Value) -> Value:
        return self.code.index(row, self.n_outer, outer, self.n_inner, inner)

    def _handed(self, now: Value, column: int, node: int) -> tuple[Value, Any, Value]:
        dtype = self.step.program.nodes[node].dtype
        slot = self.code.index(now, len(self.handed_over), column, 8 // dtype.itemsize, 0)
        return self.common, dtype, slot

    def _constants(self, outer: Value, inner: Value, by_lane: bool) -> dict[int, Value]:
        point = outer if self.trials_inner else inner if by_lane else 0
        return {
            node: self.step.read_constant(
                self.code,
                self.constants,
                node,
                self.code.index(row, self.n_points, point),
                self.width if by_lane else 1,
            )
            for row, node in enumerate(self.step.constants)
            if (node in self.by_lane) == by_lane
        }

    def _state(self, outer: Value, inner: Value, by_lane: bool) -> dict[int, Register]:
        code, width = self.code, self.width if by_lane else 1
        places = {
            node: self._place(row, outer, inner)
            for row, node in enumerate(self.step.state)
            if (node in self.by_lane) == by_lane
        }
        return {
            node: Register(code, code.read(self.state, np.float32, place, width))
            for node, place in places.items()
        }

    def _drive(self, now: Value, outer: Value, inner: Value, by_lane: bool) -> dict[int, Value]:
        trial, width = inner if self.trials_inner else outer, self.width if by_lane else 1
        return {
            node: reader.read(now, trial, width)
            for node, reader in self.readers.items()
            if (node in self.by_lane) == by_lane
        }


def _groups_needed(program: Program, nodes: set[int]) -> int:
    """How many vectors keep the processor busy, if each goes through these nodes.

    An operation waits for the one before it, so a long chain needs many side by side. Any more
    than that only push the state out of the registers.
    """
    cycles: dict[int, int] = {}
    for place in sorted(nodes):
        node = program.nodes[place]
        if node.operands:
            before = max(cycles.get(x, 0) for x in node.operands)
            cycles[place] = before + _CYCLES.get(node.operation, 1)
    if len(cycles) > _MANY_OPERATIONS:
        return 2
    return 4 if _STARTED_PER_CYCLE * max(cycles.values(), default=0) <= 4 * len(cycles) else 8
