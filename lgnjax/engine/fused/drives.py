"""How a fused loop reads each kind of drive."""

import functools
from typing import Any, NamedTuple

import jax
import numpy as np
from llvmlite import ir

from lgnjax.engine.compiler.lowering import INDEX, Builder, Value, type_of
from lgnjax.engine.compiler.native import vector_lanes
from lgnjax.engine.compiler.program import Program, flattened
from lgnjax.engine.poisson import BUNDLE, Arrivals
from lgnjax.engine.sources import WINDOW, Held
from lgnjax.engine.streams import threefry

_EVENTS_AT_ONCE = 256


class Drive(NamedTuple):
    """What the loop is compiled for."""

    kind: type
    dtype: np.dtype[Any]
    by_trial: bool
    n_arrays: int


def describe(chunk: Any, n_trials: int = 0) -> tuple[Drive, list[Any], int]:
    """A chunk of a drive: its kind, its arrays, and their rows (or bundles) in a window.

    Only the host's loop takes `Arrivals`, for which it needs the tile's trials.
    """
    if isinstance(chunk, Arrivals):
        counts = np.empty(WINDOW * n_trials + 1, np.uint8)  # the last takes other tiles' events
        arrays = [*chunk[:-1], counts]
        return Drive(Arrivals, counts.dtype, True, len(arrays)), arrays, chunk.n_events.shape[1]
    values, *rows = chunk if isinstance(chunk, Held) else [chunk]
    drive = Drive(Held if rows else np.ndarray, values.dtype, values.ndim == 3, 1 + len(rows))
    return drive, [values, *rows], values.shape[1]


class Reader:
    """Writes the instructions that read one drive in one window."""

    def __init__(
        self, code: Builder, drive: Drive, arrays: list[Value], n_rows: Value, n_trials: Value
    ) -> None:
        self._code, self._drive, self._arrays = code, drive, arrays
        self._n_rows, self._n_trials = n_rows, n_trials

    def begin(self, window: Value) -> None:
        self._window = window
        if self._drive.kind is Arrivals:
            self._count_events()

    def read(self, step: Value, trial: Value, width: int) -> Value:
        """The drive of `width` trials side by side, or one number if all trials share it."""
        code, drive, values = self._code, self._drive, self._arrays[0]
        if drive.kind is Arrivals:
            row, values = step, self._arrays[-1]
        else:
            if drive.kind is Held:
                step = code.read_index(self._arrays[1], code.index(self._window, WINDOW, step))
            row = code.index(self._window, self._n_rows, step)
        if drive.by_trial:
            value = code.read(values, drive.dtype, code.index(row, self._n_trials, trial), width)
        else:
            value = code.read(values, drive.dtype, row)
        return code.convert(value, drive.dtype, np.float32)

    def _count_events(self) -> None:
        """What `Poisson.expand` does, into an array that stays in the cache."""
        code, window, n_trials, width = self._code, self._window, self._n_trials, 4 * vector_lanes()
        keys, offset, numbers, n_events, _, _, counts = self._arrays
        clear = code.module.declare_intrinsic("llvm.memset", [counts.type, INDEX])
        zero, size = code.literal(0, np.uint8), code.index(WINDOW, n_trials, 0)
        code.call(clear, [counts, zero, size, code.literal(False, bool)])
        draws = [code.array(np.uint32, _EVENTS_AT_ONCE) for _ in range(2)]
        program, lanes = _threefry(), ir.Constant(type_of(np.uint32, width), list(range(width)))
        with code.loop(self._n_rows) as bundle:
            place = code.index(window, self._n_rows, bundle)
            key = [code.read(keys, np.uint32, code.index(bundle, 2, half)) for half in (0, 1)]
            number, total = code.read(numbers, np.uint32, window), code.read_index(n_events, place)
            first_trial = code.sub(code.index(bundle, BUNDLE, 0), code.read_index(offset, INDEX(0)))
            with (
                code.if_then(code.icmp_signed(">", total, INDEX(0))),
                code.loop(total, _EVENTS_AT_ONCE) as first,
            ):
                n_now = code.least(code.sub(total, first), INDEX(_EVENTS_AT_ONCE))
                with code.loop(n_now, width) as event:
                    counter = code.spread(code.trunc(code.add(first, event), number.type), width)
                    arguments = *key, number, code.add(counter, lanes)
                    given = dict(zip(flattened(program.arguments), arguments, strict=True))
                    (drawn,) = code.run(program, flattened(program.results), given)
                    for array, bits in zip(draws, drawn, strict=True):
                        code.write(array, np.uint32, event, bits)
                with code.loop(n_now) as event:
                    self._count(first_trial, *(code.read_index(x, event) for x in draws))

    def _count(self, first_trial: Value, bits: Value, chance: Value) -> None:
        code, n_trials, (*_, keep, alias, counts) = self._code, self._n_trials, self._arrays
        slot = code.urem(code.udiv(bits, INDEX(BUNDLE)), INDEX(WINDOW))
        row = code.index(self._window, WINDOW, slot)
        # By arithmetic: LLVM would make a choice into a branch, which no processor can predict.
        moves = code.ashr(code.sub(chance, code.read_index(keep, row)), INDEX(63))
        other = code.zext(code.read(alias, np.uint16, row), INDEX)
        step = code.xor(other, code.and_(moves, code.xor(slot, other)))
        trial = code.add(first_trial, code.urem(bits, INDEX(BUNDLE)))
        inside = code.icmp_unsigned("<", trial, n_trials)
        cell = code.select(
            inside, code.index(step, n_trials, trial), code.index(WINDOW, n_trials, 0)
        )
        count = code.add(code.read(counts, np.uint8, cell), code.literal(1, np.uint8))
        code.write(counts, np.uint8, cell, count)


@functools.cache
def _threefry() -> Program:
    word = np.uint32(0)
    return Program(jax.make_jaxpr(lambda a, b, x, y: threefry((a, b), x, y))(*[word] * 4))
