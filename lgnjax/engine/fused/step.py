"""A cell's step as a program, and the loop that turns it into words of spikes on any target."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from lgnjax.data.once import made_once
from lgnjax.engine.cell import Cell, Start
from lgnjax.engine.compiler.lowering import INDEX, Builder, Register, Value, type_of, width_of
from lgnjax.engine.compiler.program import NotLowerableError, Program, flattened
from lgnjax.engine.words import WORD


class Step:
    """The places in `program` of the step's arguments and results, one for each number."""

    def __init__(self, cell: Cell) -> None:
        self.program = program = Program(cell.step)
        after, fired, fired_before, traces = cell.outputs(program.results)
        first_drive = len(program.arguments) - len(cell.channels)
        first_state = first_drive - len(after)
        self.constants = flattened(program.arguments[:first_state])
        self.state = flattened(program.arguments[first_state:first_drive])
        self.drive = flattened(program.arguments[first_drive:])
        self.after = dict(zip(self.state, flattened(after), strict=True))
        self.fired, self.fired_before = int(fired), int(fired_before)
        self.traces = [] if traces is None else flattened([traces])
        for dtype in {program.nodes[x].dtype for x in self.constants}:
            if dtype.itemsize > 4:
                raise NotLowerableError(f"a constant of the type {dtype}")

    def spreading_from(self, sources: set[int]) -> set[int]:
        """The nodes that depend on `sources`, in this step or a later one."""
        while True:
            reached = self.program.reached_from(sources)
            if not (more := {x for x, after in self.after.items() if after in reached} - reached):
                return reached
            sources = sources | more

    def read_constant(
        self, code: Builder, table: Value, node: int, place: Value, width: int
    ) -> Value:
        """One of a `constant_table`."""
        dtype = self.program.nodes[node].dtype
        stored = np.float32 if dtype == np.float32 else np.int32
        return code.convert(code.read(table, stored, place, width), stored, dtype)

    def write_words(
        self, code: Builder, first: Value, n_steps: Value, groups: Sequence["Cells"], width: int
    ) -> list[Value]:
        """Take each group through 1 to 32 steps from `first` on, and give its spikes as bits."""
        zero, one = ir.Constant(type_of(np.uint32, width), None), code.literal(1, np.uint32)
        words = [Register(code, zero) for _ in groups]

        def with_bit(word: Register, fired: Value, bit: Value) -> Value:
            chosen = code.select(code.spread(fired, width), code.spread(bit, width), zero)
            return code.or_(word.get(), chosen)

        with code.loop(n_steps) as offset:
            step, bit = code.add(first, offset), code.shl(one, code.trunc(offset, one.type))
            wanted = [self.fired_before, self.fired, *(self.after[x] for x in groups[0].state)]
            given = [x.given_at(step) | {k: v.get() for k, v in x.state.items()} for x in groups]
            results = code.run(self.program, wanted + self.traces, *given)
            for group, word, (fired_before, _, *after) in zip(groups, words, results, strict=True):
                word.set(with_bit(word, fired_before, code.lshr(bit, one)))
                for variable, value in zip(group.state.values(), after, strict=False):
                    variable.set(code.spread(value, width))
                for column, value in enumerate(after[len(group.state) :]):
                    row = code.index(step, len(self.traces), column)
                    group.keep_trace(row, code.spread(value, width))
        # `fired` is used only after the loop, so LLVM works it out only for the last step.
        return [with_bit(word, own[1], bit) for word, own in zip(words, results, strict=True)]


class Cells(NamedTuple):
    """The cells of one vector, or of one thread."""

    state: Mapping[int, Register]
    given_at: Callable[[Value], dict[int, Value]]
    """Whatever else a step takes."""
    keep_trace: Callable[[Value, Value], None]
    """Takes a row of the window, which has one for each step and column, and its value."""


def steps_left(code: Builder, n_steps: Value, first: Value, most: int = WORD) -> Value:
    return code.least(code.sub(n_steps, first), INDEX(most))


def with_nan_of(code: Builder, marker: Value, values: list[Value]) -> Value:
    """`marker`, or NaN where any of `values` is."""
    for value in values:
        value = code.spread(value, width_of(marker))
        marker = code.select(code.fcmp_unordered("uno", value, value), value, marker)
    return marker


def constant_table(start: Start, n_points: int) -> NDArray[np.int32]:
    """``[constant, point]``, each as 32 bits."""
    as_bits = (x.view(np.int32) if x.dtype == np.float32 else x for x in start.constants)
    return _rows(list(as_bits), n_points, np.int32)


def state_table(start: Start, n_points: int) -> NDArray[np.float32]:
    """``[number, point]``. One more row of zeros is where NaN leaves its mark."""
    return _rows([*start.state, np.zeros(n_points)], n_points, np.float32)


def _rows(arrays: list[NDArray[Any]], n_points: int, dtype: Any) -> NDArray[Any]:
    rows = [np.empty((0, n_points), dtype), *(x.reshape(n_points, -1).T for x in arrays)]
    return np.ascontiguousarray(np.concatenate(rows, dtype=dtype, casting="unsafe"))


@made_once(64)
def lowered(cell: Cell) -> Step | NotLowerableError:
    try:
        return Step(cell)
    except NotLowerableError as error:
        return error
